"""Have omc translate or compile a model, unless the cache has that from the very same sources.

Only the compiler knows which libraries a model uses. So a build notes them, and is used again for
as long as their files, the libraries on offer and the compiler's version stay as they were.
"""

from __future__ import annotations

import fcntl
import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from ..cache import cached
from ..errors import InputError
from ..fmi import openmodelica
from . import libraries, omc
from .names import CLASS_NAME, ModelName
from .omc import quoted

RECIPE = 1
"""Changes whenever the same request would be built differently."""
MOST_CLASSES_NAMED = 12


class Request(msgspec.Struct, frozen=True):
    model: str
    libraries: list[str]
    modifiers: list[str] = []
    """Each is Modelica, such as "n = 20"."""
    experiment: dict[str, float] = {}
    """The model's own, as FMI names it. A model with modifiers does not inherit it."""
    note: bytes = b""
    """What the FMU is to carry as its `BUILT_IN` file."""
    has_binary: bool = True
    """Without one, a build takes a few seconds, and serves to read the model's variables."""


BUILT_IN = "resources/built-in-parameters.json"


class Build(NamedTuple):
    fmu: Path
    identity: str
    """A digest of what went into it. Two builds of the same differ in their bytes."""


class _Record(msgspec.Struct):
    """What a build was made from."""

    fmu: str
    version: str
    folders: list[str]
    libraries: dict[str, str]
    """The top file of each that was loaded."""
    data_files: list[str]
    on_offer: list[str] = []
    digest: str = ""

    def files(self) -> list[Path]:
        tops = (Path(top) for _, top in sorted(self.libraries.items()))
        inner = [path for top in tops for path in libraries.files_of(top)]
        return list(dict.fromkeys([*inner, *map(Path, self.data_files)]))

    def is_current(self, version: str) -> bool:
        """Without a compiler, any compiler's build will do."""
        return (
            version in ("", self.version)
            and self.on_offer == libraries.versions_on_offer(self.folders, [*self.libraries])
            and self.digest == libraries.digest_of_files(self.files())
        )


def build(request: Request) -> Build:
    """Raises InputError, with the compiler's file and line."""
    name = ModelName.of(request.model)
    if name.class_name and not CLASS_NAME.fullmatch(name.class_name):
        raise InputError(
            f'"{request.model}" names no Modelica model. Write "Room.mo", "Cases.mo:Cases.Motor" '
            'or "Modelica.Blocks.Continuous.PI".'
        )
    top = libraries.top_file(Path(name.file)) if name.file else None
    folders = libraries.search_path(top, request.libraries)
    key = hashlib.sha256(msgspec.json.encode([RECIPE, request, folders])).hexdigest()
    builds = cached(f"modelica-{key[:32]}", lambda _: None)
    compiler = omc.find_omc()
    version = omc.version_of(compiler) if compiler else ""
    # The cases of a sweep wait for one build, and do not each start their own.
    with _locked(builds):
        newest_first = sorted(builds.glob("*/record.json"), key=os.path.getmtime, reverse=True)
        for path in newest_first:
            record = msgspec.json.decode(path.read_bytes(), type=_Record)
            if record.is_current(version):
                return _result(request, record, path.parent)
        folders += omc.usual_library_folders(omc.require_omc())
        with tempfile.TemporaryDirectory(prefix="cosim-omc-") as work:
            record = _compile(request, top, folders, version, Path(work))

            def keep(folder: Path) -> None:
                shutil.move(Path(work, record.fmu), folder)
                (folder / "record.json").write_bytes(msgspec.json.encode(record))

            return _result(request, record, cached(f"{builds.name}/{uuid.uuid4().hex}", keep))


def _result(request: Request, record: _Record, folder: Path) -> Build:
    name = ModelName.of(request.model)
    inputs = [name.class_name or name.short, request.modifiers, record.version, record.digest]
    identity = hashlib.sha256(msgspec.json.encode(inputs)).hexdigest()
    return Build(folder / record.fmu, identity)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _compile(
    request: Request, top: Path | None, folders: list[str], version: str, work: Path
) -> _Record:
    began, name = time.time_ns(), ModelName.of(request.model)
    class_name = name.class_name or _only_class(Path(name.file), work)
    prefix = re.sub(r"\W", "_", class_name.rpartition(".")[2], flags=re.ASCII)
    loads = [libraries.loading(x) for x in request.libraries if not libraries.is_collection(x)]
    if top:
        loads.append(f"loadFile({quoted(str(top))})")
    script = [
        f"setModelicaPath({quoted(':'.join(folders))});",
        *(f"if not {load} then print(getErrorString()); exit(1); end if;" for load in loads),
        *_script(request, class_name, prefix, is_in_library=top is None),
    ]
    activity = f"Compiling {class_name}" if request.has_binary else ""
    printed = omc.run_script(script, work, activity)
    if _has_forgetful_outputs(work / f"{prefix}.fmu"):
        (work / f"{prefix}.fmu").unlink()
        cure = f"setCommandLineOptions({quoted(openmodelica.WITHOUT_ALIASES)});"
        printed = omc.run_script([cure, *script], work, f"{activity} once more")
    for description in [] if request.has_binary else work.glob("*.fmutmp/modelDescription.xml"):
        with zipfile.ZipFile(work / f"{prefix}.fmu", "w") as archive:
            archive.write(description, description.name)
    if not (work / f"{prefix}.fmu").is_file():
        raise _refusal(class_name, printed, folders, name.file)
    with zipfile.ZipFile(work / f"{prefix}.fmu", "a") as archive:
        # The compiler copies what loadResource names, under its whole path.
        copied = (entry.removeprefix("resources") for entry in archive.namelist())
        data_files = sorted(path for path in copied if path[0] == "/" and os.path.isfile(path))
        if request.note:
            archive.writestr(BUILT_IN, request.note)
    loaded = dict(re.findall(r"^library (\S+) (/.*)$", printed, re.MULTILINE))
    warnings = omc.messages(printed.partition("\nlibrary ")[0], "Warning")
    for warning in warnings if request.has_binary else ():
        print(f"OpenModelica: {warning}", file=sys.stderr, flush=True)
    record = _Record(f"{prefix}.fmu", version, folders, loaded, data_files)
    record.on_offer = libraries.versions_on_offer(folders, [*loaded])
    files = record.files()
    record.digest = libraries.digest_of_files(files)
    if any(path.stat().st_ctime_ns > began for path in files if path.exists()):
        # The compiler may have read a file before it was saved, so this build is used only once.
        record.digest += " changed"
    return record


