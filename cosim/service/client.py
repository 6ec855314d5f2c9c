"""Speak to a server's API."""

from __future__ import annotations

import json
import os
import ssl
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import httpx

from orchestrator.errors import CosimError, InputError
from orchestrator.json_text import to_json

from ..running import RunError
from .settings import API, LOOPBACK, TOKEN_VARIABLE, checked_token

PATIENCE_SECONDS = 60
"""How long a server may be away, as for a restart."""
_TIMEOUT = httpx.Timeout(10, read=300, write=300)


class Client:
    def __init__(self, url: str) -> None:
        self.address, _, fragment = url.partition("#")
        try:
            parts = urlsplit(self.address)
            is_address = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:
            is_address = False
        if not is_address or parts.query or not self.address.isprintable():
            raise InputError(
                f"'{self.address}' is no server's address. Write it as http://127.0.0.1:8570."
            )
        self.address = self.address.rstrip("/")
        linked = unquote(fragment.removeprefix("token=")) if fragment.startswith("token=") else ""
        if not (token := linked or os.environ.get(TOKEN_VARIABLE)):
            raise InputError(
                f"The server needs its token. Set {TOKEN_VARIABLE}, or give the whole link that "
                "cosim serve printed."
            )
        self._http = httpx.Client(
            base_url=self.address + API,
            headers={"authorization": f"Bearer {checked_token(token)}"},
            timeout=_TIMEOUT,
            verify=parts.scheme == "https" and ssl.create_default_context(),
            # A proxy could not reach this machine, and has no need of the token.
            trust_env=parts.hostname not in LOOPBACK,
        )
        self._has_answered = False

    def close(self) -> None:
        self._http.close()

    def get(self, path: str) -> Any:
        with self._asking("GET", path) as response:
            return json.loads(response.read())

    def post(self, path: str, body: Any = None) -> Any:
        headers = {"content-type": "application/json"}
        with self._asking("POST", path, content=to_json(body), headers=headers) as response:
            return json.loads(response.read())

    def upload(self, path: Path, sha256: str) -> None:
        with self._asking("GET", f"/uploads/{sha256}", bears=404) as response:
            if response.is_success:
                return
        with path.open("rb") as file, self._asking("POST", "/uploads", content=file):
            pass

    def text(self, id_: int, name: str) -> str:
        with self._asking("GET", f"/runs/{id_}/files/{quote(name)}?tail={2**20}") as response:
            return response.read().decode(errors="replace")

    def download(self, id_: int, name: str, path: Path) -> None:
        with self._asking("GET", f"/runs/{id_}/files/{quote(name)}") as response:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                file.writelines(response.iter_bytes())

    def statuses(self, id_: int) -> Iterator[dict[str, Any]]:
        """Until the run has ended."""
        deadline = time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                for name, data in self._events(f"/runs/{id_}/stream?rows=none"):
                    deadline = time.monotonic() + PATIENCE_SECONDS
                    if name == "end":
                        return
                    if name == "problem":
                        raise RunError(f"The run is gone from the server. {data['message']}")
                    if name == "status":
                        yield data
            except _SilenceError:
                if time.monotonic() > deadline:
                    raise
            time.sleep(0.5)

    def _events(self, path: str) -> Iterator[tuple[str, Any]]:
        with self._asking("GET", path) as response:
            name = ""
            for line in response.iter_lines():
                field, _, value = line.partition(": ")
                if field == "event":
                    name = value
                elif field == "data":
                    yield name, json.loads(value)

    @contextmanager
    def _asking(
        self, method: str, path: str, bears: int = 0, **given: Any
    ) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, path, **given) as response:
                if not (response.is_success or response.status_code == bears):
                    raise self._refusal(response)
                yield response
                self._has_answered = True
        except (httpx.TransportError, json.JSONDecodeError) as error:
            if self._has_answered:
                raise _SilenceError(
                    f"The server at {self.address} has gone away ({error})."
                ) from None
            cure = "Check the address, and that cosim serve runs there."
            if "CERTIFICATE_VERIFY_FAILED" in str(error):
                cure = "To trust its certificate, name that file in SSL_CERT_FILE."
            raise InputError(f"No cosim answers at {self.address} ({error}). {cure}") from None

    def _refusal(self, response: httpx.Response) -> CosimError:
        status = response.status_code
        try:
            problem = json.loads(response.read())
            error = error_of(problem, InputError if status in (401, 413, 421, 422) else RunError)
        except (ValueError, KeyError, TypeError):
            words = f"{self.address} answered with status {status}."
            if self._has_answered:
                return _SilenceError(words)
            return InputError(f"{words} Check that it is cosim serve's address.")
        if status == 401:
            return InputError(
                f"{self.address} refused the token. Check {TOKEN_VARIABLE}, or the link."
            )
        if status == 404 and not self._has_answered:
            return InputError(
                f"{self.address} has no API. Give the address that cosim serve printed."
            )
        return error


class _SilenceError(RunError):
    pass


def error_of(problem: dict[str, Any], kind: type[CosimError]) -> CosimError:
    """One about a key has no place, so that the reader of the scenario can give it its own."""
    key = problem.get("key", [])
    error = kind(problem["message"].removeprefix(problem.get("place", "") if key else ""))
    error.key, error.trace = tuple(key), problem.get("trace", "")
    return error
