"""Plays a policy on every day of a split, for its profit."""

from collections.abc import Mapping

from flexgym.arrays import FloatArray
from flexgym.envs.base_game import Policy
from flexgym.envs.opening import new_game
from flexgym.envs.vector import VectorMarketEnv
from flexgym.model.case import Case
from flexgym.model.timeline import Split
from flexgym_agents.rollout import (
    AnyPolicy,
    as_profile,
    is_profile,
    profits,
    profits_in_order,
    with_own_chronicle,
)
from flexgym_agents.rules import Truthful


def mean_profit(
    case: Case, policy: AnyPolicy | type[Policy], split: Split = "test", *, in_order: bool = False
) -> float:
    """Play a policy on every day of a split, and return the first player's mean profit.

    Args:
        case: From `load_case`.
        policy: A policy with `predict`, or an agent's class such as `Truthful`. Any other players
            then bid truthfully. It may also be the policies of all players: a mapping by name, or
            what a learner for several players has trained.
        split: "train", "validation", "test" or "all".
        in_order: Whether a day opens with the stores' levels and the plants' states that the
            policy left the day before, if that day is in the split too. By default every day opens
            as it would after truthful bids.

    Returns:
        Euros on the average day.

    Raises:
        InputError: If the policy cannot bid in this case.

    Examples:
        >>> from flexgym import load_case
        >>> round(mean_profit(load_case("inc-dec"), Truthful))
        5991
    """
    return float(daily_profit(case, policy, split, in_order=in_order).mean())


def daily_profit(
    case: Case, policy: AnyPolicy | type[Policy], split: Split = "test", *, in_order: bool = False
) -> FloatArray:
    """Return the first player's (day,) profit in euros. The arguments are `mean_profit`'s."""
    in_order = in_order and case.chronicle is not None
    if in_order:
        case = with_own_chronicle(case, new_game(case, split).split_days)
    game = new_game(case, split)
    bids_for_all = is_profile(policy) or isinstance(policy, Mapping)
    if isinstance(policy, type) or not bids_for_all:
        rivals = {name: Truthful(game, name) for name in game.players[1:]}
        env = VectorMarketEnv(len(game.split_days), case, split=split, rival_policies=rivals)
        game = env.game
        policy = policy(env) if isinstance(policy, type) else policy  # type: ignore[call-arg]
    play = profits_in_order if in_order else profits
    return play(game, as_profile(game, policy))[:, 0]