def _has_forgetful_outputs(fmu: Path) -> bool:
    with suppress(OSError, KeyError), zipfile.ZipFile(fmu) as archive:
        return bool(openmodelica.forgetful_outputs(archive.read(f"sources/{fmu.stem}.c")))
    return False


def _script(request: Request, class_name: str, prefix: str, is_in_library: bool) -> Iterator[str]:
    library = CLASS_NAME.match(class_name.partition(".")[0])
    if library and is_in_library:
        yield f"if not isClass({library[0]}) then loadModel({library[0]}); end if;"
    yield (
        f"if isPackage({class_name}) then for inner_ in getClassNames({class_name}, "
        "recursive=true, qualified=true) loop if isModel(inner_) or isBlock(inner_) then "
        'print("holds " + typeNameString(inner_) + "\\n"); end if; end for; '
        'print("is a package\\n"); exit(1); end if;'
    )
    if request.modifiers:
        words = {"startTime": "StartTime", "stopTime": "StopTime", "stepSize": "Interval"}
        experiment = ", ".join(
            f"{words.get(key, 'Tolerance')} = {value!r}"
            for key, value in request.experiment.items()
        )
        base = f"extends .{class_name}({', '.join(request.modifiers)});"
        model = f"model {prefix} {base} annotation(experiment({experiment})); end {prefix};"
        yield f"loadString({quoted(f'package Modified {model} end Modified;')});"
        class_name = f"Modified.{prefix}"
    options = f'{class_name}, version="2.0", fmuType="me_cs", fileNamePrefix="{prefix}"'
    yield f"{'buildModelFMU' if request.has_binary else 'translateModelFMU'}({options});"
    yield "print(getErrorString());"
    yield (
        'for top in getClassNames() loop print("\\nlibrary " + typeNameString(top) + " " '
        '+ getSourceFile(top) + "\\n"); end for;'
    )


def _only_class(file: Path, work: Path) -> str:
    file = file / "package.mo" if file.is_dir() else file
    script = [
        f'for found in parseFile({quoted(str(file))}) loop print("class " + typeNameString(found) '
        '+ "\\n"); end for;',
        "print(getErrorString());",
    ]
    printed = omc.run_script(script, work)
    classes: list[str] = re.findall(r"^class (.+)$", printed, re.MULTILINE)
    if not classes:
        if not omc.messages(printed, "Error"):
            raise InputError(f"{file} holds no model. Name another file.")
        raise omc.refusal(f"read {file.name}", printed)
    named_alike = [name for name in classes if name.rpartition(".")[2] == file.stem]
    if len(classes) > 1 and not named_alike:
        raise InputError(f"{file} holds several classes. {_choice(classes, file.name)}")
    return (named_alike or classes)[0]


def _refusal(class_name: str, printed: str, folders: list[str], file: str) -> InputError:
    if "is a package\n" in printed:
        models = re.findall(r"^holds (.+)$", printed, re.MULTILINE)
        return InputError(f"{class_name} is a package. {_choice(models, os.path.basename(file))}")
    error = omc.refusal(f"compile {class_name}", printed.partition("\nlibrary ")[0])
    if re.search(
        r"Failed to load package|(Class|Base class|Import) \S+ not found", str(error) + error.trace
    ):
        error.trace += (
            f"\nLibraries were looked for in {', '.join(folders)}. If one is missing, name it "
            "under libraries, or add its folder to MODELICAPATH."
        )
        error.trace = error.trace.strip()
    return error


def _choice(classes: list[str], file: str) -> str:
    if not classes:
        return "It holds no model."
    more = len(classes) - MOST_CLASSES_NAMED
    listed = ", ".join(classes[:MOST_CLASSES_NAMED]) + (f" and {more} more" if more > 0 else "")
    return f'Name one of its models, as "{ModelName(file, classes[0])}". It has {listed}.'
