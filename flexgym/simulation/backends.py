"""The two implementations of the markets."""

from importlib import import_module
from types import ModuleType

from flexgym.errors import InputError, did_you_mean

BACKENDS = {"highs": "flexgym.markets", "pyomo": "flexgym.markets.reference"}


def markets_of(backend: str) -> ModuleType:
    """A module with a class for each market. Pyomo loads only for those who ask for it."""
    if backend not in BACKENDS:
        raise InputError(f'There is no back end "{backend}".{did_you_mean(backend, BACKENDS)}')
    return import_module(BACKENDS[backend])
