"""The master's process: it carries out its supervisor's commands, one at a time."""

from __future__ import annotations

import faulthandler
import os
import socket
import time
from pathlib import Path
from typing import NoReturn

import msgspec

from . import board, channel
from .errors import ComponentError, CosimError, InputError
from .hosts.processes import leave
from .lifeline import die_with_parent
from .session import Session


def main(commands: int, lifeline: int, words: int) -> NoReturn:
    die_with_parent(lifeline)
    faulthandler.enable()
    os.set_inheritable(commands, False)
    link = socket.socket(fileno=commands)
    session = Session(board.attach(words), private=[commands])
    decode = msgspec.msgpack.Decoder(channel.Command).decode
    try:
        while True:
            command = decode(channel.receive(link))
            reply = _reply(command, session)
            if isinstance(reply, channel.Failed):
                session.hosts.abandon()
            channel.send(link, reply)
            if isinstance(reply, channel.Failed) or isinstance(command, channel.Finish):
                break
    except (EOFError, ConnectionError):
        pass
    finally:
        session.hosts.abandon()
    leave(0)


def _reply(command: channel.Command, session: Session) -> channel.Reply:
    try:
        return _carry_out(command, session)
    except InputError as error:
        return channel.Refused(_text(error.message), list(error.key), _text(error.trace))
    except CosimError as error:
        component = error.component if isinstance(error, ComponentError) else ""
        return channel.Failed(_text(error.message), component, _text(error.trace))
    except OSError as error:
        return channel.Failed(_text(f"met an error of the system ({error})"), "", "")
    except Exception as error:
        import traceback

        message = f"met a defect of cosim ({type(error).__name__})"
        return channel.Failed(message, "", _text(traceback.format_exc()))


def _carry_out(command: channel.Command, session: Session) -> channel.Done:
    match command:
        case channel.MakePlan(scenario, folder, in_process, interactive, origin, earlier):
            home, checkpoint = (
                Path(os.fsdecode(folder)),
                Path(os.fsdecode(origin)) if origin else None,
            )
            outline = session.plan(scenario, home, in_process, interactive, checkpoint, earlier)
            return channel.Done(outline=outline)
        case channel.Start(recording, logs):
            paths = {name: os.fsdecode(path) for name, path in logs.items()}
            return channel.Done(warnings=session.start(Path(os.fsdecode(recording)), paths))
        case channel.Advance(until, after_pause):
            began = time.perf_counter()
            point, endings, warnings = session.advance(until, after_pause)
            seconds = time.perf_counter() - began
            return channel.Done(point, warnings=warnings, endings=endings, seconds=seconds)
        case channel.Get(name):
            return channel.Done(session.controls.get(name))
        case channel.Set(name, value):
            session.controls.set(name, value)
        case channel.Steer(name, value):
            return channel.Done(session.controls.steer(name, value))
        case channel.ListKnobs():
            return channel.Done(knobs=session.knobs())
        case channel.Save():
            session.save()
        case channel.Finish():
            session.finish()
    return channel.Done()


def _text(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
