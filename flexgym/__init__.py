"""Gymnasium environments for sequences of electricity markets. Importing registers them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium

from flexgym.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from flexgym.envs.parallel import ParallelMarketEnv

__all__ = ["InputError", "load_case", "parallel_env"]

# Each environment is a list of stages: the id only chooses the config that holds by default.
_DEFAULT_CONFIGS = {
    "flexgym/IncDec-v0": "inc-dec",
    "flexgym/FourMarkets-v0": "four-markets",
    "flexgym/FlexIntraday-v0": "flex-intraday",
    "flexgym/Sequence-v0": None,
}

for _id, _config in _DEFAULT_CONFIGS.items():
    gymnasium.register(
        _id,
        entry_point="flexgym.envs.single:MarketEnv",
        vector_entry_point="flexgym.envs.vector:VectorMarketEnv",
        kwargs={"config": _config},
    )


def load_case(
    config: str | Path, overrides: Mapping[str, Any] | None = None, variant: str | None = None
) -> Any:
    """A config, read and checked once. Learners take it, and environments do as `config=`."""
    from flexgym import simulation

    return simulation.load_any_case(config, overrides, variant)


def parallel_env(id: str, **kwargs: Any) -> "ParallelMarketEnv":
    """The PettingZoo face of an environment. `units=` names the units that agents control."""
    from flexgym.envs.parallel import ParallelMarketEnv

    name = id.removeprefix("flexgym:")
    if name not in _DEFAULT_CONFIGS:
        raise InputError(f'There is no environment "{id}".{did_you_mean(name, _DEFAULT_CONFIGS)}')
    return ParallelMarketEnv(**{"config": _DEFAULT_CONFIGS[name], **kwargs})
