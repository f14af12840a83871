"""A day-ahead market and real-time redispatch, with supply curves and flexibility costs.

The model is that of Rahimi Alangi, "Challenges Arising from the European Sequential Electricity
Market Design", chapter 2. A day is one hour, and all load that takes power is among the units.

A strategic plant with cost steps gets the least-squares line through them. Without
`strategic.units`, the strategic generator is the one that produces most beyond its minimum under
truthful nodal bids. A fitted `strategic.slopes` runs from a quarter of the true slope to 50 times
it, or further, until the generator can withhold 90 % of its capacity at the dearest unit's cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, NonNegativeFloat

from flexgym.arrays import BoolArray, FloatArray
from flexgym.grid import Borders, Network, Units
from flexgym.markets import CurveMarket, Outcome
from flexgym.markets.curves import Cleared, Curves, hubs_of
from flexgym.model.case import Case
from flexgym.settings.conditions import Need, Only
from flexgym.settings.stage import Opening, Place, StageSettings
from flexgym.simulation.day import Decision, Entry, Positions, TradingDay
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.stage import Stage

# The technologies of the units that stand for what has no curve of its own.
LOAD, SPILL, SHORTFALL = "inelastic load", "spilled output", "unmet minimum demand"


def is_of(units: Units, *technologies: str) -> BoolArray:
    return np.isin(units.technology, technologies)


class CurveDayAheadSettings(StageSettings):
    """Before a `real-time` stage, generators bid the slopes of their supply curves."""

    openings: ClassVar[tuple[Opening, ...]] = (Opening.CURVES,)
    place: ClassVar[Place] = Place.DAY_AHEAD

    market: Literal["day-ahead"]
    design: Literal["nodal", "atc", "flow-based"] = "flow-based"
    """What the market sees of the grid."""
    atc: Annotated[NonNegativeFloat | None, Only("design", "atc"), Need.BORDERS] = None
    """MW across each border, both ways; by default the grid's transfer capacities."""
    shift_keys: Annotated[Literal["base-case", "flat"], Only("design", "flow-based")] = "base-case"
    """How the flow-based design spreads a zone's net position over its buses."""
    assumed_rise: Annotated[float, Need.FLAT_COSTS] = Field(default=1, ge=0.01, le=10_000)
    """€/MWh by which the marginal cost of a unit without a slope is taken to rise, from no output
    to its largest."""

    @property
    def sees_every_line(self) -> bool:
        return self.design == "nodal"

    def borders(self, network: Network) -> Borders:
        """The transfer capacities of the design."""
        borders = network.borders()
        if self.atc is None or self.design != "atc":
            return borders
        return replace(borders, capacity=np.full(len(borders.sink), self.atc))


class RealTimeSettings(StageSettings):
    openings: ClassVar[tuple[Opening, ...]] = (Opening.CURVES,)
    place: ClassVar[Place] = Place.LAST

    market: Literal["real-time"]
    supply_factor: Annotated[float, Need.REAL_TIME] = Field(default=2, ge=1)
    """How many times as steep a generator's cost is in real time."""
    demand_factor: Annotated[float, Need.REAL_TIME] = Field(default=1.5, ge=1)
    """How many times as steep a demand's willingness to pay is in real time."""

    @property
    def is_redispatch(self) -> bool:
        return True

    def has_work_after(self, earlier: Sequence[StageSettings]) -> bool:
        return not earlier[-1].sees_every_line


@dataclass(frozen=True, slots=True)
class CurveOutcome(Outcome):
    """The result of a market with supply curves, in which each unit has one award."""

    shift_keys: FloatArray | None = None  # (batch, bus), of a flow-based market


