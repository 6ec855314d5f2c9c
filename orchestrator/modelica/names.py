"""The three ways to name a Modelica model: "Room.mo", "Cases.mo:Cases.Motor" and "Lib.Model"."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from typing import NamedTuple

IDENTIFIER = r"(?:[A-Za-z_][A-Za-z0-9_]*|'[^'\\\n]+')"
CLASS_NAME = re.compile(rf"{IDENTIFIER}(?:\.{IDENTIFIER})*")
_LIBRARY_CLASS = re.compile(rf"[A-Z]\w*(?:\.{IDENTIFIER})*\.[A-Z]\w*")
_ENDINGS = (".fmu", ".ssp", ".ssd", ".toml", ".json", ".csv", ".mat", ".fis", ".py", ".txt")


class ModelName(NamedTuple):
    file: str
    """A .mo file or a package's folder. It is empty for a class of a library."""
    class_name: str
    """It is empty for the one model in a file."""

    @classmethod
    def of(cls, text: str) -> ModelName:
        file, colon, class_name = text.rpartition(":")
        if colon and "/" not in class_name and not class_name.lower().endswith(".mo"):
            return cls(file, class_name)
        is_path = text.lower().endswith(".mo") or "/" in text or "\\" in text
        return cls(text, "") if is_path else cls("", text)

    def __str__(self) -> str:
        return ":".join(filter(None, self))

    @property
    def short(self) -> str:
        """The model's own name, as far as it can be told without reading the file."""
        if self.class_name:
            return self.class_name.rpartition(".")[2]
        return self.file.rstrip("/").rpartition("/")[2].rpartition(".")[0]


def with_file(text: str, change: Callable[[str], str]) -> str:
    """A model's name, with the path in it changed."""
    name = ModelName.of(text)
    return str(name._replace(file=change(name.file))) if name.file else text


def is_modelica(text: str) -> bool:
    """Whether a command's argument names a Modelica model, and not a file of another kind."""
    name = ModelName.of(text)
    if name.file.lower().endswith(".mo"):
        return True
    if name.class_name and name.file:
        return os.path.isfile(os.path.join(name.file, "package.mo"))
    # A mistyped file, such as Room.FMU, is to be reported as one.
    is_file = os.path.exists(text) or text.lower().endswith(_ENDINGS)
    return not is_file and bool(_LIBRARY_CLASS.fullmatch(text))
