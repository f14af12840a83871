"""Builds the game behind an environment from the environment's arguments."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from flexgym.cases.loading import Overrides
from flexgym.cases.preparation import load_case
from flexgym.envs.base_game import BaseGame, Policy
from flexgym.envs.game import Game
from flexgym.envs.shards import ShardedGame
from flexgym.envs.trading.game import TraderGame
from flexgym.errors import InputError
from flexgym.model.case import Bidding, Case
from flexgym.model.timeline import Split

ConfigSource = str | Path | Case | None


def open_game(
    config: ConfigSource,
    overrides: Overrides | None,
    variant: str | None,
    split: Split,
    backend: str,
    rival_policies: Mapping[str, Policy] | None,
    units: Sequence[str] | None = None,
    firms: Sequence[str] | None = None,
    one_player: bool = True,
    is_vector: bool = False,
) -> BaseGame:
    """Load the case if need be, and return its game.

    The first eight arguments are those of `ParallelMarketEnv`. `one_player` says that the
    environment has a single agent, and `is_vector` that it may play batches large enough for
    several threads.
    """
    if config is None:
        raise InputError("flexgym/Sequence-v0 needs config=, a YAML file that lists the stages.")
    if units is not None:
        overrides = {**(overrides or {}), "strategic.units": units}
    if firms is not None:
        overrides = {**(overrides or {}), "strategic.units": units or [], "strategic.firms": firms}
    if isinstance(config, str | Path):
        config = load_case(config, overrides, variant)
    elif not isinstance(config, Case):
        raise InputError(f"config= is a path or a shipped name, not a {type(config).__name__}.")
    elif overrides or variant:
        raise InputError(
            "A loaded case takes no overrides, units or variant: pass them to load_case."
        )
    game: BaseGame
    if is_vector and backend == "highs" and ShardedGame.suits(config):
        game = ShardedGame(config, split, rival_policies)
    else:
        game = new_game(config, split, backend, rival_policies, one_player)
    if one_player and len(game.players) > 1:
        raise InputError(
            f"This environment has one agent, but the strategic units are "
            f"{', '.join(game.players)}. Use flexgym.parallel_env, or give all but one a "
            f"frozen policy with rival_policies=."
        )
    return game


def new_game(
    case: Case,
    split: Split = "train",
    backend: str = "highs",
    rival_policies: Mapping[str, Policy] | None = None,
    one_player: bool = False,
) -> BaseGame:
    """Return the game that suits a case's kind of bids. The arguments are those of `Game`."""
    if case.bidding is Bidding.ORDERS:
        return TraderGame(case, split, backend, rival_policies)
    return Game(case, split, backend, rival_policies, one_player)
