"""Ranks every unit and firm by what it gains from gaming alone.

A party is a unit or a firm. Arrays of (party, column) euros have a column for each kind of gaming,
and a last one for the cost of gaming, as `gains_and_cost` gives them. `rankings` holds the indices
of the parties that are ranked together: one array for the units, and one for the firms.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.errors import InputError
from flexgym.io.phrases import counted, listed
from flexgym.markets.bids import CENT
from flexgym.model.case import Bidding, Case, Party
from flexgym.simulation.screening.congestion import Congestion, congestion
from flexgym.simulation.screening.gains import COST, KINDS, gains_and_cost
from flexgym.simulation.screening.parties import (
    can_game,
    firms_of,
    likely_gamers,
    shuffled_test_slots,
    units_of,
    without_players,
)
from flexgym.simulation.screening.probes import Probes, ownership
from flexgym_agents.agent import misfit
from flexgym_agents.best_response import BestResponse
from flexgym_agents.rollout import ByPolicy, roll_out

_FIRST_ROUND = 30_000_000  # trials times units and buses: about half a minute
_FEWEST_PERIODS = 48
_SLOPES_COST = 10  # times as much to clear
_GROWTH = 4  # of the periods, from one round to the next
_NEAR = 2.5  # a party stays in while so many times its estimate could reach the top
_TRIALS_IN_A_JOB = 4000
_SAMPLED_DAYS = 3  # of a best response that stands in for the probes
_SMALL_CASE = 200  # units and buses, up to which a firm's best response takes seconds
_FEW_FIRMS = 12
_LEAST_MARGIN = 1.5  # times its estimate that a party is taken to be able to gain

Result = TypeVar("Result")
Report = Callable[[float], None]  # hears the share of a job that is done


class Runner(Protocol):
    """Runs named jobs, in any order and any process, and gives their results by name."""

    def __call__(
        self, title: str, jobs: Mapping[str, Callable[[Report], Result]], /
    ) -> dict[str, Result]:
        """Return each job's result under its name. `title` names the jobs in a progress report."""


@dataclass(frozen=True, slots=True)
class Gamer:
    """What a unit or firm gains if it alone games. Euros and hours are per average test day."""

    name: str
    units: Sequence[int]
    by_kind: dict[str, float]  # the parts of its extra profit
    cost_of_gaming: float  # the rise in what all markets pay
    is_estimate: bool  # or else its best response was played on every test day
    pivotal_hours: float  # in which redispatch falls short without it, under truthful bids
    relief_shares: dict[str, float]  # by binding line, the one that it relieves most first

    @property
    def extra_profit(self) -> float:
        """The euros that it gains over truthful bids, from all kinds of gaming."""
        return sum(self.by_kind.values())

    @property
    def main_kind(self) -> str | None:
        """The kind of gaming that earns it most, if it gains at all."""
        return max(KINDS, key=self.by_kind.__getitem__) if self.extra_profit > CENT else None


@dataclass(frozen=True, slots=True)
class Screen:
    """The result of `screen`: units and firms, each with the largest extra profit first."""

    case: Case
    units: list[Gamer]
    firms: list[Gamer]
    binding_hours: FloatArray  # (line,), on the average test day under truthful bids
    notes: list[str]


