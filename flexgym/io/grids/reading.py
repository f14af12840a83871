"""One way in for every grid format."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flexgym.errors import InputError
from flexgym.grid import Grid
from flexgym.grid.operation import Aspect
from flexgym.io.grids.matpower import read_matpower
from flexgym.io.grids.pomato import is_pomato, read_pomato
from flexgym.io.grids.psse import read_psse
from flexgym.io.grids.pypsa_folder import read_pypsa
from flexgym.io.grids.rts_gmlc import read_rts_gmlc, series_files, source_folder
from flexgym.io.grids.yaml_grid import read_yaml_grid
from flexgym.io.limits import FIXED_POWER
from flexgym.io.tables.wide_tables import csv_files


# pandas takes long to load, so the readers that need it are imported on their first use.
def _read_pandapower(path: Path, aspects: Collection[Aspect]) -> Grid:
    from flexgym.io.grids.pandapower import read_pandapower

    return read_pandapower(path, aspects)


def _read_simbench(name: Path, aspects: Collection[Aspect]) -> Grid:
    from flexgym.io.grids.simbench import read_simbench

    return read_simbench(str(name), aspects)


READERS: dict[str, Callable[[Path, Collection[Aspect]], Grid]] = {
    ".json": _read_pandapower,
    ".m": read_matpower,
    ".nc": read_pypsa,
    ".raw": lambda path, _: read_psse(path),
    ".yaml": lambda path, _: read_yaml_grid(path),
    ".yml": lambda path, _: read_yaml_grid(path),
}


def is_simbench(name: str | Path) -> bool:
    """Whether this names a grid of the `simbench` package, and so no file."""
    return str(name).startswith("simbench:")


def is_pypsa(path: Path) -> bool:
    """Whether a path is read as a PyPSA network.

    A folder of no other format is taken for PyPSA's, whose reader says what it lacks.
    """
    if path.is_dir():
        return not is_pomato(path) and source_folder(path) is None
    return path.suffix.lower() == ".nc"


def read_grid(path: Path, aspects: Collection[Aspect] = (), errors: bool = False) -> Grid:
    """Reads a grid file, a folder of tables, or a name such as `simbench:1-EHV-mixed--0-no_sw`.

    Args:
        path: The file, folder or name.
        aspects: Which of storage, ramps and commitment to read. The others are noted as left out.
            Those of a YAML grid are always read.
        errors: Whether to read forecast errors, where the grid has both forecasts and outcomes.
    """
    grid = _read(path, aspects, errors)
    # The markets can shed or spill no more than this, so a larger grid might have no outcome.
    FIXED_POWER.check(path, _fixed_power(grid))
    return grid


def _fixed_power(grid: Grid) -> float:
    """A bound on the MW of all loads, and of all output that must run."""
    units = grid.units
    load = np.abs(grid.load).sum()
    if grid.series:
        own = grid.series.load
        load = np.abs(own.constant).sum() + (np.abs(own.table) @ abs(own.weights).sum(axis=1)).max()
    return float(load + units.minimum.clip(min=0).sum() - units.capacity.clip(max=0).sum())


def _read(path: Path, aspects: Collection[Aspect], errors: bool) -> Grid:
    if is_simbench(path):
        return _read_simbench(path, aspects)
    if is_pypsa(path):
        return read_pypsa(path, aspects)
    if path.is_dir():
        source = source_folder(path)
        if source:
            return read_rts_gmlc(source, aspects, errors)
        return read_pomato(path, aspects, errors)
    reader = READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(
            f"{path}: a grid file's name ends in one of {', '.join(READERS)}. "
            "For a PyPSA, POMATO or RTS-GMLC grid, name its unpacked folder of CSV files."
        )
    return reader(path, aspects)


class GridFiles(NamedTuple):
    """What a copy of a grid consists of. Names are relative to the folder that takes the copy."""

    entry: str  # what names the grid there
    files: dict[str, Path]  # the original of each file; none for a SimBench grid


def grid_files(path: Path, errors: bool = False) -> GridFiles:
    """All files that `read_grid` needs to read this grid, with or without its forecast errors."""
    if is_simbench(path):
        return GridFiles(str(path), {})
    name = path.resolve().name
    if not path.is_dir():
        return GridFiles(name, {name: path})
    if source := source_folder(path):
        root = source.resolve().parent
        files = [*csv_files(source.resolve()).values(), *series_files(source, errors)]
        copies = {f"rts-gmlc/{file.relative_to(root).as_posix()}": file for file in files}
        return GridFiles(f"rts-gmlc/{source.resolve().name}", copies)
    return GridFiles(name, {f"{name}/{file.name}": file for file in csv_files(path).values()})
