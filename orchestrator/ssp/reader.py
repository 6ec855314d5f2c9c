"""Read an .ssp or an .ssd into the tables of a scenario."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from ..errors import require_file
from .binding import bind
from .boundary import boundary
from .components import ComponentTables, bound_constant
from .connecting import connect
from .coupling import strong_coupling
from .experiment import component_settings, time_table
from .files import DEFAULT_VARIANT, Files, Location, variants_in
from .flattening import Sizes, flatten
from .network import Network
from .scales import fold_scales
from .tracing import Tracer


class System(NamedTuple):
    tables: dict[str, Any]
    """As a scenario file would give them. They are not yet validated."""
    warnings: list[str]
    variants: list[str]
    """The package's SSD files without their suffix, with the default first."""


def read_ssp(path: Path, variant: str | None = None) -> System:
    require_file(path)
    files = Files()
    file, variants = _chosen(Location(path), variant, files)
    structure = files.structure(file)
    network = _sized_network(file, files)
    connect(network)
    tracer = Tracer(network, bind(network, files))
    components = ComponentTables(network, tracer)
    tables: dict[str, Any] = {"name": structure.name or path.stem}
    if description := structure.description or structure.system.description:
        tables["description"] = description
    tables["time"] = time_table(structure, network)
    tables["components"] = {
        components.names[fmu]: components.table(fmu) | component_settings(fmu, structure)
        for fmu in network.fmus
    }
    scales = [components.names[fmu] for fmu in network.fmus if fmu.element.scales]
    fold_scales(tables["components"], scales)
    if not ("master" in structure.settings or "step" in structure.settings.get("time", {})):
        tables |= strong_coupling(network, tracer, tables["time"])
    network.warnings += boundary(network, tracer, components.names)
    if not network.fmus:
        network.warnings.append(structure.system.place.says("It holds no FMU, so nothing can run."))
    tables |= {key: table for key, table in structure.settings.items() if key != "time"}
    warnings = list(dict.fromkeys(network.warnings))
    return System(tables, warnings, [Path(name).stem for name in variants])


def _sized_network(file: Location, files: Files) -> Network:
    """Structural parameters size the FMUs' arrays, so they are settled in a pass of their own."""
    network = flatten(file, files, {})
    if not any(fmu.model.is_resizable for fmu in network.fmus):
        return network
    connect(network, scalars_only=True)
    tracer = Tracer(network, bind(network, files, scalars_only=True))
    sizes: Sizes = {}
    for fmu in network.fmus:
        for port in fmu.ports.values():
            if port.variable and port.variable.is_structural:
                flow = tracer.arrival(port).value
                if flow and type(size := bound_constant(flow, port)) is int:
                    sizes.setdefault(fmu.path, {})[port.name] = size
    return flatten(file, files, sizes)


def _chosen(given: Location, variant: str | None, files: Files) -> tuple[Location, list[str]]:
    """The SSD to read, and the names of all that could have been chosen."""
    if given.path.suffix.lower() != ".ssd":
        package = files.package(given)
        return files.variant(package, variant), variants_in(package)
    # The default's name marks a folder as an unpacked package.
    variants = variants_in(given.folder)
    file = files.variant(given.folder, variant) if variant else given
    return file, variants if DEFAULT_VARIANT in variants else [file.path.name]
