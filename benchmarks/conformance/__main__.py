"""Print the verdict on the examples named. With none named, draw them and write the docs too."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from .building import UnusableError, built
from .drawing import EXAMPLES_A_DOMAIN, candidates, domain_of
from .judging import Reference
from .table import HEADING, Row, publish
from .tools import TOOLS, run_in

passed_over: dict[str, str] = {}


def is_usable(example: str) -> bool:
    try:
        if Reference(built(example)).signals:
            return True
        passed_over[example] = "omc's own results disagree"
    except UnusableError as error:
        passed_over[example] = str(error)
    return False


def first_usable(examples: list[str]) -> list[str]:
    return list(islice(filter(is_usable, examples), EXAMPLES_A_DOMAIN))


def judged(example: str) -> Row:
    folder = built(example)
    reference = Reference(folder)
    outcomes = {tool: run_in(tool, folder) for tool in TOOLS}
    misses = {t: None if o.rows is None else reference.worst(o.rows) for t, o in outcomes.items()}
    end = reference.end if reference.end < reference.stop else None
    row = Row(example, domain_of(example) or "other", end, misses, outcomes["cosim"].said)
    print(row, row.cause(), flush=True)
    return row


named = sys.argv[1:]
with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
    groups = [[name] for name in named] or candidates().values()
    drawn = [example for group in pool.map(first_usable, groups) for example in group]
    print(HEADING, flush=True)
    rows = list(pool.map(judged, drawn))
for example, reason in passed_over.items():
    print(f"Passed over: {example}, because {reason}.")
if not named:
    publish(rows, passed_over)
