"""What the operator decides, and the limits that are fixed."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from orchestrator.errors import InputError

API = "/api/v1"
TOKEN_VARIABLE = "COSIM_TOKEN"
LOOPBACK = ("localhost", "127.0.0.1", "::1")

LARGEST_REQUEST = 16 * 2**20
"""Of any body but an upload's."""
MOST_FILES = 2000
MOST_WAITING = 1000


@dataclass(frozen=True)
class Settings:
    data: Path
    jobs: int
    largest_upload: int
    """In bytes, of a file and of all that one submission has."""
    nodes: list[str]
    scheduler: str | None
    names: list[str]
    """Host names by which clients may ask for it, besides the address that they reached."""


def checked_token(text: str, where: str = TOKEN_VARIABLE) -> str:
    if not re.fullmatch(r"[!-~]+", token := text.strip()):
        raise InputError(
            f"{where} must hold a token of ASCII letters, digits and signs, with no space."
        )
    return token
