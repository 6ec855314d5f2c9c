"""Both ends of a controller's connection as docs/wire.md describes them, with none of cosim's code.

A transcript has a line for each message: who sent it, and its JSON or else its bytes in hex.
"""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

import zmq
from zmq.utils import z85

from tests.support.processes import PATIENCE_SECONDS

CONVERSATIONS = {
    "first": ("run", "external.toml", "-o", "first"),
    "second": (
        "run",
        "external.toml",
        "-o",
        "second",
        "--from",
        "first/checkpoints/t=1.checkpoint",
    ),
}
"""The commands of the recorded runs. The first saves states, and the second restores one."""
CONTROLLER = ("controller", "law.py:Total", "--name", "total", "--join")


class End:
    def __init__(self, socket):
        self.socket, self._peer = socket, []

    def send(self, message):
        self.socket.send_multipart([*self._peer, message])

    def receive(self):
        assert self.socket.poll(1000 * PATIENCE_SECONDS), "The other side has fallen silent."
        *self._peer, message = self.socket.recv_multipart()
        return message


@contextmanager
def masters_end():
    """Yield it, and the address at which it listens."""
    with _socket(zmq.ROUTER) as socket:
        socket.curve_server = True
        socket.bind("tcp://127.0.0.1:0")
        yield End(socket), socket.last_endpoint.decode()


@contextmanager
def controllers_end(address):
    with _socket(zmq.DEALER) as socket:
        socket.curve_publickey = socket.curve_serverkey = zmq.curve_public(_secret())
        socket.connect(address)
        yield End(socket)


@contextmanager
def started(command, cwd=None):
    with subprocess.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def to_line(sender, message):
    return f"{sender} {message.hex() if is_exchange(message) else message.decode()}\n"


def read_transcript(path):
    lines = (line.split(" ", 1) for line in path.read_text().splitlines())
    return [(who, text.encode() if text[0] == "{" else bytes.fromhex(text)) for who, text in lines]


def is_exchange(message):
    return message.startswith(b"\x01")


@contextmanager
def _socket(kind):
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger = 1000
        socket.curve_secretkey = _secret()
        yield socket


def _secret():
    lines = Path(os.environ["COSIM_KEYS"], "secret").read_text().splitlines()
    return z85.encode(bytes.fromhex(next(line for line in lines if not line.startswith("#"))))