def screen(case: Case, top: int = 5, run: Runner | None = None) -> Screen:
    """Rank every unit and firm of a case by what it gains if it alone games.

    A first pass estimates every gain from simple bids. Best responses follow for all that could
    then be among the first. The others bid as the config's `rivals` say.

    Args:
        case: From `load_case`, with plants that bid prices. Whom it makes strategic is ignored.
        top: How many of the first units, and of the first firms, must rest on a best response.
        run: Runs the jobs; by default one after another in this process.

    Returns:
        A `Screen`, whose `units` and `firms` each list the largest gain first. An entry has its
        `name`, its `extra_profit` and `cost_of_gaming` in euros on the average test day, and
        `is_estimate`, which is false if its best response was played on every test day.

    Raises:
        InputError: If the case's players do not bid prices, or `top` is below 1.
    """
    if cause := misfit(case, Bidding.PRICES):
        raise InputError(f"The screen ranks plants by their bids, so it {cause}.")
    if top < 1:
        raise InputError(f"The screen needs a top of 1 or more, not {top}.")
    notes = _notes(case)
    case = without_players(case)
    run = run or run_here
    units = units_of(case)
    firms = firms_of(case)
    # A firm of one unit gains what that unit does.
    by_units = {tuple(party.units): party for party in [*firms, *units]}
    parties = list(by_units.values())
    place = {owned: index for index, owned in enumerate(by_units)}
    rankings = [
        np.array([place[tuple(unit.units)] for unit in units]),
        np.array([place[tuple(firm.units)] for firm in firms]),
    ]

    slots = shuffled_test_slots(case)
    found = congestion(case, parties, slots)
    estimate, standard_error = _first_pass(case, parties, rankings, found.is_pivotal, top, run)
    gains, is_searched = _search_the_top(
        case, parties, rankings, estimate, standard_error, top, run
    )
    per_day = case.days.hours / len(case.splits["test"])

    def ranked(each: list[Party]) -> list[Gamer]:
        gamers = []
        for party in each:
            at = place[tuple(party.units)]
            gamers.append(
                Gamer(
                    party.name,
                    party.units,
                    by_kind=dict(zip(KINDS, gains[at, :COST].tolist(), strict=True)),
                    cost_of_gaming=float(gains[at, COST]),
                    is_estimate=not is_searched[at],
                    pivotal_hours=float(found.is_pivotal[at].sum() * per_day),
                    relief_shares=_relief_shares(case, found, party),
                )
            )
        return sorted(gamers, key=lambda gamer: (-round(gamer.extra_profit, 2), gamer.is_estimate))

    return Screen(case, ranked(units), ranked(firms), found.binding.astype(float) * per_day, notes)


def first_firm(case: Case) -> Party | None:
    """Return the firm whose best response gains most, where the probes leave that open.

    The result is None if the case is too large for quick best responses, if the probes leave only
    one firm in question, or if no firm gains.
    """
    case = without_players(case)
    if len(case.strategies) + len(case.network.buses) > _SMALL_CASE:
        return None
    gamers = likely_gamers(case)
    days = case.splits["test"]
    firms = [firm for firm, gain in gamers if gain * _LEAST_MARGIN >= gamers[0][1]]
    if not Probes(case).covers_every_turn and len(firms_of(case)) <= _FEW_FIRMS:
        firms = firms_of(case)
        days = _sample_of(days)
    if len(firms) < 2:
        return None
    gain = _total_gain(_responses(case, firms, days, "Best responses", run_here))
    return firms[gain.round(2).argmax()] if gain.max() > CENT else None


def best_response_gains(case: Case, party: Party, days: IntArray) -> FloatArray:
    """Return the (column,) euros of a party's best response, on the average of these days."""
    game = Game(case.with_players([party]), "test")
    case = game.case
    simulator = game.simulator
    found = []
    for batch in case.in_batches(days):
        profile = ByPolicy(game, [BestResponse(game)])
        gamed = simulator.finish(roll_out(game, profile, batch).day)
        own = ownership(case, [party])
        found.append(gains_and_cost(case, own, simulator.play_by_rule(batch), gamed))
    return np.concatenate(found).mean(axis=0)


def run_here(title: str, jobs: Mapping[str, Callable[[Report], Result]], /) -> dict[str, Result]:
    """Run the jobs one after another in this process. This is the default `Runner`."""
    return {name: job(lambda _: None) for name, job in jobs.items()}


