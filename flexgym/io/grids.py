"""One way in for every grid format."""

from collections.abc import Callable
from pathlib import Path

from flexgym.errors import InputError
from flexgym.grid import Grid
from flexgym.io.matpower import read_matpower
from flexgym.io.pomato import is_pomato, read_pomato
from flexgym.io.yaml_grid import read_yaml_grid

READERS: dict[str, Callable[[Path], Grid]] = {
    ".m": read_matpower,
    ".yaml": read_yaml_grid,
    ".yml": read_yaml_grid,
}


def read_grid(path: Path) -> Grid:
    if is_pomato(path):
        return read_pomato(path)
    reader = READERS.get(path.suffix.lower())
    if reader is None:
        raise InputError(f"{path}: a grid file's name ends in one of {', '.join(READERS)}.")
    return reader(path)
