"""A controller that ends its run in the way that the variable FUSE names, if that is set."""

import os
import signal
import time
from pathlib import Path

from controllers import Controller


class Fuse(Controller):
    """It runs in the master, whose parent is the command."""

    outputs = ("y",)

    at: float = 23.0

    def update(self, t, dt):
        if t == 0 and "STARTS" in os.environ:
            with Path(os.environ["STARTS"]).open("a") as starts:
                print(self.at, file=starts)
        how, at = os.environ.get("FUSE"), float(os.environ.get("FUSE_AT", self.at))
        if how and t >= at:
            if how == "failed":
                raise RuntimeError("The fuse has blown.")
            if how in ("killed", "interrupted") and t < at + dt / 2:
                os.kill(os.getppid(), signal.SIGKILL if how == "killed" else signal.SIGINT)
            # From here on the run crawls, so that it cannot end before it is stopped.
            Path("blown").touch()
            time.sleep(0.25)
        return t
