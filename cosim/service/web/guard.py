"""Who may ask.

The token travels in a header and never in a cookie, so a browser cannot be made to lend it. The
checks of Host and Origin keep other sites from even the page's shell.
"""

from __future__ import annotations

import hmac
import secrets
import time
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders, QueryParams
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from ..refusals import TOO_LARGE
from ..settings import API, LARGEST_REQUEST, LOOPBACK, TOKEN_VARIABLE, Settings

OPEN_PATHS = ("/", "/health")
TICKET_SECONDS = 30
_HEADERS = {
    "cache-control": "no-store",
    # A run's files are its own code's, and get no share in the page's origin.
    "content-security-policy": "sandbox allow-scripts allow-downloads; frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "no-referrer",
    "x-content-type-options": "nosniff",
}


class Tickets:
    """A link cannot carry a header. So the page trades its token for one download."""

    def __init__(self) -> None:
        self._issued: dict[str, tuple[str, float]] = {}

    def issue(self, path: str) -> str:
        now = time.monotonic()
        self._issued = {ticket: its for ticket, its in self._issued.items() if its[1] > now}
        self._issued[ticket := secrets.token_urlsafe(24)] = path, now + TICKET_SECONDS
        return ticket

    def redeem(self, ticket: str, path: str) -> bool:
        its_path, expiry = self._issued.pop(ticket, ("", 0.0))
        return its_path == path and time.monotonic() < expiry


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings, token: str, tickets: Tickets) -> None:
        self._app, self._tickets = app, tickets
        self._token = token.encode()
        self._names = {*LOOPBACK, *(_host_name(name) or name for name in settings.names)}
        self._largest_upload = settings.largest_upload

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        if refusal := self._refusal(scope):
            status, words = refusal
            challenge = {"www-authenticate": "Bearer"} if status == 401 else None
            await JSONResponse({"message": words}, status, challenge)(
                scope, receive, send_with_headers
            )
        else:
            await self._app(scope, self._limited(scope, receive), send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers = Headers(scope=scope)
        host, reached = headers.get("host", ""), scope["server"][0].removeprefix("::ffff:")
        if _host_name(host) not in {*self._names, reached}:
            return 421, "This server does not go by that name. Its operator adds one with --name."
        is_open = scope["path"] in OPEN_PATHS and scope["method"] in ("GET", "HEAD")
        is_link = is_open and headers.get("sec-fetch-dest") == "document"
        is_foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_link
        if is_foreign or headers.get("origin", f"//{host}").partition("//")[2] != host:
            return 403, "Requests from other sites are refused."
        if not (is_open or self._is_entitled(scope, headers)):
            return 401, (
                "This needs the server's token, which is in the link that it printed. Send it as "
                f"Authorization: Bearer TOKEN, or set {TOKEN_VARIABLE}."
            )
        limit, words = self._limit(scope)
        return (TOO_LARGE, words) if int(headers.get("content-length", 0)) > limit else None

    def _is_entitled(self, scope: Scope, headers: Headers) -> bool:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and hmac.compare_digest(given.strip().encode(), self._token):
            return True
        ticket = QueryParams(scope["query_string"]).get("ticket", "")
        return scope["method"] == "GET" and self._tickets.redeem(ticket, scope["path"])

    def _limit(self, scope: Scope) -> tuple[int, str]:
        if scope["path"] == f"{API}/uploads":
            limit, cure = self._largest_upload, "The operator raises it with --max-upload."
        else:
            limit, cure = LARGEST_REQUEST, f"Send large files to {API}/uploads."
        return limit, f"This exceeds the limit of {limit >> 20:,} MiB. {cure}"

    def _limited(self, scope: Scope, receive: Receive) -> Receive:
        """For a body that does not state its length."""
        room, words = self._limit(scope)

        async def counted() -> Message:
            nonlocal room
            message = await receive()
            room -= len(message.get("body", b""))
            if room < 0:
                raise HTTPException(TOO_LARGE, words)
            return message

        return counted


def _host_name(host: str) -> str | None:
    try:
        return None if set(host) & set("@/?#\\") else urlsplit(f"//{host}").hostname
    except ValueError:
        return None
