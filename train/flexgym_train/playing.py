"""Plays one scenario of a run.

The days are played in parts of a few weeks. Each finished part is stored, so that an interrupted
evaluation goes on from there.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from hashlib import sha256

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import BaseGame
from flexgym.envs.game import Game
from flexgym.envs.opening import new_game
from flexgym.markets.bids import CENT
from flexgym.model.case import Bidding, Case
from flexgym.model.timeline import Split
from flexgym.simulation import Simulator, TradingDay
from flexgym_agents.best_response import is_exact, upper_bound
from flexgym_agents.catalogue import AGENTS
from flexgym_agents.joint import gains_from_deviating, iterate_best_responses
from flexgym_agents.joint.double_oracle import MixedBids
from flexgym_agents.learner import validation_profit
from flexgym_agents.rollout import (
    AnyPolicy,
    FixedBids,
    Profile,
    as_profile,
    profits_in_order,
    roll_out,
    with_own_chronicle,
)
from flexgym_agents.storage import Arrays, nest, unnest
from flexgym_train import deviating
from flexgym_train.deviating import spread
from flexgym_train.evaluated_days import EvaluatedDays
from flexgym_train.known_bids import at_least
from flexgym_train.recording import record_bids, record_day
from flexgym_train.results import Daily, Result
from flexgym_train.scenarios import (
    BEST_RESPONSE,
    EQUILIBRIUM,
    EVERYONE_ANTICIPATES,
    LEARNERS,
    RULE,
    TRUTHFUL,
)
from flexgym_train.workers import Report
from flexgym_train.years import has_year

_DAYS_IN_A_PART = 28  # at most


@dataclass(frozen=True, slots=True)
class Evaluation:
    """Plays one agent on the test days and, if the config says so, on all other days.

    Each public method is a job for the workers, which takes a progress callback last.

    Args:
        case: The case as this agent plays it.
        agent: The agent's name, such as "td3".
        evaluated: Keeps the finished parts.
        assistant: Above 0, it plays the parts in an order of its own, and so leaves fewer to
            the others that share its store.
    """

    case: Case
    agent: str
    evaluated: EvaluatedDays
    assistant: int = 0

    def by_rule(self, report: Report) -> Result:
        """Play without an agent: every unit bids by its rule, such as at cost."""
        simulator = Simulator(self.case)
        return self._in_parts(
            lambda days, is_test: record_day(self.case, simulator.play_by_rule(days)), report
        )

    def of_policy(self, policy: AnyPolicy, report: Report) -> Result:
        """Play a learner's or a user's policy, and measure what a deviator could add to it."""
        result = self._against_deviators(policy, report)
        result.sampled |= self._in_order(lambda game: as_profile(game, policy))
        return result

    def of_lone_deviator(self, report: Report) -> Result:
        """Train and play the deviator of a case that `has_one_deviator`."""
        return self._against_deviators(deviating.lone_deviator(self.case, self.evaluated), report)

    def with_known(
        self, best: Result, places: IntArray, actions: FloatArray, report: Report
    ) -> Result:
        """Search a best response's `beaten_days` again from the better bids, and update `best`."""
        game = new_game(self.case, "test")
        known = sha256(actions.tobytes()).hexdigest()

        def search(some: IntArray) -> Arrays:
            days = game.split_days[places[some]]
            return _played(game, at_least(game, days, actions[:, some]), days)

        for some in self.case.in_batches(np.arange(len(places)), _DAYS_IN_A_PART):
            part = f"known-{places[some[0]]}-{len(some)}-{known}"
            for name, array in self.evaluated.get_or_compute(part, partial(search, some)).items():
                if name in best.arrays:
                    best.arrays[name][places[some]] = array
            report((some[-1] + 1) / len(places))
        for metric, values in (best.every_day or {}).items():
            values[game.split_days] = best.by_day[metric]
        return best

    def of_agent(self, report: Report) -> Result:
        """Play a built-in agent that learns nothing."""
        case = self.case
        kind = AGENTS[self.agent]
        assert kind.profile is not None
        # A single player then anticipates as its rivals do, on both sides of a market at once.
        joins_rivals = self.agent == EVERYONE_ANTICIPATES and len(case.players) == 1
        if joins_rivals or not case.turns:
            return self.by_rule(report)
        game = new_game(case, "test")
        if self.agent == BEST_RESPONSE and len(case.players) > 1:
            return self._iterate(game, report)
        if self.agent == EQUILIBRIUM:
            return self._mix(game, report)
        result = self._play(game, kind.profile(game), report, kind.sees_the_day)
        result.sampled |= self._in_order(kind.profile)
        if self.agent == BEST_RESPONSE:
            result.summary["best_response_is_exact"] = float(is_exact(case))
        if self._is_yardstick():
            result.validation_profit = self._validation_profit(result, kind.profile)
        return result

    def _against_deviators(self, policy: AnyPolicy, report: Report) -> Result:
        case = self.case
        game = new_game(self.case, "test")
        profile = as_profile(game, policy)
        # Fixed bids cannot play the training days.
        if isinstance(profile, FixedBids) or not deviating.deviator_steps(case):
            return self._play(game, profile, report)
        result = self._play(game, profile, _part_of(report, 0, 0.3))
        if deviating.has_one_deviator(case):
            result.validation_profit = self._validation_profit(result, lambda _: profile)
        else:
            train = partial(deviating.trained_gains, case, self.agent, profile)
            found = self.evaluated.get_or_compute(
                "deviators", lambda: train(_part_of(report, 0.3, 1))
            )
            result.sampled |= deviating.gain_metrics(case, found["gain"], found["profit"])
        return result

    def _play(
        self, game: BaseGame, profile: Profile, report: Report, sees_the_day: bool = False
    ) -> Result:
        case = self.case
        has_traders = self.case.bidding is Bidding.NEEDS
        seeks_gains = len(case.players) > 1 and not has_traders
        planners = [each for each in getattr(profile, "policies", []) if hasattr(each, "milp_gaps")]

        def play(days: IntArray, is_test: bool) -> Arrays:
            arrays = _played(game, profile, days)
            if is_test and self.agent == BEST_RESPONSE and len(case.players) == 1:
                bound = arrays["day/profit"].copy() if is_exact(case) else upper_bound(case, days)
                if bound is not None:
                    arrays["day/upper_bound"] = bound
            actions = arrays["actions"] if len(case.players) == 1 else arrays.pop("actions")
            if planners:
                arrays["day/milp_gap"] = np.max([each.milp_gaps(days) for each in planners], axis=0)
            if seeks_gains and is_test:
                frozen = FixedBids(days, actions) if sees_the_day else profile
                gains = gains_from_deviating(case, frozen, "test", days=days)
                arrays["player/gain_from_deviating"] = gains.gain
                arrays["day/gain_from_deviating"] = gains.gain.sum(axis=1)
                arrays["gain_is_exact"] = np.full(len(days), gains.is_exact)
            return arrays

        samples = has_traders and case.config.training.regret_days > 0
        result = self._in_parts(play, _part_of(report, 0, 0.5) if samples else report)
        if seeks_gains:
            result.summary["gain_is_exact"] = float(result.arrays["gain_is_exact"].all())
        if samples:
            sample = partial(_sampled_gains, game, profile, sees_the_day, _part_of(report, 0.5, 1))
            found = self.evaluated.get_or_compute("sampled-gains", sample)
            days = found["days"]
            gain = found["gain"]
            most = found["profit"] + found["gain"]
            result.sampled["gain_from_deviating"] = Daily(days, gain)
            if abs(most.mean()) > CENT:
                result.sampled["regret"] = Daily(days, gain, most * np.sign(most.sum()))
        return result

    def _in_order(self, profile: Callable[[BaseGame], Profile]) -> dict[str, Daily]:
        """The profit of players with a store, if each test day opens with what they left in it."""
        case = self.case
        test = self.case.splits["test"]
        is_cyclic = np.isnan(case.grid.units.operation.initial_level)
        keeps_energy = (case.is_store & ~case.is_battery & ~is_cyclic)[case.strategic].any()
        if not keeps_energy or self.assistant or not np.isin(test + 1, test).any():
            return {}

        def play() -> Arrays:
            game = new_game(with_own_chronicle(case, test), "test")
            return {"profit": profits_in_order(game, profile(game)).sum(axis=1)}

        found = self.evaluated.get_or_compute("in-order", play)
        return {"profit_in_order": Daily(test, found["profit"])}

    def _iterate(self, game: BaseGame, report: Report) -> Result:
        """Play the iterated best response of several players."""

        def search() -> Arrays:
            found = iterate_best_responses(self.case, "test", _part_of(report, 0, 0.9))
            return {
                "actions": roll_out(game, found.profile).actions,
                "ended/settled": found.settled.mean(),
                "ended/cycling": found.cycles.mean(),
                "ended/unsettled": (~found.settled & ~found.cycles).mean(),
                "ended/rounds": found.rounds.max(),
            }

        iterated = self.evaluated.get_or_compute("iterated", search)
        profile = FixedBids(game.split_days, iterated["actions"])
        result = self._play(game, profile, _part_of(report, 0.9, 1))
        result.summary |= _as_metrics(unnest("ended", iterated))
        if np.array_equal(self.case.splits["validation"], self.case.splits["test"]):
            result.validation_profit = float(result.by_day["profit"].mean())
        return result

    def _mix(self, game: BaseGame, report: Report) -> Result:
        """Play an equilibrium in mixed strategies.

        Indicators and profits are expected values. The other arrays show one draw of bids.
        """
        profile = MixedBids(game, _daily_indicators)

        def play(days: IntArray, is_test: bool) -> Arrays:
            arrays = _played(game, profile, days)
            solved = profile.solved
            del arrays["actions"]
            by_day = solved.indicators | {
                "gain_from_deviating": solved.gain.sum(axis=1),
                "mixed": solved.is_mixed.mean(axis=1),
                "unsolved": 1 - solved.is_solved.mean(axis=1),
            }
            by_player = {"profit": solved.profit, "gain_from_deviating": solved.gain}
            return arrays | nest("day", by_day) | nest("player", by_player)

        result = self._in_parts(play, report)
        result.summary["gain_is_exact"] = 0.0
        return result

    def _in_parts(self, play: Callable[[IntArray, bool], Arrays], report: Report) -> Result:
        """Call `play(days, is_test)` for each part that is not yet stored, and join the parts.

        Of days that are no test days, only the daily indicators are kept.
        """
        case = self.case
        test = case.splits["test"]
        is_whole_year = plays_every_day(case, self.agent)
        rest = np.setdiff1d(np.arange(len(case.days) if is_whole_year else 0), test)
        wanted = {}  # by a part's name: its days, and whether they are test days
        for kind, chosen in ("test", test), ("rest", rest):
            if chosen.size:
                for days in case.in_batches(chosen, _DAYS_IN_A_PART):
                    wanted[f"{kind}-{days[0]}-{len(days)}"] = days, kind == "test"

        def play_part(days: IntArray, is_test: bool) -> Arrays:
            arrays = play(days, is_test).items()
            return {key: array for key, array in arrays if is_test or key.startswith("day/")}

        names = list(wanted)
        parts: dict[str, Arrays] = {}
        if self.assistant:
            np.random.default_rng(self.assistant).shuffle(names)
        for name in names:
            parts[name] = self.evaluated.get_or_compute(name, partial(play_part, *wanted[name]))
            report(len(parts) / len(names))
        result = Result(_joined([parts[name] for name, (_, is_test) in wanted.items() if is_test]))
        if is_whole_year:
            order = np.argsort(np.append(test, rest))
            every_day = _joined([unnest("day", parts[name]) for name in wanted])
            result.every_day = {metric: values[order] for metric, values in every_day.items()}
        return result

    def _is_yardstick(self) -> bool:
        """Whether its validation profit is drawn beside learning curves."""
        agents = self.case.config.training.agents
        upper = BEST_RESPONSE if BEST_RESPONSE in agents else RULE
        return self.agent in (TRUTHFUL, upper) and any(agent in LEARNERS for agent in agents)

    def _validation_profit(self, result: Result, profile: Callable[[BaseGame], Profile]) -> float:
        if result.every_day and self.case.bidding is not Bidding.NEEDS:  # who validate on a sample
            return float(result.every_day["profit"][self.case.splits["validation"]].mean())
        found = self.evaluated.get_or_compute(
            "validation", lambda: {"profit": validation_profit(self.case, profile)}
        )
        return float(found["profit"])


