"""One run on a server, from reading its scenario here to leaving its folder here."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import msgspec

from orchestrator.checkpoints import files as checkpoints
from orchestrator.errors import InputError
from orchestrator.modelica.parameters import compiled_models
from orchestrator.scenario.sweeps import with_texts
from orchestrator.scenario.writer import to_toml

from .. import folder
from ..manifest import Manifest, read_manifest
from ..provenance import changes_since, data_hashes
from ..report import write_report
from ..result import Result
from ..running import Run, RunError
from ..sources import Overrides, read_scenario
from ..sweeping.bundle import Bundle
from ..sweeping.jobs import Case, Job
from .client import Client, error_of
from .folders import CONSOLE, RESULT, relocated

_UNREAD = ("model", "sweep")
"""A run has no use for them, or for the files that they name."""


class RemoteRun:
    """Used in this order: `submit`, `follow`, perhaps `cancel` and `follow` again, `fetch`."""

    def __init__(self, client: Client, source: str, overrides: Overrides, out: Path) -> None:
        self._client, self._out = client, out
        self.scenario, self._reader = read_scenario(source, overrides)
        with self._reader.pointing_at_keys():
            if compiled := compiled_models(self.scenario):
                self.scenario = read_scenario(self.scenario, compiled)[0]
        self.result: Result | None = None
        self.printed = ""
        """What a local run would have printed while it loaded."""
        tables = msgspec.to_builtins(self.scenario)
        self._tables = {key: value for key, value in tables.items() if key not in _UNREAD}
        self._bundle = Bundle(Job(self._tables, str(self._reader.folder)))
        if not (needs := self._bundle.needs(Case(0, {}))):
            # Only here can it be said what is wrong with a file, and which one may have been meant.
            Run(source, overrides, in_process=True).close()
            raise InputError(f"{source} names a file that cannot be read, and so cannot be sent.")
        self._files = needs.files
        self._root = Path(
            os.path.commonpath([self._reader.folder, *map(os.path.dirname, self._files)])
        )

    def submit(self, in_process: bool, formats: Sequence[str]) -> None:
        self._results = [folder.RESULTS, *(f"results.{ending}" for ending in formats)]
        if os.path.lexists(self._out):
            self._refuse_to_lose()
        limit = self._client.get("/service")["largest_upload"]
        if (size := sum(map(os.path.getsize, self._files))) > limit:
            raise InputError(
                f"The scenario's files have {size / 2**20:,.1f} MiB, and the server's limit is "
                f"{limit >> 20:,} MiB. Its operator raises it with --max-upload."
            )
        files: dict[str, Any] = {}
        for path, sha256 in self._files.items():
            self._client.upload(Path(path), sha256)
            files[os.path.relpath(path, self._root)] = {"sha256": sha256}
        source = self._reader.folder.relative_to(self._root) / "scenario.toml"
        while str(source) in files:
            source = source.with_name(f"_{source.name}")
        files[str(source)] = {"text": to_toml(with_texts(self._tables, self._from_scenario))}
        submission = {"source": str(source), "files": files, "origin": os.path.join(self._root, "")}
        with self._reader.pointing_at_keys():
            self.id: int = self._client.post(
                "/runs",
                submission | {"in_process": in_process, "formats": [*dict.fromkeys(formats)]},
            )["id"]

    def follow(self, on_status: Callable[[dict[str, Any]], None]) -> None:
        try:
            for status in self._client.statuses(self.id):
                on_status(status)
        except RunError as error:
            error.trace = f"It was run {self.id} at {self._client.address}."
            raise

    def cancel(self) -> None:
        self._client.post(f"/runs/{self.id}/cancel")

    def warnings(self) -> list[str]:
        """Those so far."""
        return [*self._reader.warnings, *self._client.get(f"/runs/{self.id}")["warnings"]]

    def fetch(self) -> None:
        """Leave the folder as a local run would, if it got as far as having one."""
        self._run = self._client.get(f"/runs/{self.id}")
        listed = [file["path"] for file in self._client.get(f"/runs/{self.id}/files")]
        names = {
            path.removeprefix(f"{RESULT}/") for path in listed if path.startswith(f"{RESULT}/")
        }
        self.printed = self._client.text(self.id, CONSOLE) if CONSOLE in listed else ""
        if folder.MANIFEST not in names or self._run["status"] == "invalid":
            return
        with (
            folder.RunFolder(self._out) as held,
            tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=held.path) as draft,
        ):
            wanted = sorted(filter(folder.is_of_a_run, names - {folder.REPORT}))
            for name in wanted:
                self._client.download(self.id, f"{RESULT}/{name}", Path(draft, name))
            manifest = self._at_home(read_manifest(Path(draft, folder.MANIFEST)))
            held.make_room(manifest.files, ())
            held.write_manifest(manifest)
            for name in set(wanted) - {folder.MANIFEST}:
                (held.path / name).parent.mkdir(exist_ok=True)
                Path(draft, name).replace(held.path / name)
            self.result = result = Result(held.path, manifest)
            for name in set(self._results) - names:
                result.save(held.path / name)
            with folder.replacing(held.path / folder.REPORT) as report:
                write_report(result, report)

    def finish(self) -> Result:
        """Raises what a local run would have."""
        status, problem = self._run["status"], self._run["problem"] or {"message": "Interrupted."}
        if status == "completed" and self.result:
            return self.result
        if status == "cancelled":
            raise KeyboardInterrupt(problem["message"])
        error = error_of(problem, InputError if status == "invalid" else RunError)
        for path in re.findall(r"No such file or directory: '(.+)'", f"{error}\n{error.trace}")[:1]:
            if os.path.isfile(self._root / path):
                unsent = "That file was not sent to the server. Name it in the class's data_files."
                error.trace = f"{error.trace}\n{unsent}".strip()
        with self._reader.pointing_at_keys():
            raise error

    def _refuse_to_lose(self) -> None:
        """What a local run would not replace, before any time is spent."""
        if origin := self.scenario.checkpoint.from_:
            folder.refuse_to_replace(self._out, checkpoints.find(Path(origin)))
        with folder.RunFolder(self._out) as held:
            files = [folder.MANIFEST, folder.RECORDING, folder.REPORT, *self._results]
            if held.refuse_others(files):
                # Its models' hashes are not known here, and are taken to be the same.
                again = read_manifest(held.path / folder.MANIFEST)
                again.scenario = msgspec.to_builtins(self.scenario)
                again.data = data_hashes(self.scenario)
                held.refuse_to_repeat(again)

    def _from_scenario(self, text: str) -> str:
        if text not in self._bundle.texts:
            return text
        path = os.path.relpath(text, self._reader.folder)
        return f"./{path}" if path.startswith("~") else path

    def _at_home(self, manifest: Manifest) -> Manifest:
        """With this machine's paths, so that it can be repeated and resumed here."""
        depth = len(self._reader.folder.relative_to(self._root).parts)
        upload = Path(manifest.folder, *[".."] * depth)
        fields = relocated(
            msgspec.to_builtins(manifest), os.path.normpath(upload), os.path.join(self._root, "")
        )
        manifest = msgspec.convert(fields, Manifest)
        unread = msgspec.to_builtins(self.scenario).items()
        manifest.scenario |= {key: value for key, value in unread if key in _UNREAD}
        changed = changes_since(self._reader.earlier_hashes, manifest.components, manifest.data)
        manifest.warnings = [*self._reader.warnings, *changed, *manifest.warnings]
        if manifest.status == "running":
            manifest.status = "interrupted"
        return manifest
