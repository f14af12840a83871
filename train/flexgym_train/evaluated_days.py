"""The days that an evaluation has finished, kept so that an interrupted one goes on from them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from flexgym.errors import InputError
from flexgym_agents.formats import EVALUATED_DAYS
from flexgym_agents.storage import Arrays, load_arrays, save_arrays


@dataclass(frozen=True, slots=True)
class EvaluatedDays:
    """The finished parts of one scenario and seed. `RunFolder.evaluated` gives it.

    A part is a flat dictionary of arrays under a name of the caller's choice, such as
    "test-0-28". The name must tell which days it holds. Each part is one file, written atomically,
    so the store can be sent to worker processes. On a machine that does not see the run folder
    it keeps nothing.

    Args:
        folder: An absolute path that exists. With None, nothing is kept.
        fingerprint: Of all that the results depend on. Parts with another count as absent.
    """

    folder: Path | None = None
    fingerprint: str = ""

    def get(self, part: str) -> Arrays | None:
        """The part's arrays, or None if it is missing, damaged or out of date."""
        if self.folder is None:
            return None
        try:
            description, arrays = load_arrays(self.folder / _file_name(part), EVALUATED_DAYS)
        except InputError:
            return None
        if description.get("part") != part or description.get("fingerprint") != self.fingerprint:
            return None
        return arrays

    def put(self, part: str, arrays: Mapping[str, ArrayLike]) -> None:
        """Store arrays of numbers, flags or text, in place of any earlier part of this name."""
        if self.folder is not None and self.folder.is_dir():
            description = {"part": part, "fingerprint": self.fingerprint}
            path = self.folder / _file_name(part)
            save_arrays(path, description, _as_arrays(arrays), EVALUATED_DAYS)

    def get_or_compute(self, part: str, compute: Callable[[], Mapping[str, ArrayLike]]) -> Arrays:
        """The kept part, or else what `compute` gives, which is then kept."""
        arrays = self.get(part)
        if arrays is None:
            arrays = _as_arrays(compute())
            self.put(part, arrays)
        return arrays


def _as_arrays(values: Mapping[str, ArrayLike]) -> Arrays:
    return {name: np.asarray(value) for name, value in values.items()}


def _file_name(part: str) -> str:
    """Return a file name that differs from part to part, and is valid on every platform."""
    readable = re.sub(r"[^A-Za-z0-9]+", "-", part)[:40]
    return f"{readable}-{sha256(part.encode()).hexdigest()[:8]}.npz"
