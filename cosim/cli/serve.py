"""cosim serve."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from orchestrator.errors import InputError

from .commands import command


@command("serve")
def serve(
    port: Annotated[int, Option(metavar="N", min=0, max=65535, help="0 takes a free one.")] = 8570,
    data: Annotated[
        Path, Option(metavar="DIR", help="Where the database, the token and the runs are kept.")
    ] = Path("cosim-data"),
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen; 0.0.0.0 is every interface.")
    ] = "127.0.0.1",
    names: Annotated[
        list[str] | None,
        Option("--name", metavar="HOST", help="A host name by which clients may ask for it."),
    ] = None,
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, help="Runs at a time; one a core, and 2 at least.")
    ] = None,
    nodes: Annotated[
        list[str] | None,
        Option("--node", metavar="tcp://HOST:PORT", help="A node that scenarios may use."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    max_upload: Annotated[
        int, Option(metavar="MIB", min=1, help="The limit on the files of one submission.")
    ] = 1024,
    certificate: Annotated[
        Path | None, Option(metavar="FILE", help="Serve HTTPS with this PEM certificate.")
    ] = None,
    key: Annotated[
        Path | None,
        Option(metavar="FILE", help="The certificate's key, unless it is in that file."),
    ] = None,
) -> None:
    """Serve a web page and an HTTP API that start, show and compare runs."""
    from orchestrator.scenario.validation import check_address

    from ..service.serving import serve
    from ..service.settings import Settings

    if key and not certificate:
        raise InputError("--key goes with --certificate. Give both.")
    settings = Settings(
        data=data,
        jobs=jobs or max(len(os.sched_getaffinity(0)), 2),
        largest_upload=max_upload << 20,
        nodes=[check_address(node) for node in nodes or ()],
        scheduler=scheduler,
        names=names or [],
    )
    serve(settings, host, port, certificate, key)
