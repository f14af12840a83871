"""Finds plans to start from under the remedies that mislead the search.

The search bids at the floor or cap and steers by its volume. Mitigation resets such a bid to cost,
and a cap around the day-ahead bid ties it to another. So it also searches with a plainer rule in
their place, and translates what it finds there.
"""

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.markets.bids import PRICE_TICK
from flexgym.settings.remedy import RemedySettings
from flexgym.settings.stage import StageSettings
from flexgym.simulation.remedies.bid_cap import BidCapSettings
from flexgym.simulation.remedies.mitigation import MitigationSettings
from flexgym_agents.best_response.search import best_plans
from flexgym_agents.best_response.trials import PRICES, Trials


def plans_from_stand_ins(trials: Trials, slots: IntArray) -> list[FloatArray]:
    """Return one plan for these (episode, period) slots, or none if there is no such remedy."""
    case = trials.case
    stages = [_with_stand_ins(stage) for stage in case.config.stages]
    if stages == case.config.stages:
        return []
    plainer_game = Game(case.with_stages(stages))
    plan = best_plans(Trials(plainer_game), slots)
    cost = case.days.cost.select(trials.units).at(slots)[..., None]
    for turn, place in enumerate(case.turns):
        prices = plan[:, turn, ..., PRICES]
        for remedy in case.stages[place].remedies:
            if isinstance(remedy, MitigationSettings):
                margin = max(remedy.conduct - PRICE_TICK, 0)  # a bid is rounded to a whole tick
                np.clip(prices, cost - margin, cost + margin, out=prices)
            elif remedy.reads_day_ahead_bids and case.day_ahead_index in case.turns:
                day_ahead = plan[:, case.turns.index(case.day_ahead_index), ..., PRICES]
                np.copyto(day_ahead, prices, where=np.abs(prices - cost) > PRICE_TICK)
    return [plan]


def _with_stand_ins(stage: StageSettings) -> StageSettings:
    """Return a stage with a bid cap in place of mitigation, and no tie to the day-ahead bid."""
    remedies: list[RemedySettings] = []
    for remedy in stage.remedies:
        if isinstance(remedy, MitigationSettings):
            remedies.append(BidCapSettings(remedy="bid-cap", margin=remedy.conduct))
        elif not remedy.reads_day_ahead_bids:
            remedies.append(remedy)
    return stage.model_copy(update={"remedies": remedies})
