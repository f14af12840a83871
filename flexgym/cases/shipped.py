"""The configs and grids that come with FlexGym."""

from pathlib import Path

from flexgym.errors import InputError, did_you_mean
from flexgym.io.grids.reading import is_simbench
from flexgym.io.text import user_path

_PACKAGE = Path(__file__).parent.parent
# A wheel carries the folder inside the package; a checkout has it beside the package.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
GRIDS = CONFIGS / "grids"


def shipped(folder: Path) -> dict[str, Path]:
    """The YAML files in one of FlexGym's own folders, by their names."""
    return {path.stem: path for path in sorted(folder.glob("*.yaml"), key=lambda p: p.stem)}


def locate(name: str | Path, folder: Path, relative_to: Path = Path()) -> Path:
    """The user's file or folder, or else the file of that name in a shipped folder.

    The name of a SimBench grid stays as it is, for `read_grid`.
    """
    if folder == GRIDS and is_simbench(name):
        return Path(name)
    path = user_path(relative_to, name)
    known = shipped(folder)
    if path.is_file() or (folder == GRIDS and (path / "buses.csv").is_file()):
        return path
    if str(name) in known:
        return known[str(name)]
    if path.is_dir() and folder == GRIDS:
        return path  # The reader says what it lacks.
    if path.is_dir():
        raise InputError(f"{path}: is a folder, not a file.")
    if path.suffix:
        raise InputError(f"{path}: no such file.")
    kind = "grid" if folder == GRIDS else "config"
    raise InputError(f'"{name}" is no file and no shipped {kind}.{did_you_mean(str(name), known)}')
