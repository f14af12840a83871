"""The expected cost of one delivery hour, for each time at which the auction could be held."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.errors import InputError
from flexgym.markets.timing.checks import numbers
from flexgym.markets.timing.clearing import LOST_LOAD, WIND, CopperPlate, Plan
from flexgym.markets.timing.participants import Flexibility, Participant, fleet_of
from flexgym.markets.timing.tree import ScenarioTree


@dataclass(frozen=True, slots=True)
class Timing:
    """Expectations over a tree. Volumes are those of the participants, without the wind."""

    auction: int | None  # 1 for the earliest time; None for no intraday auction
    cost: float  # €, flexibility and lost load included; served elastic demand counts negative
    sold: float  # MWh in the intraday auction
    bought: float  # MWh
    up: float  # MWh in real time
    down: float  # MWh
    unserved: float  # MWh of inelastic load
    spilled: float  # MWh of wind


@dataclass(frozen=True, slots=True)
class TimingCase:
    """A system without congestion. Its wind costs nothing, and always offers what is expected."""

    load: float  # MW, inelastic
    participants: Sequence[Participant]
    lost_load: float = 1000.0  # €/MWh

    def timings(self, tree: ScenarioTree) -> list[Timing]:
        """One for each auction time, then one for no auction. No market anticipates the next."""
        market, real_time = self._market(tree), tree.auctions + 1
        day_ahead = market.day_ahead(tree.expected_wind(0))
        timings = []
        for time in [*range(1, real_time), 0]:
            wind = tree.expected_wind(time)
            held = day_ahead.take(np.zeros(len(wind), dtype=np.intp))
            held = (market.adjust(held, time, wind) if time else held).take(tree.nodes[time])
            final = market.adjust(held, real_time, tree.wind)
            by_scenario = (
                final.cost,
                *_volumes(day_ahead, held),
                *_volumes(held, final),
                final.output[:, LOST_LOAD],
                tree.wind - final.output[:, WIND],
            )
            timings.append(
                Timing(time or None, *(np.array(by_scenario) @ tree.probability).tolist())
            )
        return timings

    def perfect_information(self, tree: ScenarioTree) -> float:
        """€ expected if the day-ahead market knew the wind, which no timing can beat."""
        return float(tree.probability @ self._market(tree).day_ahead(tree.wind).cost)

    def _market(self, tree: ScenarioTree) -> CopperPlate:
        load = float(numbers(self.load, "load", 0, least=0))
        value = float(numbers(self.lost_load, "lost_load", 0, least=0))
        free = Flexibility()
        wind = Participant("wind", tree.wind.max(), 0, free)
        fleet = fleet_of([*self.participants, wind, Participant("", 0, value, free)], tree.auctions)
        if (must_run := fleet.minimum.clip(min=0).sum()) > (
            most := load - fleet.minimum.clip(max=0).sum()
        ):
            raise InputError(
                f"The minimum outputs add up to {must_run:g} MW, but all demand to {most:g} MW."
            )
        # Elastic demand that can no longer trade may have to be shed too.
        fleet.capacity[LOST_LOAD] = most
        return CopperPlate(fleet, load)


def _volumes(before: Plan, after: Plan) -> tuple[FloatArray, FloatArray]:
    change = (after.output - before.output)[:, :WIND]
    return change.clip(min=0).sum(axis=1), (-change).clip(min=0).sum(axis=1)
