"""The balancing-capacity stage: the operator pays units to keep reserve."""

from dataclasses import replace
from types import ModuleType
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.markets import Outcome, Schedule
from flexgym.markets.bids import CONGESTED
from flexgym.model.case import Case
from flexgym.settings.conditions import SHARE, Need
from flexgym.settings.stage import Place, StageSettings
from flexgym.simulation.day import Decision, Entry, Positions, TradingDay
from flexgym.simulation.flows import scheduled_flows
from flexgym.simulation.offers import DOWN, UP, BidLayout, Offers, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.stage import Stage, daily_total

_SHORTEST_DAY = 23  # hours


class BalancingCapacitySettings(StageSettings):
    place: ClassVar[Place] = Place.BEFORE_DAY_AHEAD
    sees_the_grid: ClassVar[bool] = False
    trades_energy: ClassVar[bool] = False
    is_vectorised: ClassVar[bool] = True

    market: Literal["balancing-capacity"]
    share_of_peak_load: Annotated[NonNegativeFloat, Need.RESERVE_BY_SHARE, SHARE] = 0.1
    """Reserve that each zone buys in each direction, as a share of its peak load."""
    up: dict[str, NonNegativeFloat] = {}
    """MW of upward reserve by zone, in place of the share."""
    down: dict[str, NonNegativeFloat] = {}
    """MW of downward reserve by zone, in place of the share."""
    block_periods: PositiveInt = 1
    """Consecutive periods that are sold as one block."""
    price_cap: PositiveFloat | None = None
    """The highest bid for reserve, in €/MW/h. By default it is the cap of the energy markets."""

    @property
    def pays_as_bid(self) -> bool:
        return True

    @property
    def couples_periods(self) -> bool:
        return self.block_periods > 1

    @property
    def exact_by_bisection(self) -> bool:
        return True


def reserve_providers(case: Case) -> BoolArray:
    units = case.grid.units
    return units.capacity > np.maximum(units.minimum, 0)


def reserve_needs(settings: BalancingCapacitySettings, case: Case) -> FloatArray:
    """(up and down, zone) MW."""
    network = case.grid.network
    load = np.bincount(network.zone_of_bus, case.grid.load, len(network.zones))
    usual = np.maximum(load, 0) * case.config.series.load.scale * settings.share_of_peak_load
    return np.array(
        [
            [stated.get(zone, mw) for zone, mw in zip(network.zones, usual, strict=True)]
            for stated in (settings.up, settings.down)
        ]
    )


class BalancingCapacity(Stage):
    """A zonal market for reserve, which pays as bid.

    A rival offers half of its range each way, so that none is sold twice. An agent's bid has one
    side, so a truthful agent offers its whole range upward. Downward reserve is then offered
    day-ahead at the floor, and what finds no buyer there lapses.

    A block's bid has the least volume of its periods, at their mean price. Among the offers, a
    downward bid has a negative price: like any buyer, its owner then receives money.
    """

    Settings = BalancingCapacitySettings

    def __init__(
        self, settings: BalancingCapacitySettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        network = case.grid.network
        providers = reserve_providers(case)
        self.market = markets.BalancingMarket(network, case.limits)
        self.layout = BidLayout(
            case, [Section(UP, providers), Section(DOWN, providers)], case.steps
        )
        self.price_range = 0.0, settings.price_cap or abs(case.limits.cap)
        self._block = settings.block_periods
        self._needs = np.zeros((2, len(network.buses)))
        first_bus = np.unique(network.zone_of_bus, return_index=True)[1]
        self._needs[:, first_bus] = reserve_needs(settings, case)

    def truthful_offers(self, day: TradingDay) -> Offers:
        half = (day.conditions.available - day.positions.output) / 2
        return self.layout.offers(self._rivals.reserve(day.conditions.slot), (half, half))

    def truthful_prices(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        period = day.conditions.slot % self._case.days.periods
        up, down = self._rivals.opportunity_cost[..., self._case.strategic].take(period, axis=1)
        return up, down

    def offers(self, day: TradingDay, decision: Decision | None, at_cost: bool = False) -> Offers:
        offers = super().offers(day, decision, at_cost)
        offers.price[...] *= offers.side
        if self._block > 1 and offers.price.shape[1] > 1:
            self._form_blocks(day.conditions.slot, offers)
        return offers

    def clear(self, day: TradingDay, offers: Offers) -> Outcome:
        exists = self._case.days.exists.take(day.conditions.slot)[..., None]
        up, down = self._needs
        return self.market.clear(offers, Schedule(generation=down * exists, load=up * exists))

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        up = offers.by_unit(np.maximum(outcome.award, 0))
        down = offers.by_unit(np.maximum(-outcome.award, 0))
        payment = self._as_bid(offers, outcome.award)
        none = np.zeros(up.shape)
        nothing = np.zeros(up.shape[:-1])
        entry = Entry(self.name, none, payment, none, nothing, nothing, offers, outcome)
        return replace(day.positions, reserve_up=up, reserve_down=down), entry

    @classmethod
    def indicators(cls, case: Case, day: TradingDay, entries: list[Entry]) -> dict[str, FloatArray]:
        outcome = entries[0].result
        rating = case.network.lines.rating
        excess = np.abs(scheduled_flows(case.grid, day.positions)) - rating
        found = {
            "reserve_deficit": outcome.unserved + outcome.spilled,
            "procurement_deficit": 0 * outcome.unserved,  # unless a later stage activates reserve
            "overload_after_balancing": np.where(excess > CONGESTED, excess, 0),
        }
        return {name: daily_total(mw) * case.days.hours for name, mw in found.items()}

    def _decide(
        self, day: TradingDay, offers: Offers, decision: Decision, room: FloatArray
    ) -> None:
        """With a volume, a unit offers up to all of its range, on one side alone."""
        own = self.layout.own
        offers.price[..., own.columns] = self._own_prices(offers, decision)
        if decision.volume is None:
            return
        # A unit that can consume turns down by doing so; any other must run first.
        unit = self._case.strategic[own.unit]
        consumes = (self._units.minimum[unit] < 0) & (own.side < 0)
        most = np.where(consumes, -day.conditions.minimum.take(unit, -1) * own.part, 2 * room)
        offers.volume[..., own.columns] = most * decision.volume.take(own.unit, -1) * own.side

    def _form_blocks(self, slot: IntArray, offers: Offers) -> None:
        """Give each block one bid. The block in which the clocks change is longer or shorter."""
        timeline = self._case.days
        exists = timeline.exists.take(slot)
        block = np.arange(slot.shape[1]) // self._block
        if timeline.periods * timeline.hours >= _SHORTEST_DAY:
            clock = timeline.clock.take(slot)
            hour = (clock - clock.astype("datetime64[D]")) / np.timedelta64(1, "h")
            block = (hour // (self._block * timeline.hours)).astype(np.intp)
        for each in np.unique(block):
            within = ((block == each) & exists)[..., None]
            count = np.maximum(within.sum(axis=1, keepdims=True), 1)
            mean = offers.price.sum(axis=1, keepdims=True, where=within) / count
            least = offers.volume.min(axis=1, keepdims=True, where=within, initial=np.inf)
            np.copyto(offers.price, mean, where=within)
            np.copyto(offers.volume, least, where=within)
