"""Give each component its host: the master, a process, a node, or its owner's own process."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import zmq

from ..errors import blaming
from ..fmi.package import digest_of
from ..operations import Action
from ..planning.models import Model
from ..scenario.types import EXTERNAL, Scenario
from .host import Host
from .instance import ControllerSpec
from .local import LocalHost
from .processes import Processes
from .remote import RemoteHost

if TYPE_CHECKING:
    from ..network.lobby import Lobby
    from ..network.node_link import NodeLink

Note = Callable[[str | None, Action | None], None]
"""Puts a component and an action on the board. Without an action, no timeout runs."""


class Hosts:
    """Used in this order: `processes.start` at will, `open`, `log_to`, `close`, `abandon`."""

    def __init__(self, private: Sequence[int], note: Note) -> None:
        self.processes = Processes(private)
        self.local = LocalHost()
        self.forked: dict[str, RemoteHost] = {}
        self._note = note
        self._remote: dict[str, RemoteHost] = {}
        self._places: dict[str, str] = {}
        self._links: dict[str, NodeLink] = {}
        self._lobby: Lobby | None = None

    def __getitem__(self, name: str) -> Host:
        return self._remote.get(name, self.local)

    def place_of(self, name: str) -> str:
        return self._places.get(name, "process" if name in self.forked else "local")

    def open(self, scenario: Scenario, models: Mapping[str, Model], far: Mapping[str, str]) -> None:
        """Have every other process begin to load. `far` has the hosts that are not ours."""
        self._places = dict(far)
        self.forked = self.processes.connect()
        self._remote = dict(self.forked)
        external = [name for name, host in far.items() if host == EXTERNAL]
        for name, address in far.items():
            if address != EXTERNAL:
                self._reach(name, address, scenario.components[name].timeout)
        if external:
            self._wait_for(external, scenario.master.listen)
        for name, host in self._remote.items():
            self._note(name, "load")
            host.greet()
        for name, host in self._remote.items():
            self._note(name, "load")
            host.greeted()
            with blaming(("components", name, scenario.components[name].kind)):
                self._request(name, host, models[name])

    def log_to(self, logs: Mapping[str, str]) -> None:
        for name, host in self._remote.items():
            self._note(name, "create")
            if name in self._links:
                self._links[name].log_to(logs[name])
            elif name in self.forked:
                host.log_to(logs[name])
        self.local.log_to(logs[""])

    def close(self) -> None:
        for name, host in self._remote.items():
            self._note(name, "terminate")
            host.close()
        self.local.close()
        for name, host in self._remote.items():
            self._note(name, "terminate")
            if name in self.forked:
                self.processes.wait_for(host.pid)
            elif name in self._links:
                host.closed()
        self._note(None, None)
        self.abandon()

    def abandon(self) -> None:
        """End whatever is left."""
        self.processes.reap()
        if self._lobby:
            self._lobby.close()
            self._lobby = None
        if self._links:
            while self._links:
                self._links.popitem()[1].leave()
            # Waits for the last messages to leave.
            zmq.Context.instance().destroy(linger=0)

    def _reach(self, name: str, address: str, timeout: float) -> None:
        from ..network.node_link import NodeLink

        self._note(name, None)
        with blaming(("components", name, "host")):
            self._links[name] = NodeLink(address, timeout)
        self._remote[name] = RemoteHost(self._links[name])

    def _wait_for(self, names: list[str], address: str) -> None:
        from ..network.lobby import Lobby

        with blaming(("master", "listen")):
            self._lobby = lobby = Lobby(address, names)
        for name in names:
            print(f"Waiting for '{name}' to join at {lobby.address}.", file=sys.stderr)
        for name in names:
            self._note(name, "join")
            self._remote[name] = RemoteHost(lobby.wait_for(name))

    def _request(self, name: str, host: RemoteHost, model: Model) -> None:
        if name in self.forked:
            host.request(model.spec)
            return
        from ..network import shipping

        spec, archive, sha256 = model.spec, model.archive, model.archive_sha256
        if isinstance(spec, ControllerSpec):
            if name not in self._links:
                host.request(shipping.portable(spec))
                return
            archive, spec = shipping.packed(spec)
            sha256 = digest_of(archive)
        assert archive is not None
        if host.lacks(sha256):
            # A large model may take longer than any timeout. The link still notices silence.
            self._note(name, None)
            for piece in shipping.pieces(archive, sha256):
                host.tell(piece)
        host.request(spec, sha256)
