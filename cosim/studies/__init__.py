"""The bundled studies: a scenario file each, named by its path here."""

from collections.abc import Iterator
from pathlib import Path

FOLDER = Path(__file__).parent


def studies() -> dict[str, Path]:
    """A file whose name begins with _ is only for others to extend."""
    paths = sorted(FOLDER.glob("*/[!_]*.toml"))
    return {f"{path.parent.name}/{path.stem}": path for path in paths}


def find_study(name: str) -> Path | None:
    return studies().get(name)


def named_by(study: Path) -> Iterator[Path]:
    """The files that a study extends or reads, directly or not. They lie beside it."""
    text = study.read_text(encoding="utf-8")
    for named in sorted(study.parent.iterdir()):
        if f'"{named.name}"' in text:
            yield named
            yield from named_by(named)
