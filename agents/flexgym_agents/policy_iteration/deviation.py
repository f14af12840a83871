"""What each player could gain by learning a new strategy, while all others keep theirs."""

from collections.abc import Callable, Iterable

import numpy as np

from flexgym.envs.game import Game
from flexgym.errors import InputError, did_you_mean
from flexgym.model.case import Bidding, Case
from flexgym.model.timeline import Split
from flexgym_agents.agent import require
from flexgym_agents.joint.deviation import Gains
from flexgym_agents.policy_iteration.learner import PolicyIteration
from flexgym_agents.rollout import Profile, as_profile
from flexgym_agents.training import train


def gains_without_hindsight(
    case: Case,
    profile: Profile,
    split: Split = "test",
    report: Callable[[float], None] | None = None,
    *,
    seed: int = 0,
    steps: int | None = None,
    players: Iterable[int] | None = None,
) -> Gains:
    """Find what each player could gain by learning a new strategy, while the others keep theirs.

    Regret against the best response counts knowledge that no bidder has. This instead trains a
    `PolicyIteration` for each unit or firm, which bids from that player's own observations. The
    player switches to it only if it earns more on the validation days, and otherwise gains nothing.
    On other days it may still lose, so a gain can be negative. A better learner might gain more.

    Args:
        case: From `load_case`, with plants that bid prices. Its players deviate one at a time.
        profile: The strategies of all players. It must bid on training and validation days too.
        split: The days on which the gain is measured.
        report: Called with the share of the work that is done.
        seed: Fixes each deviator's training.
        steps: For each deviator; by default the config's `training.steps`.
        players: The indices of the only players to look at, which make the result's columns.

    Returns:
        `Gains`, with the (day, player) euros `profit` under the profile and `gain` beyond it.

    Raises:
        InputError: If the players do not bid prices, one has no policy, or the split is unknown.
    """
    require(case, Bidding.PRICES)
    profile = as_profile(Game(case), profile)
    splits = case.days.selections
    if split not in splits:
        raise InputError(f'There is no split "{split}".{did_you_mean(str(split), splits)}')
    names = case.player_names if players is None else [case.player_names[at] for at in players]
    profit, gain = np.zeros((2, len(splits[split]), len(names)))
    for column, player in enumerate(names):
        learner = PolicyIteration(case, seed, profile=profile, player=player)
        profit[:, column] = learner.profit(None, splits[split])
        profit_to_beat = learner.profit(None, splits["validation"]).mean()
        policy = train(learner, steps).policy
        if learner.validate(policy) > profit_to_beat:
            gain[:, column] = learner.profit(policy, splits[split]) - profit[:, column]
        if report:
            report((column + 1) / len(names))
    gain = gain.round(6) + 0.0  # adding zero turns −0 into 0
    return Gains(profit, gain, is_exact=False)
