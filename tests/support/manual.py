"""The manual's pages, and a shell in which a test types their commands."""

import ast
import os
import re
import signal
import subprocess
import tempfile
import textwrap
from contextlib import suppress
from pathlib import Path

from .command import COSIM
from .processes import eventually

ROOT = Path(__file__).parents[2]
PAGES = [
    str(page.relative_to(ROOT))
    for pattern in ("README.md", "docs/**/*.md", "examples/**/README.md")
    for page in sorted(ROOT.glob(pattern))
    if "node_modules" not in page.parts
]
PATIENCE_SECONDS = 1800
_FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)


def fenced(page):
    """The language and the text of each block."""
    found = _FENCED.findall((ROOT / page).read_text())
    return [(language, textwrap.dedent(text)) for language, text in found]


def blocks(page, language):
    return [text for kind, text in fenced(page) if kind == language]


def commands(page):
    """Those of its sh blocks, and those behind a prompt in its console blocks, with comments."""
    found = []
    for language, text in fenced(page):
        lines = re.findall(r"^(?:.*\\\n)*.+", text, re.MULTILINE)
        if language == "sh":
            found += [line for line in lines if not line.lstrip().startswith("#")]
        elif language == "console":
            found += [line[2:] for line in lines if line.startswith("$ ")]
    return found


def mentions(page):
    """Its code spans, and the steps of its CI jobs."""
    prose = _FENCED.sub("", (ROOT / page).read_text())
    spans = [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", prose)]
    jobs = "".join(blocks(page, "yaml"))
    return spans + re.findall(r"^ *- (?:run: )?((?:cosim|pytest) .*)", jobs, re.MULTILINE)


def numbered(page):
    """All that a test may type, by number. The commands come first."""
    return dict(enumerate(commands(page) + mentions(page)))


def take(left, beginning):
    """Remove from what is `numbered`, and return, the first command that begins so."""
    numbers = [number for number, command in left.items() if command.startswith(beginning)]
    assert numbers, f"The page has no further command that begins with: {beginning}"
    return left.pop(numbers[0])


def typed_in(file):
    """For each `with Shell("page") as name` in a file: the page, and the beginnings typed there.

    This is read from the source, so that it is known of the slow tests without running them.
    """
    tree = ast.parse((ROOT / file).read_text())
    for block in (node for node in ast.walk(tree) if isinstance(node, ast.With)):
        calls = [node for node in ast.walk(block) if isinstance(node, ast.Call)]
        calls.sort(key=lambda call: (call.lineno, call.col_offset))
        for item in block.items:
            if ast.unparse(item.context_expr).startswith("Shell("):
                ways = [f"{item.optional_vars.id}.{method}" for method in ("run", "start")]
                typed = [call.args[0].value for call in calls if ast.unparse(call.func) in ways]
                yield item.context_expr.args[0].value, typed


class Shell:
    """Types a page's commands into bash, in the current folder. Use it in a `with` block.

    A test names a command by its beginning, and gets the first such that it has not had yet.
    `swap` replaces words in all of them, and `before` is put before bash, as from `Machines.on`.
    """

    def __init__(self, page, swap=None, before=()):
        self._left = numbered(page)
        self._swap, self._before = swap or {}, before
        self._started = []
        self._temporary = tempfile.TemporaryDirectory(prefix="manual-")
        self._bin = Path(self._temporary.name)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for started in self._started:
            started.kill()
        self._temporary.cleanup()

    def stand_in(self, name, script):
        """For a program that is not here, or must not be used."""
        (self._bin / name).write_text(f"#!/bin/sh\n{script}\n")
        (self._bin / name).chmod(0o755)

    def run(self, beginning, *, makes=(), prints=(), status=0, **options):
        """Returns all that it printed."""
        return self.start(beginning, **options).ends(makes=makes, prints=prints, status=status)

    def start(self, beginning, *, until=None, before=None, typing="", then="", **environment):
        """As in another terminal. This returns once the command has printed `until`."""
        command = take(self._left, beginning)
        for word, other in self._swap.items():
            command = command.replace(word, other)
        before = self._before if before is None else before
        # A page's addresses are examples, and may well be somebody's.
        names_a_machine = re.search(r"://(?!127\.0\.0\.1[:/])|\w@\w|--host (?!127\.)", command)
        assert before or not names_a_machine, f"This needs a network namespace: {command}"
        path = f"{self._bin}:{Path(COSIM).parent}:{os.environ['PATH']}"
        started = Started(
            [*before, "bash", "-e", "-o", "pipefail", "-c", f"{command}\n{then}"],
            {**os.environ, "PATH": path, **environment},
            typing,
            self._bin / f"{len(self._started)}.log",
        )
        self._started.append(started)
        if until:
            eventually(lambda: until in started.output or started.process.poll() is not None)
            assert until in started.output, started.output
        return started


class Started:
    def __init__(self, arguments, environment, typing, log):
        self._command, self._log = arguments[-1].strip(), log
        with log.open("wb") as output, tempfile.TemporaryFile("w+") as keys:
            keys.write(typing)
            keys.seek(0)
            self.process = subprocess.Popen(
                arguments,
                stdin=keys,
                stdout=output,
                stderr=output,
                env=environment,
                start_new_session=True,
            )

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def ends(self, *, makes=(), prints=(), status=0):
        makes, prints = ([one] if isinstance(one, str) else one for one in (makes, prints))
        assert makes or prints, "Say what the command makes or prints."
        ended = self.process.wait(PATIENCE_SECONDS)
        print(f"$ {self._command}\n{self.output}")
        assert ended == status, self.output
        unmade = [name for name in makes if not Path(name).exists()]
        assert not unmade, f"It did not make {unmade}."
        words = " ".join(self.output.split())
        unsaid = [text for text in prints if text not in words]
        assert not unsaid, f"It did not print {unsaid}."
        return self.output

    def kill(self):
        if self.process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()
