"""A runner's end of its link to the server."""

from __future__ import annotations

import os
import signal
import socket
import threading
from contextlib import suppress
from queue import SimpleQueue

import msgspec

from orchestrator import channel

from .messages import Cancel, FromRunner, Order, Request, ToRunner


class Line:
    """A thread listens, so that a cancellation acts as Ctrl-C would, whatever is going on."""

    def __init__(self, descriptor: int) -> None:
        os.set_inheritable(descriptor, False)
        self._link = socket.socket(fileno=descriptor)
        self.orders = SimpleQueue[Order]()
        self.requests = SimpleQueue[Request | Cancel]()
        """Of the present order. A relayed one gets its `Cancel` here, to pass it on."""
        threading.Thread(target=self._listen, daemon=True).start()

    def say(self, message: FromRunner) -> None:
        channel.send(self._link, message)

    def _listen(self) -> None:
        decode, is_relayed = msgspec.msgpack.Decoder(ToRunner).decode, False
        with suppress(EOFError, ConnectionError):
            while True:
                message = decode(channel.receive(self._link))
                if isinstance(message, Order):
                    is_relayed = needs_relay(message)
                    self.requests = SimpleQueue()
                    self.orders.put(message)
                elif isinstance(message, Cancel) and not is_relayed:
                    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGINT)
                else:
                    self.requests.put(message)
        os._exit(0)


def needs_relay(order: Order) -> bool:
    """A sweep stays here, and sends only its cases to the cluster."""
    return bool(order.scheduler) and order.verb == "run" and order.task.sweep is None
