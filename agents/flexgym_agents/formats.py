"""The versions of what FlexGym stores, and the migrations that bring old files up to date.

To change a format, append a function to its `migrations`. That raises the version that is
written, and every older file passes through the function as it is read.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from flexgym.errors import InputError

Arrays = dict[str, NDArray[Any]]
Description = dict[str, Any]  # as read from JSON
Migration = Callable[[Description, Arrays], None]  # changes both in place


class DamagedFile(InputError):
    """A stored file that cannot be what FlexGym wrote."""

    @classmethod
    def at(cls, path: Path) -> "DamagedFile":
        return cls(f"{path}: is damaged, or was not written by FlexGym.")


@dataclass(frozen=True, slots=True)
class Format:
    """A kind of stored file. Its first migration leads from version 1 to 2, and so on."""

    migrations: list[Migration] = field(default_factory=list)

    @property
    def version(self) -> int:
        """The version that is written."""
        return len(self.migrations) + 1

    def upgrade(self, path: Path, description: Description, arrays: Arrays) -> None:
        """Bring what was read from a file to today's version, in place. The file stays as it is.

        Args:
            path: Names the file in errors.
            description: Without a `version`, it is of version 1.
            arrays: Empty for a JSON file.
        """
        found = description.get("version", 1)
        if type(found) is not int or found < 1:
            raise DamagedFile.at(path)
        if found > self.version:
            raise InputError(f"{path}: format version {found} needs a newer FlexGym.")
        try:
            for migrate in self.migrations[found - 1 :]:
                migrate(description, arrays)
        except (LookupError, TypeError, ValueError):
            raise DamagedFile.at(path) from None
        description["version"] = self.version


LEARNED = Format()  # policies and checkpoints; a policy's description has the key "policy"
RECORDS = Format()  # run.json and training.json; the latter has the key "curve"
EVALUATED_DAYS = Format()
