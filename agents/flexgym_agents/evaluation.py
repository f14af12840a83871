"""Plays a policy on every day of a split, for its profit."""

from collections.abc import Mapping

from flexgym.arrays import FloatArray
from flexgym.envs.base_game import Policy
from flexgym.envs.opening import new_game
from flexgym.envs.vector import VectorMarketEnv
from flexgym.model.case import Case
from flexgym.model.timeline import Split
from flexgym_agents.rollout import AnyPolicy, as_profile, is_profile, profits
from flexgym_agents.rules import Truthful


def mean_profit(case: Case, policy: AnyPolicy | type[Policy], split: Split = "test") -> float:
    """Play a policy on every day of a split, and return the first player's mean profit.

    Args:
        case: From `load_case`.
        policy: A policy with `predict`, or an agent's class such as `Truthful`. Any other players
            then bid truthfully. It may also be the policies of all players: a mapping by name, or
            what a learner for several players has trained.
        split: "train", "validation", "test" or "all".

    Returns:
        Euros on the average day.

    Raises:
        InputError: If the policy cannot bid in this case.

    Example:
        >>> from flexgym import load_case
        >>> round(mean_profit(load_case("inc-dec"), Truthful))
        5991
    """
    return float(daily_profit(case, policy, split).mean())


def daily_profit(case: Case, policy: AnyPolicy | type[Policy], split: Split = "test") -> FloatArray:
    """Return the first player's (day,) profit in euros. The arguments are `mean_profit`'s."""
    game = new_game(case, split)
    if isinstance(policy, type) or not (is_profile(policy) or isinstance(policy, Mapping)):
        rivals = {name: Truthful(game, name) for name in game.players[1:]}
        env = VectorMarketEnv(len(game.split_days), case, split=split, rival_policies=rivals)
        game = env.game
        policy = policy(env) if isinstance(policy, type) else policy  # type: ignore[call-arg]
    return profits(game, as_profile(game, policy))[:, 0]
