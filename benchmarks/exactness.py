"""The compiled engine against HiGHS, on programs of real size with tied and extreme bids."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import cycle
from math import ceil
from typing import Any

import numpy as np

from benchmarks.baselines import record
from benchmarks.hard_bids import CHANGES
from benchmarks.measuring import print_table
from benchmarks.real_cases import RealCase
from flexgym.arrays import FloatArray, Groups, IntArray
from flexgym.envs.single import MarketEnv
from flexgym.markets import Bids, DayAheadMarket, Outcome, RedispatchMarket, Schedule
from flexgym.markets.auction import Auction
from flexgym.markets.bids import CONGESTED
from flexgym.markets.domain import Domain
from flexgym.markets.matrix_clearing import MatrixClearing, Scope
from flexgym.model.case import Case

_DAYS_AT_ONCE = 4
_AGREEMENT = 1e-6  # MW and €/MWh
_SAME_COST = 1e-4  # €


@dataclass
class Tally:
    """How the programs of one market compare with HiGHS."""

    programs: int = 0
    with_slack: int = 0
    award: float = 0.0  # MW: the largest difference from HiGHS, slack and links included
    price: float = 0.0  # €/MWh
    shuffled: float = 0.0  # the largest difference that another order and batch make
    # Programs that differ by more than `_AGREEMENT`. In a near tie the cost is still the same: the
    # grid sets two prices so close that HiGHS's engine calls them equal.
    near_ties: int = 0
    wrong: int = 0  # any others, and those that another order or batch changes
    fallbacks: int = 0


def report_exactness(cases: list[RealCase], programs: int) -> None:
    rows = []
    wrong = 0
    for real in cases:
        case = MarketEnv(real.config, overrides=real.overrides).game.case
        for market, tally in check(case, ceil(programs / len(cases))).items():
            counts = tally.programs, tally.with_slack, tally.fallbacks, tally.near_ties, tally.wrong
            differences = tally.award, tally.price, tally.shuffled
            cells = [f"{count:,}" for count in counts] + [f"{each:.0e}" for each in differences]
            rows.append([f"{real.name}, {market}", *cells])
            wrong += tally.wrong
    header = ["Case", "Programs", "With slack", "Left to HiGHS", "Near ties", "Wrong"]
    header += ["Awards, MW", "Prices, €/MWh", "In another order"]
    print_table("The compiled engine against HiGHS, with the largest differences", header, rows)
    if wrong:
        raise SystemExit(f"{wrong} programs are wrong.")


def check(case: Case, programs: int) -> dict[str, Tally]:
    """Clear each program in its batch, in shuffled batches with shuffled bids, and by HiGHS."""
    rng = np.random.default_rng(0)
    markets = ("day-ahead", "redispatch")
    tallies = {market: Tally() for market in markets}
    plain = {name: _market(case, name) for name in markets}
    shuffled = {name: _market(case, name) for name in markets}
    for name, bids, schedule in _batches(case):
        tally = tallies[name]
        outcome = plain[name].clear(bids, schedule)
        expected = clear_by_highs(case, plain[name].domain, bids, schedule, outcome)
        volumes, prices = _differences(outcome, expected)
        again = _clear_shuffled(shuffled[name], bids, schedule, rng)
        reordered = np.maximum(*_differences(again, outcome))
        tally.programs += len(prices)
        tally.with_slack += int((outcome.unserved + outcome.spilled).any(axis=1).sum())
        tally.award = max(tally.award, volumes.max())
        tally.price = max(tally.price, prices.max())
        tally.shuffled = max(tally.shuffled, reordered.max())
        differs = np.maximum(volumes, prices) > _AGREEMENT
        extra_cost = _cost(case, bids, outcome) - _cost(case, bids, expected)
        is_near_tie = differs & (np.abs(extra_cost) < _SAME_COST) & (prices < _SAME_COST)
        tally.near_ties += int(is_near_tie.sum())
        tally.wrong += int(((differs & ~is_near_tie) | (reordered > _AGREEMENT)).sum())
        tally.fallbacks = plain[name].fallbacks + shuffled[name].fallbacks
        if sum(each.programs for each in tallies.values()) >= programs:
            break
    return tallies


def clear_by_highs(
    case: Case, domain: Domain, bids: Bids, schedule: Schedule, guess: Outcome
) -> Outcome:
    """Clear by the matrix engine, which begins with the lines and slack that a guess has reached.

    That saves it most of its rounds. It still checks every line and price, and adds what it lacks.
    """
    assert domain.power_flow is not None
    injection = schedule.generation - schedule.load + guess.unserved - guess.spilled
    injection += Groups(bids.bus, domain.places.count).total(guess.award)
    if guess.link_flow is not None:
        injection += guess.link_flow @ domain.links.injection(domain.places.count)
    reached = np.abs(domain.power_flow.flows(injection)) > domain.rating - CONGESTED
    outcome = Outcome.closed(bids, schedule, len(domain.links))
    for part in np.array_split(np.arange(len(reached)), _DAYS_AT_ONCE):
        used = reached, guess.unserved, guess.spilled
        scope = Scope(*(np.flatnonzero(each[part].any(axis=0)) for each in used))
        highs = MatrixClearing(domain, case.limits, bids, scope)
        outcome.put(part, highs.clear(bids.take(part), schedule.take(part), None))
    return outcome


def _market(case: Case, name: str) -> Auction:
    network = case.grid.network
    market: Auction = RedispatchMarket(network, case.limits)
    if name == "day-ahead":  # nodal, since one zone needs no HiGHS
        market = DayAheadMarket(network, case.limits, "nodal")
    market.engine = "compiled"
    return market


def _batches(case: Case) -> Iterator[tuple[str, Bids, Schedule]]:
    """Yield the periods of some days of random actions, with each kind of hard bids in turn.

    Periods that a day lacks, and those that need no redispatch, are left out.
    """
    env = MarketEnv(case)
    rng = np.random.default_rng(1)
    for change in cycle(CHANGES):
        days = rng.integers(len(env.game.split_days), size=_DAYS_AT_ONCE)
        actions = rng.uniform(-1, 1, (_DAYS_AT_ONCE, 2, *(env.action_space.shape or ())))
        clearings = record(env, days.tolist(), actions)
        for market in "day-ahead", "redispatch":
            steps = [each for each in clearings if each.market == market]
            bids = [each.bids.take((0, each.open_periods)) for each in steps]
            schedules = [each.schedule.take((0, each.open_periods)) for each in steps]
            price = _joined(bids, "price")
            volume = _joined(bids, "volume")
            if len(price):
                joined = replace(bids[0], price=price, volume=volume)
                fields = {name: _joined(schedules, name) for name in Schedule.__slots__}
                yield market, change(joined, case.limits, rng), Schedule(**fields)


def _joined(parts: list[Bids] | list[Schedule], name: str) -> Any:
    arrays = [getattr(part, name) for part in parts]
    return arrays[0] if arrays[0] is None else np.concatenate(arrays)


def _clear_shuffled(
    market: Auction, bids: Bids, schedule: Schedule, rng: np.random.Generator
) -> Outcome:
    order: IntArray = np.random.default_rng(2).permutation(len(bids.bus))
    mixed = Bids(bids.bus[order], bids.side[order], bids.price[:, order], bids.volume[:, order])
    members = rng.permutation(len(bids.price))
    outcome = Outcome.closed(bids, schedule, len(market.domain.links))
    for batch in np.split(members, np.unique(rng.integers(len(members), size=6))):
        if batch.size:
            key = rng.integers(50, size=len(batch))  # so that they start from unrelated bases
            part = replace(schedule.take(batch), key=key)
            outcome.put(batch, market.clear(mixed.take(batch), part))
    return replace(outcome, award=outcome.award[:, order.argsort()])


def _cost(case: Case, bids: Bids, outcome: Outcome) -> FloatArray:
    """Return the (member,) cost in € of bids and slack."""
    slack = (outcome.unserved + outcome.spilled).sum(axis=1)
    penalty = case.limits.lost_load * slack + case.limits.overload * outcome.overload
    return (bids.price * outcome.award).sum(axis=1) + penalty


def _differences(outcome: Outcome, expected: Outcome) -> tuple[FloatArray, FloatArray]:
    """Return each member's largest difference in MW, and its largest in €/MWh."""
    pairs = [*zip(outcome.arrays, expected.arrays, strict=True)]
    if outcome.link_flow is not None and expected.link_flow is not None:
        pairs.append((outcome.link_flow, expected.link_flow))
    gaps = [np.abs(ours - theirs).reshape(len(ours), -1).max(axis=1) for ours, theirs in pairs]
    price = np.nan_to_num(gaps.pop(1), nan=np.inf)
    return np.max(gaps, axis=0), price
