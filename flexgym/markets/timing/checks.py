"""Reads the numbers that a user passes from Python."""

import numpy as np
from numpy.typing import ArrayLike

from flexgym.arrays import FloatArray
from flexgym.errors import InputError

NUMBER, LIST, TABLE = range(3)  # the dimensions of each
_FORMS = "a number", "a list of numbers", "a table"


def numbers(values: ArrayLike, name: str, *dimensions: int, least: float = -np.inf) -> FloatArray:
    """Return the values as a finite array, or refuse them unless they have one of `dimensions`."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected numbers.") from None
    if array.ndim not in dimensions or not array.size:
        forms = " or ".join(_FORMS[each] for each in dimensions)
        raise InputError(f"{name}: expected {forms}, not the shape {array.shape}.")
    wrong = ~np.isfinite(array) | (array < least)
    if wrong.any():
        bound = f" and at least {least:g}" if np.isfinite(least) else ""
        raise InputError(f"{name}: must be finite{bound}, not {array[wrong][0]:g}.")
    return array


def whole(value: object, name: str, least: int) -> int:
    if not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name}: must be a whole number of at least {least}, not {value!r}.")
    return int(value)
