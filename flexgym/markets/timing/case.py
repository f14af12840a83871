"""The expected cost of one delivery hour, for each time at which the auction could be held."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.errors import InputError
from flexgym.markets.timing.checks import NUMBER, numbers
from flexgym.markets.timing.clearing import LOST_LOAD, WIND, CopperPlate, Plan
from flexgym.markets.timing.participants import Flexibility, Participant, fleet_of
from flexgym.markets.timing.tree import ScenarioTree


@dataclass(frozen=True, slots=True)
class Timing:
    """The expected cost and volumes of one delivery hour, for one time of the intraday auction.

    The volumes traded are those of the participants, without the wind.

    Attributes:
        auction: The time of the auction, counted from 1 for the earliest, or None for no auction.
        cost: The cost in €, including flexibility and lost load. Served elastic demand counts as
            a negative cost.
        sold: MWh sold in the intraday auction.
        bought: MWh bought in the intraday auction.
        up: MWh regulated up in real time.
        down: MWh regulated down in real time.
        unserved: MWh of inelastic load that is shed.
        spilled: MWh of wind that is not used.
    """

    auction: int | None
    cost: float
    sold: float
    bought: float
    up: float
    down: float
    unserved: float
    spilled: float


@dataclass(frozen=True, slots=True)
class TimingCase:
    """A system without a grid, in which to compare the times of one intraday auction.

    One delivery hour is traded day-ahead, in the auction and in real time. In each market, wind
    offers its expected output at no cost, and the cheapest change meets the load. No market
    anticipates the next. The cost is equation 4.13 of Rahimi Alangi (2021). Unlike there, surplus
    wind can be spilled, and an early market can plan to shed load, which a later one takes back
    for free if the wind allows.

    Attributes:
        load: The inelastic load in MW.
        participants: The generators and elastic consumers, without the wind.
        lost_load: The value of lost load in €/MWh.

    Examples:
        A change costs 1 €/MWh extra in the auction, and 5 €/MWh in real time.

        >>> tree = ScenarioTree([100, 200, 500, 600], branches=[2])
        >>> gas = Participant("gas", 1000, cost=40, flexibility=Flexibility((1, 5), (1, 5)))
        >>> case = TimingCase(load=800, participants=[gas])
        >>> [(timing.auction, round(timing.cost)) for timing in case.timings(tree)]
        [(1, 18450), (None, 19000)]
        >>> round(case.perfect_information(tree))
        18000
    """

    load: float
    participants: Sequence[Participant]
    lost_load: float = 1000.0

    def timings(self, tree: ScenarioTree) -> list[Timing]:
        """Clear the markets once for each time at which the auction could be held.

        Args:
            tree: The scenarios of the wind, and when they can be told apart.

        Returns:
            A `Timing` for each auction time, earliest first, and then one for no auction.

        Raises:
            InputError: If a number is invalid, a `Flexibility` does not have a value for each
                market of the tree, or the minimum outputs exceed all demand.
        """
        market = self._market(tree)
        real_time = tree.auctions + 1
        day_ahead = market.day_ahead(tree.expected_wind(0))
        timings = []
        for time in [*range(1, real_time), 0]:  # 0 stands for no auction
            wind = tree.expected_wind(time)
            held = day_ahead.take(np.zeros(len(wind), dtype=np.intp))
            if time:
                held = market.adjust(held, time, wind)
            held = held.take(tree.nodes[time])
            final = market.adjust(held, real_time, tree.wind)
            by_scenario = (
                final.cost,
                *_volumes(day_ahead, held),
                *_volumes(held, final),
                final.output[:, LOST_LOAD],
                tree.wind - final.output[:, WIND],
            )
            expected = np.array(by_scenario) @ tree.probability
            timings.append(Timing(time or None, *expected.tolist()))
        return timings

    def perfect_information(self, tree: ScenarioTree) -> float:
        """Return the expected cost in € if the wind were known day-ahead. No timing is cheaper.

        Args:
            tree: The scenarios of the wind.

        Raises:
            InputError: As `timings` does.
        """
        return float(tree.probability @ self._market(tree).day_ahead(tree.wind).cost)

    def _market(self, tree: ScenarioTree) -> CopperPlate:
        load = float(numbers(self.load, "load", NUMBER, least=0))
        value = float(numbers(self.lost_load, "lost_load", NUMBER, least=0))
        free = Flexibility()
        wind = Participant("wind", capacity=tree.wind.max(), cost=0, flexibility=free)
        shedding = Participant("", capacity=0, cost=value, flexibility=free)
        fleet = fleet_of([*self.participants, wind, shedding], tree.auctions)
        must_run = fleet.minimum.clip(min=0).sum()
        most = load - fleet.minimum.clip(max=0).sum()
        if must_run > most:
            raise InputError(
                f"The minimum outputs add up to {must_run:g} MW, but all demand to {most:g} MW."
            )
        # Elastic demand that can no longer trade may have to be shed too.
        fleet.capacity[LOST_LOAD] = most
        return CopperPlate(fleet, load)


def _volumes(before: Plan, after: Plan) -> tuple[FloatArray, FloatArray]:
    """Return the (scenario,) MW by which the participants move up, and down."""
    change = (after.output - before.output)[:, :WIND]
    return change.clip(min=0).sum(axis=1), (-change).clip(min=0).sum(axis=1)
