"""The benchmark's cases: one for each environment, with one player."""

import flexgym
from flexgym.cases.shipped import CONFIGS
from flexgym.errors import InputError, did_you_mean
from flexgym.model.case import Case

VERSION = 1  # of the files in configs/benchmark, and of the score
ENVIRONMENTS = (
    "IncDec-v1",
    "IncDec-v0",
    "FourMarkets-v0",
    "FlexIntraday-v0",
    "MarketPower-v0",
    "ContinuousIntraday-v0",
)
_LOADED: dict[str, Case] = {}


def benchmark_case(environment: str) -> Case:
    """Return the fixed case on which the benchmark scores an environment.

    Pass it to a learner, or to an environment as `config=`, to train a policy for `score`.

    Args:
        environment: An id such as "flexgym/IncDec-v1", or its last part.

    Returns:
        The case. Its `config.training` holds the budget: `steps` for each of `seeds` runs.

    Raises:
        InputError: If the benchmark has no such environment.

    Examples:
        >>> benchmark_case("IncDec-v0").config.training.steps
        10240
    """
    if (name := short_name(environment)) not in ENVIRONMENTS:
        hint = did_you_mean(name, ENVIRONMENTS)
        raise InputError(f'The benchmark has no environment "{environment}".{hint}')
    if name not in _LOADED:
        _LOADED[name] = flexgym.load_case(CONFIGS / "benchmark" / f"{name}.yaml")
    return _LOADED[name]


def name_of(case: Case) -> str | None:
    """Return the environment whose `benchmark_case` this is, if it is one."""
    return next((name for name, loaded in _LOADED.items() if loaded is case), None)


def short_name(environment: str) -> str:
    """Return an environment's id without its namespace."""
    return environment.removeprefix("flexgym:").removeprefix("flexgym/")
