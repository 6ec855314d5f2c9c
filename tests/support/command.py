"""The installed command, run as a user runs it."""

import subprocess
import sys
from pathlib import Path

COSIM = str(Path(sys.executable).with_name("cosim"))


def cosim_command(*arguments, **options):
    command = [COSIM, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
