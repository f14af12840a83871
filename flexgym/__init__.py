"""Gymnasium environments for sequences of electricity markets. Importing registers them."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium

from flexgym.errors import InputError, did_you_mean

if TYPE_CHECKING:
    from flexgym.envs.parallel import ParallelMarketEnv
    from flexgym.model.case import Case
    from flexgym.simulation.remedies.own_remedy import Function
    from flexgym.simulation.stages.own_market import Rule

__all__ = ["InputError", "load_case", "parallel_env", "register_market", "register_remedy"]

# Each environment is a list of stages: the id only chooses the config that holds by default.
_DEFAULT_CONFIGS = {
    "flexgym/IncDec-v1": "north-south",
    "flexgym/IncDec-v0": "inc-dec",
    "flexgym/FourMarkets-v0": "four-markets",
    "flexgym/FlexIntraday-v0": "flex-intraday",
    "flexgym/MarketPower-v0": "market-power",
    "flexgym/ContinuousIntraday-v0": "continuous-intraday",
    "flexgym/Sequence-v0": None,
}
_MARKET_POWER = "flexgym/MarketPower-v0"
# In `flexgym.envs.registered`, which loads only when an environment is made.
_CLASSES = {
    "flexgym/IncDec-v1": "IncDecV1Env",
    "flexgym/IncDec-v0": "IncDecV0Env",
    "flexgym/FourMarkets-v0": "FourMarketsEnv",
    "flexgym/FlexIntraday-v0": "FlexIntradayEnv",
    "flexgym/MarketPower-v0": "MarketPowerEnv",
    "flexgym/ContinuousIntraday-v0": "ContinuousIntradayEnv",
    "flexgym/Sequence-v0": "SequenceEnv",
}

for _id, _config in _DEFAULT_CONFIGS.items():
    _vector = "vector:VectorMarketEnv"
    if _id == _MARKET_POWER:
        _vector = "registered:VectorMarketPowerEnv"
    gymnasium.register(
        _id,
        entry_point=f"flexgym.envs.registered:{_CLASSES[_id]}",
        vector_entry_point=f"flexgym.envs.{_vector}",
        kwargs={"config": _config},
    )


def load_case(
    config: str | Path, overrides: Mapping[str, object] | None = None, variant: str | None = None
) -> "Case":
    """Read and check a config, with its grid and its series.

    The result is a case: all that is needed to play any of the config's days. Learners take it, and
    so do environments, as `config=`. Loading it once saves reading the files for each of them.

    Args:
        config: The path of a YAML file, or the name of a shipped config, as in `flexgym list`.
        overrides: Settings by dotted key, which replace those of the file.
        variant: The name of one of the config's variants.

    Returns:
        The case. Its `config` holds the settings, `player_names` the strategic units or firms, and
        `splits` the numbers of the training, validation and test days.

    Raises:
        InputError: If a file is missing or invalid. The message names the place and the cause.

    Examples:
        >>> case = load_case("inc-dec", {"stages.redispatch.pricing": "cost"})
        >>> case.player_names
        ['rl-conv-1']
    """
    from flexgym.cases.preparation import load_case

    return load_case(config, overrides, variant)


def parallel_env(id: str, **kwargs: Any) -> "ParallelMarketEnv":
    """Make an environment for several agents, as a PettingZoo `ParallelEnv`.

    Each agent acts and observes as the single agent of that id does. `state()` joins the
    observations of all agents, for a centralised critic.

    Args:
        id: A registered id, such as "flexgym/IncDec-v1".
        **kwargs: The environment's usual arguments. `firms` and `units` list the names of the
            agents, by default the config's strategic firms and units.

    Returns:
        The environment, whose agents have the names of their firms or units.

    Raises:
        InputError: If the id, a name or the config is invalid.

    Examples:
        >>> env = parallel_env("flexgym/IncDec-v0", units=["rl-conv-1", "conv-2"])
        >>> env.possible_agents
        ['rl-conv-1', 'conv-2']
    """
    from flexgym.envs.parallel import ParallelMarketEnv
    from flexgym.envs.registered import with_market_power_overrides

    name = id.removeprefix("flexgym:")
    if name not in _DEFAULT_CONFIGS:
        raise InputError(f'There is no environment "{id}".{did_you_mean(name, _DEFAULT_CONFIGS)}')
    if name == _MARKET_POWER:
        kwargs = with_market_power_overrides(kwargs)
    return ParallelMarketEnv(**{"config": _DEFAULT_CONFIGS[name], **kwargs})


def register_market(name: str, rule: "Rule") -> None:
    """Register a market of your own, which configs can then list as `market: name`.

    It can stand anywhere between the day-ahead market and balancing energy. Agents bid in it as
    they do in redispatch.

    Args:
        name: Letters, digits and hyphens.
        rule: `rule(offers, **options)` clears one period, and must depend on its arguments alone.
            It returns two arrays by unit: the award in MW, positive upward, and the price in €/MWh.
            Awards must stay within the offers, and sum to zero in each island. `options` come from
            the stage's settings. `offers` has, by unit, the MW `up` and `down`, the €/MWh
            `price_up` and `price_down`, and the `zone`; by line, the MW `flow` and `rating`; and
            the (line, unit) `ptdf`, by which an award adds `ptdf @ award` to the flow.

    Raises:
        InputError: If the name is malformed, or is that of a built-in market.
    """
    from flexgym.simulation.stages import add_market

    add_market(name, rule)


def register_remedy(
    name: str, prices: "Function | None" = None, charges: "Function | None" = None
) -> None:
    """Register a remedy of your own, which a stage can then list as `{remedy: name}`.

    Each function takes the stage's `bids`, and the remedy's `options` as keywords. `bids` has the
    (bid,) arrays `unit` and `side`, where +1 sells and −1 buys. It has the (day, period, bid)
    arrays `price` and `cost` in €/MWh, and `volume` and `award` in MW.

    Args:
        name: Letters, digits and hyphens.
        prices: `prices(bids, **options)` gives the €/MWh at which each bid enters the market.
        charges: `charges(bids, **options)` gives the €/h that each bid's owner pays afterwards.

    Raises:
        InputError: If the name is malformed or that of a built-in remedy, or if neither function is
            given.
    """
    from flexgym.simulation.remedies import add_remedy

    add_remedy(name, prices, charges)


def __getattr__(name: str) -> str:
    """Look `__version__` up on first use, which keeps the import quick."""
    if name != "__version__":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib.metadata import version

    return version("flexgym")
