"""Start the server, and stop it in good order."""

from __future__ import annotations

import dataclasses
import ipaddress
import logging
import os
import socket
import ssl
import sys
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import quote

import uvicorn

from orchestrator.errors import InputError, require_file

from .dispatcher import Dispatcher
from .settings import TOKEN_VARIABLE, Settings, checked_token
from .store import Store
from .web.app import application
from .web.context import Context

SHORTEST_TOKEN = 8
TIDY_SECONDS = 5


def serve(
    settings: Settings, host: str, port: int, certificate: Path | None, key: Path | None
) -> None:
    # It is taken out, so that no run inherits it and prints it in a log.
    given = os.environ.pop(TOKEN_VARIABLE, "")
    if given and len(given := checked_token(given)) < SHORTEST_TOKEN:
        raise InputError(f"{TOKEN_VARIABLE} must have {SHORTEST_TOKEN} characters at least.")
    if certificate:
        _check_certificate(certificate, key)
    if settings.scheduler:
        from ..sweeping.cluster import check_cluster

        check_cluster(settings.scheduler)
    _log_to_terminal()
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(host, port))
        address, port = listener.getsockname()[:2]
        is_local = ipaddress.ip_address(address).is_loopback
        if ipaddress.ip_address(address).is_unspecified:
            host = socket.gethostname()
        names = [*settings.names, host]
        settings = dataclasses.replace(settings, names=names)
        stack.callback((store := Store(settings)).close)
        token = given or store.token()
        context = Context(settings, store, Dispatcher(settings, store))
        config = uvicorn.Config(
            application(context, token),
            ssl_certfile=certificate,
            ssl_keyfile=key,
            interface="asgi3",
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            log_config=None,
            timeout_graceful_shutdown=2,
        )
        server = uvicorn.Server(config)
        context.is_closing = lambda: server.should_exit
        stack.callback(context.dispatcher.close)
        context.dispatcher.start()
        stack.callback((stopping := threading.Event()).set)
        threading.Thread(target=_tidy, args=(context, stopping), daemon=True).start()

        name = (host if is_local else names[0]).strip("[]")
        name = f"[{name}]" if ":" in name else name
        secret = f"#token={quote(token, safe='')}"
        print(f"Open {'https' if certificate else 'http'}://{name}:{port}/{secret}", flush=True)
        said = f"Runs are kept in {settings.data}. Whoever has that link can run code as this user."
        if not (is_local or certificate):
            said += "\nWarning: The token crosses the network in the clear. Give --certificate."
        print(f"{said}\nCtrl-C stops the server.", file=sys.stderr)
        with suppress(KeyboardInterrupt):
            server.run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host.strip("[]"), port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family, backlog=2048)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(
            f"Nothing can listen at {host}, port {port}: {reason}. Choose another --host or --port."
        ) from None
    # Connections inherit it. Without it, an answer in two pieces waits 40 ms for the second.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _check_certificate(certificate: Path, key: Path | None) -> None:
    for file in filter(None, (certificate, key)):
        require_file(file)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except ssl.SSLError:
        raise InputError(
            f"{certificate} and {key or 'its key'} are no pair. Give a PEM certificate, and with "
            "--key its private key, which must have no password."
        ) from None


def _log_to_terminal() -> None:
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    logging.getLogger("cosim.service").setLevel(logging.INFO)


def _tidy(context: Context, stopping: threading.Event) -> None:
    while not stopping.wait(TIDY_SECONDS):
        context.dispatcher.catch_up()
        context.dispatcher.runners.reap_orphans()
        with suppress(OSError):
            context.store.expire_uploads()