def _first_pass(
    case: Case,
    parties: list[Party],
    rankings: list[IntArray],
    is_pivotal: BoolArray,
    top: int,
    run: Runner,
) -> tuple[FloatArray, FloatArray]:
    """Estimate the (party, column) euros of the average test day, and each gain's standard error.

    All parties are probed on a sample of the periods, and those near the top on ever more.
    The few periods in which a party is pivotal can hold all its gain, so they are sampled apart.
    """
    slots = shuffled_test_slots(case)
    days = case.splits["test"]
    size = len(case.strategies) + len(case.network.buses)
    if case.grid.units.slope.any():
        size *= _SLOPES_COST
    periods = max(_FIRST_ROUND // (size * len(parties)), _FEWEST_PERIODS)
    # (party, period): the period's number among the party's pivotal periods, or among its others.
    rank = np.where(is_pivotal, is_pivotal.cumsum(axis=1), (~is_pivotal).cumsum(axis=1))
    is_tried = np.zeros(rank.shape, dtype=bool)
    found = np.zeros((*rank.shape, COST + 1), dtype=np.float32)
    is_contender = np.ones(len(parties), dtype=bool)
    while True:
        party, period = np.nonzero(is_contender[:, None] & (rank <= periods) & ~is_tried)
        found[party, period] = _probed(case, parties, party, slots[period], run)
        is_tried[party, period] = True
        total, error_of_total = _totals(found, is_tried, is_pivotal)
        estimate = total / len(days)
        standard_error = error_of_total / len(days)
        guess = _total_gain(estimate)
        is_contender &= _contenders(rankings, guess, standard_error, is_contender, top)
        if periods >= len(slots) or not is_contender.any():
            break
        periods *= _GROWTH

    # Probes miss the gains in other markets, and know no limit that ties periods together.
    is_coupled = ownership(case, parties) @ (case.plants.of_unit >= 0)
    some = np.flatnonzero(is_coupled | (not Probes(case).covers_every_turn))
    if some.size:
        chosen = [parties[at] for at in some]
        sampled = _responses(case, chosen, _sample_of(days), "Best responses on a few days", run)
        is_higher = _total_gain(sampled) > _total_gain(estimate[some])
        is_taken = is_higher | is_coupled[some]
        estimate[some[is_taken]] = sampled[is_taken]
    return estimate, standard_error


def _contenders(
    rankings: list[IntArray],
    guess: FloatArray,
    standard_error: FloatArray,
    is_contender: BoolArray,
    top: int,
) -> BoolArray:
    """Return which parties need more periods to show whether they get a best response.

    The first of each ranking get one in any case. Of the rest, at most a quarter stay in.
    """
    is_near, is_first = np.zeros((2, len(guess)), dtype=bool)
    optimistic = guess + 2 * standard_error
    for ranking in rankings:
        first = _by_falling(guess, ranking)[:top]
        threshold = max(guess[first].min(), CENT)
        near = ranking[is_contender[ranking] & (optimistic[ranking] * _NEAR > threshold)]
        most = max(int(is_contender[ranking].sum()) // _GROWTH, 2 * top)
        is_near[_by_falling(optimistic, near)[:most]] = True
        is_first[first] = True
    return is_near & ~is_first


def _total_gain(euros: FloatArray) -> FloatArray:
    """Sum (party, column) euros over the kinds of gaming."""
    return euros[:, :COST].sum(axis=1)


def _by_falling(values: FloatArray, parties: IntArray) -> IntArray:
    """Return some parties in the order of their values, the highest first."""
    return parties[np.argsort(-values[parties], kind="stable")]


def _sample_of(days: IntArray) -> IntArray:
    """Return a few of these days, evenly spread."""
    return days[:: math.ceil(len(days) / _SAMPLED_DAYS)]


def _totals(
    found: NDArray[np.float32], is_tried: BoolArray, is_pivotal: BoolArray
) -> tuple[FloatArray, FloatArray]:
    """Estimate the (party, column) sums over all periods, and each gain's standard error.

    The periods in which a party is pivotal, and the others, are the two strata of the sample.
    """
    total = np.zeros((len(found), COST + 1))
    variance = np.zeros(len(found))
    gain = found[..., :COST].sum(axis=2, dtype=float)
    for stratum in is_pivotal, ~is_pivotal:
        tried = is_tried & stratum
        periods = stratum.sum(axis=1)
        sampled = np.maximum(tried.sum(axis=1), 1)
        sample_total = found.sum(axis=1, dtype=float, where=tried[..., None])
        total += sample_total * (periods / sampled)[:, None]
        mean = (gain * tried).sum(axis=1) / sampled
        square = (gain**2 * tried).sum(axis=1) / sampled
        variance += np.maximum(square - mean**2, 0) * periods * (periods - sampled) / sampled
    return total, np.sqrt(variance)


def _probed(
    case: Case, parties: list[Party], party: IntArray, slot: IntArray, run: Runner
) -> FloatArray:
    """Return the (trial, column) euros of the probes of these parties in these slots.

    Trials of one period run together, which makes their clearing quick.
    """
    order = np.argsort(slot, kind="stable")
    found = np.zeros((len(slot), COST + 1))
    parts = np.array_split(order, max(math.ceil(len(slot) / _TRIALS_IN_A_JOB), 1))
    jobs = {
        f"part {number}": partial(_probe, case, parties, party[part], slot[part])
        for number, part in enumerate(parts)
    }
    gains = run("First pass", jobs)
    for part, name in zip(parts, jobs, strict=True):
        found[part] = gains[name]
    return found


def _probe(
    case: Case, parties: list[Party], party: IntArray, slot: IntArray, _: Report
) -> FloatArray:
    return Probes(case).gains_and_cost(parties, party, slot)


def _search_the_top(
    case: Case,
    parties: list[Party],
    rankings: list[IntArray],
    estimate: FloatArray,
    standard_error: FloatArray,
    top: int,
    run: Runner,
) -> tuple[FloatArray, BoolArray]:
    """Replace the leaders' estimates by their best responses.

    It starts with the first of each ranking. Then it searches every party that would reach the top,
    if its estimate fell as far short as any of the leaders' has.

    Returns:
        The (party, column) euros, and which parties were searched.
    """
    gains = estimate.copy()
    is_searched = np.zeros(len(parties), dtype=bool)
    guess = _total_gain(estimate)
    optimistic = guess + 2 * standard_error
    wanted = {at for ranking in rankings for at in _by_falling(guess, ranking)[:top]}
    while unsearched := wanted - set(np.flatnonzero(is_searched)):
        new = sorted(unsearched, key=lambda at: -guess[at])
        chosen = [parties[at] for at in new]
        gains[new] = _responses(case, chosen, case.splits["test"], "Best responses", run)
        is_searched[new] = True
        gain = _total_gain(gains)
        for ranking in rankings:
            order = _by_falling(gain, ranking)
            leaders = order[is_searched[order]][:top]
            shortfall = gain[leaders] / np.maximum(guess[leaders], CENT)
            margin = max(_LEAST_MARGIN, shortfall.max())
            could_lead = optimistic[ranking] * margin > max(gain[leaders].min(), CENT)
            wanted |= {*ranking[could_lead], *order[:top]}
    return gains, is_searched


def _responses(
    case: Case, parties: Sequence[Party], days: IntArray, title: str, run: Runner
) -> FloatArray:
    """Return the (party, column) euros of best responses, on the average of these days."""
    jobs = {
        f"{'firm' if party.is_firm else 'unit'} {party.name}": partial(_respond, case, party, days)
        for party in parties
    }
    gains = run(title, jobs)
    return np.array([gains[name] for name in jobs])


def _respond(case: Case, party: Party, days: IntArray, _: Report) -> FloatArray:
    return best_response_gains(case, party, days)


def _relief_shares(case: Case, found: Congestion, party: Party) -> dict[str, float]:
    """Return a party's share of the relief on each binding line, the most relieved first."""
    shares = found.relief_shares(party)
    relief = found.relief[:, party.units].sum(axis=1)
    lines = [line for line in np.argsort(-relief, kind="stable") if shares[line] >= 5e-4]
    return {case.network.lines.names[line]: float(shares[line]) for line in lines}


def _notes(case: Case) -> list[str]:
    """Return the case's own notes, and notes on what the screen leaves out."""
    notes = [note for note in case.notes if not note.startswith("The strategic ")]
    units = case.grid.units
    by_series = ~can_game(without_players(case)) & case.follows("price-series")
    if names := [units.names[unit] for unit in np.flatnonzero(by_series)]:
        notes.append(f"Units that stand for a price series are not ranked: {listed(names)}.")
    if case.battery:
        notes.append("The battery is left out, as it has no truthful bid to measure a gain by.")
    if divided := int(case.is_remainder.sum()):
        notes.append(f"`strategic.share` divides {counted(divided, 'unit')}; each part is ranked.")
    return notes