class CurveStage(Stage):
    """A market in which every unit offers a curve each way. An agent decides their two slopes."""

    true_slopes: FloatArray  # (unit,), €/MW²h

    def __init__(
        self, settings: StageSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        self.curve_market: CurveMarket = markets.CurveMarket(case.network, self._units.bus)
        self.price_range = case.config.strategic.slopes
        # A unit that cannot move may lack a slope, and any will do for its curve.
        self._day_ahead_slopes = np.where(self._units.slope > 0, self._units.slope, 1)

    def truthful_prices(self, day: TradingDay) -> tuple[FloatArray, FloatArray]:
        own = self.true_slopes[self._case.strategic]
        slopes = np.full((*day.conditions.slot.shape, len(own)), own)
        return slopes, slopes

    def _slopes(self, count: int, decision: Decision | None, side: int) -> FloatArray:
        slopes = self.true_slopes[None].repeat(count, axis=0)
        if decision is not None:
            slopes[:, self._case.strategic] = decision.price[:, 0, side::2]
        return slopes

    def _entry(
        self,
        day: TradingDay,
        award: FloatArray,
        cleared: Cleared,
        cost: FloatArray,
        keys: FloatArray | None = None,
    ) -> Entry:
        award = award[:, None]
        price = cleared.price[:, None]
        none = day.positions.spilled
        nothing = none[..., 0]
        overload = nothing if cleared.overload is None else cleared.overload[:, None]
        outcome = CurveOutcome(award, price, none, none, overload, keys)
        payment = award * self._buses.spread(price)
        return Entry(self.name, award, payment, cost[:, None], nothing, nothing, None, outcome)


class CurveDayAhead(CurveStage):
    """The day-ahead market with supply curves, which reads the first of an agent's two slopes.

    The curves start from outputs at which no bus injects anything: minimum outputs and negative
    loads count as spilled until the market finds them a buyer.
    """

    Settings = CurveDayAheadSettings

    def __init__(
        self, settings: CurveDayAheadSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        self._settings = settings
        self._borders = settings.borders(case.network)
        self.true_slopes = self._day_ahead_slopes
        units = self._units
        self._hubs = hubs_of(case.network)
        self._flat = self._hubs.spread(1 / np.bincount(self._hubs.of_item))
        self._load = case.grid.load
        self._has_feed_in = bool(case.grid.load.any())
        idle = np.clip(0, units.minimum, units.capacity)
        idle = np.where(is_of(units, SPILL, SHORTFALL), units.minimum + units.capacity, idle)
        self._starts = np.stack([idle, units.minimum - idle, units.capacity - idle])[:, None]

    def play(self, day: TradingDay, decision: Decision | None) -> tuple[Positions, Entry]:
        units = self._units
        held = day.positions
        market = self.curve_market
        no_injection = held.spilled[:, 0]
        slopes = self._slopes(len(no_injection), decision, side=0)
        starts = self._starts.repeat(len(slopes), axis=1)
        idle = starts[0]
        lowest = starts[1]
        highest = starts[2]
        curves = Curves(units.cost + slopes * idle, slopes, slopes, lowest, highest)
        keys = None
        if self._settings.design == "nodal":
            cleared = market.nodal(curves, no_injection)
        elif self._settings.design == "atc":
            cleared = market.atc(curves, self._borders)
        else:
            keys = self._shift_keys(curves, no_injection)
            cleared = market.flow_based(curves, keys)
        output = idle + cleared.award
        entry = self._entry(day, output, cleared, units.variable_cost(output), keys)
        if self._has_feed_in:
            withdrawal = held.served.sum(axis=2)
            received = cleared.price @ -self._load
            entry = replace(entry, withdrawal=withdrawal, consumers=received[:, None])
        unchanged = held.reserve_up, held.reserve_down, held.served, held.spilled
        after = Positions(
            entry.energy,
            *unchanged,
            day_ahead_price=entry.result.price,
            marginal_bid=(units.cost + slopes * output)[:, None],
        )
        return after, entry

    @classmethod
    def indicators(cls, case: Case, day: TradingDay, entries: list[Entry]) -> dict[str, FloatArray]:
        """The social surplus, and how concentrated the final output is."""
        units = case.grid.units
        output = day.positions.output[:, 0]
        own = case.strategic
        produced = output.clip(0) * ~is_of(units, SHORTFALL)
        unserved = (output - units.minimum)[:, is_of(units, LOAD, SHORTFALL)]
        shares = np.sort(produced / np.maximum(produced.sum(axis=1, keepdims=True), 1e-9), axis=1)
        found = {
            "social_surplus": -np.sum([entry.cost for entry in day.ledger], axis=(0, 2, 3)),
            "redispatch_volume": np.abs(output - entries[0].energy[:, 0]).sum(axis=1) / 2,
            "unserved": unserved.sum(axis=1),
            "spilled": np.abs(output[:, is_of(units, SPILL)]).sum(axis=1),
            "herfindahl_index": 10_000 * (shares**2).sum(axis=1),
            "four_firm_ratio": shares[:, -4:].sum(axis=1),
        }
        # Could its zone's demand be met without the first strategic unit?
        zone = case.network.zone_of_bus[units.bus]
        settings = case.stages[0]
        assert isinstance(settings, CurveDayAheadSettings)
        borders = settings.borders(case.network)
        rivals = (zone == zone[own[0]]) & (np.arange(len(zone)) != own[0])
        rivals &= ~is_of(units, SPILL, SHORTFALL)
        supply = units.capacity[rivals].sum() + borders.capacity[borders.sink == zone[own[0]]].sum()
        residual = supply / np.maximum((-output[:, rivals]).clip(0).sum(axis=1), 1e-9)
        return found | {
            "residual_supply_index": np.minimum(residual, 1000),
            "pivotal_supplier_index": (residual < 1).astype(float),
        }

    def _shift_keys(self, curves: Curves, injection: FloatArray) -> FloatArray:
        """Return the (batch, bus) shift keys.

        Those of the base case are the net injections of the nodal result for the same bids. A zone
        that is in balance there gets flat keys.
        """
        if self._settings.shift_keys == "base-case":
            injection = self._buses.total(self.curve_market.nodal(curves, injection).award)
        position = self._hubs.spread(self._hubs.total(injection))
        balanced = np.abs(position) < 1e-3
        return np.where(balanced, self._flat, injection / np.where(balanced, 1, position))


class RealTime(CurveStage):
    """Redispatch with supply curves, which start at each unit's marginal day-ahead bid.

    They are steeper than day-ahead. That is the cost of flexibility, and counts against the true
    surplus. A unit that is strategic only day-ahead bids its true cost here.
    """

    Settings = RealTimeSettings

    def __init__(
        self, settings: RealTimeSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        factors = settings.demand_factor, settings.supply_factor
        self.true_slopes = self._day_ahead_slopes * np.where(self._units.is_demand, *factors)

    def play(self, day: TradingDay, decision: Decision | None) -> tuple[Positions, Entry]:
        held = day.positions
        assert held.marginal_bid is not None
        before = held.output[:, 0]
        at_cost = self._units.marginal_cost(before)
        up = self._slopes(len(before), decision, 0)
        down = self._slopes(len(before), decision, 1)
        start = at_cost if decision is None else held.marginal_bid[:, 0]
        lowest = self._units.minimum - before
        highest = self._units.capacity - before
        curves = Curves(start, up, down, np.minimum(lowest, 0), np.maximum(highest, 0))
        cleared = self.curve_market.nodal(curves, self._buses.total(before) - held.served[:, 0])
        cost = cleared.award * (at_cost + self.true_slopes / 2 * cleared.award)
        entry = self._entry(day, cleared.award, cleared, cost)
        unchanged = held.reserve_up, held.reserve_down, held.served, held.spilled
        after = Positions(
            held.output + entry.energy,
            *unchanged,
            day_ahead_price=held.day_ahead_price,
            marginal_bid=held.marginal_bid,
        )
        return after, entry
