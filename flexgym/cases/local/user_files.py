"""Finds a file that a config names, and files its reader's notes under its name."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flexgym.cases.loading import ConfigFile
from flexgym.io.tables.options import Options
from flexgym.io.yaml.document import Location
from flexgym.settings.config import Config
from flexgym.settings.local import SYNTHETIC


@contextmanager
def user_file(
    file: ConfigFile, name: str, location: Location, notes: list[str]
) -> Iterator[tuple[Path, list[str]]]:
    """Gives a file's path and a list for its reader's notes, which then join `notes`."""
    path = file.path(name, location)
    own: list[str] = []
    if not path.exists():
        hint = f' Name a file, or write "{SYNTHETIC}".' if len(location) == 1 else ""
        raise file.document.error(location, f"{path}: no such file.{hint}")
    yield path, own
    notes += [f"{path.name}: {note}" for note in dict.fromkeys(own)]


def table_options(config: Config) -> Options:
    return Options(
        section="tables", keeps_currency=config.version < 2, **config.tables.model_dump()
    )