def plays_every_day(case: Case, agent: str) -> bool:
    """Whether an agent plays all days, and not only the test days.

    Truthful bidding does so whenever any other agent does, because that is measured against it.
    """
    wanted = case.config.training.every_day if has_year(case) else []
    return agent in wanted or (bool(wanted) and agent == TRUTHFUL)


def prepare(case: Case, splits: Iterable[Split]) -> None:
    """Compute what plants know ahead of these days, once for all worker processes."""
    if case.bidding is Bidding.PRICES:
        days = np.concatenate([case.days.selections[split] for split in splits])
        Game(case).encoding.prepare(days)


def _played(game: BaseGame, profile: Profile, days: IntArray) -> Arrays:
    """The recorded arrays, with the `actions` and the first player's `profit_by_period`."""
    played = roll_out(game, profile, days)
    arrays = record_day(game.case, game.simulator.finish(played.day)) | record_bids(game, played)
    return arrays | {"actions": played.actions, "profit_by_period": played.profit[..., 0]}


def _daily_indicators(case: Case, day: TradingDay) -> Arrays:
    return unnest("day", record_day(case, day))


def _sampled_gains(game: BaseGame, profile: Profile, sees_the_day: bool, report: Report) -> Arrays:
    """Measure the traders' gain from deviating alone, on evenly spaced test days and traders.

    A sample must do, since each trial clears a whole day. The result holds the days, and on each
    the average trader's profit and gain.
    """
    case = game.case
    settings = game.case.config.training
    days = game.split_days[spread(len(game.split_days), settings.regret_days)]
    players = deviating.sampled_players(case)
    if sees_the_day:
        profile = FixedBids(days, roll_out(game, profile, days).actions)
    gains = gains_from_deviating(case, profile, "test", report, days=days, players=players)
    return {"days": days, "profit": gains.profit.mean(axis=1), "gain": gains.gain.mean(axis=1)}


def _part_of(report: Report, start: float, end: float) -> Report:
    """Return the progress callback for a step that covers this span of a whole job."""
    return lambda share: report(start + (end - start) * share)


def _as_metrics(arrays: Arrays) -> dict[str, float]:
    return {name: float(value) for name, value in arrays.items()}


def _joined(parts: list[Arrays]) -> Arrays:
    """The arrays that all parts have, day after day."""
    shared = [key for key in parts[0] if all(key in part for part in parts)]
    return {key: np.concatenate([part[key] for part in parts]) for key in shared}
