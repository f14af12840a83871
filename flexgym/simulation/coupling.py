"""Flow-based coupling: finds the domain of each period, and clears within it.

A published domain holds for the file's step, and at most for an hour. A period that the file lacks
takes its time of day from the nearest day that has it, or else the last time of day before it.
"""

from dataclasses import replace
from types import ModuleType
from typing import Annotated

import numpy as np
from pydantic import Field

from flexgym.arrays import FloatArray, IntArray
from flexgym.grid.flow_based import (
    CriticalElements,
    FlowBasedDomain,
    Hubs,
    Monitor,
    without_redundant,
)
from flexgym.grid.shift_keys import FROM_BASE_CASE, BaseCase, Strategy, shift_keys, with_bus_weights
from flexgym.io.yaml.document import Settings
from flexgym.markets import Bids, Outcome, Schedule
from flexgym.markets.flow_based import CoupledMarket, clear_in_groups
from flexgym.model.case import Case
from flexgym.settings.conditions import Only, Unless
from flexgym.settings.stage import Share
from flexgym.simulation.backends import markets_of
from flexgym.simulation.base_case import BaseCases
from flexgym.simulation.memo import DayMemo


class FlowBasedSettings(Settings):
    shift_keys: Annotated[Strategy, Unless("file")] = "flat"
    """How a zone's net position is spread over its buses."""
    bus_weights: Annotated[dict[str, Annotated[float, Field(ge=0, le=1e9)]], Unless("file")] = {}
    """Shift keys of your own, by bus, in any unit. A zone with none follows `shift_keys`."""
    threshold: Annotated[Share, Unless("file")] = 0.05
    """A line within a zone is critical if it carries this share of some zone-to-zone trade."""
    reliability_margin: Annotated[Annotated[float, Field(ge=0, lt=1)], Unless("file")] = 0
    """Share of each rating that is held back."""
    minimum_margin: Annotated[Share | None, Unless("file")] = 0
    """The share of each rating that the market gets in any case. With null, a line's remaining
    margin may be negative."""
    contingencies: Annotated[bool, Unless("file")] = False
    """Whether critical lines must also bear the outage of another line, as in the N-1 rule."""
    contingency_threshold: Annotated[Share, Unless("file"), Only("contingencies")] = 0.2
    """An outage counts for a line that takes over this share of the failed line's flow."""
    remove_redundant: bool = False
    """Drops the constraints that others imply."""
    file: Annotated[str, Field(min_length=1)] | None = None
    """A file of published domains, which replace the computed ones."""
    hubs: Annotated[dict[str, str], Only("file")] = {}
    """The file's hub for each zone that has another name there."""
    timezone: Annotated[str | None, Only("file")] = None
    """The time zone of that file's times, if it states none. By default it is UTC."""
    day_first: Annotated[bool | None, Only("file")] = None
    """Whether 01/02/2023 in that file is in February."""


_KEPT_MARKETS = 256  # each holds a solver's model


class Domains:
    """The domain of any period. It depends on no bid."""

    def __init__(
        self, case: Case, settings: FlowBasedSettings, markets: ModuleType | None = None
    ) -> None:
        self._settings = settings
        self._published = case.published_domains
        network = case.grid.network
        self._periods = case.days.periods
        self.hubs = Hubs(network)
        self.fixed: CriticalElements | None = None  # where all periods have the same
        if self._published:
            return
        self.base_cases = BaseCases(
            case, settings.reliability_margin, markets or markets_of("highs")
        )
        self._monitor = Monitor(
            network, settings.contingency_threshold if settings.contingencies else None
        )
        # Neither a store nor the splitting of a strategic unit may change the shift keys.
        units = case.grid.units
        self._grid = replace(
            case.grid, units=replace(units, capacity=units.capacity * ~case.is_store)
        )
        self._counted = ~case.is_remainder
        if settings.shift_keys not in FROM_BASE_CASE:
            self.fixed = self._critical(None)
            shape = self._periods, len(self.fixed.rating)
            self._memo = DayMemo(case, f"margins under {settings}", shape, self._fixed_margins)

    def at(self, slot: int) -> FlowBasedDomain:
        """The domain of one entry of the case's flattened (day, period) tables."""
        if self._published:
            domain = self._published.domains[self._published.of_slot[slot]]
        else:
            base_case = self.base_cases.at(slot)
            critical = self.fixed or self._critical(base_case)
            domain = FlowBasedDomain(
                critical.ptdf, self._margins(critical, base_case.injection, base_case.link_flow)
            )
        if not self._settings.remove_redundant:
            return domain
        domain = FlowBasedDomain(self.hubs.ptdf(domain.ptdf), domain.margin)
        return without_redundant(domain, self.hubs.areas)

    def margins(self, slot: IntArray) -> FloatArray:
        """(…, constraint) MW on the `fixed` elements."""
        return self._memo.at(slot)

    def representative(self, slot: IntArray) -> IntArray:
        """For each slot, the first that is known to have the same domain."""
        return self._published.first_slot.take(slot) if self._published else slot

    def _critical(self, base_case: BaseCase | None) -> CriticalElements:
        keys = shift_keys(self._grid, self._settings.shift_keys, base_case, self._counted)
        keys = with_bus_weights(self._grid.network, keys, self._settings.bus_weights)
        return self._monitor.critical(self.hubs.shift_keys(keys), self._settings.threshold)

    def _fixed_margins(self, days: IntArray) -> FloatArray:
        assert self.fixed is not None
        return self._margins(self.fixed, *self.base_cases.injections(days))

    def _margins(
        self, critical: CriticalElements, injection: FloatArray, link_flow: FloatArray
    ) -> FloatArray:
        return critical.margins(
            self._monitor.power_flow.flows(injection),
            self.hubs.net_positions(injection, link_flow),
            self._settings.reliability_margin,
            self._settings.minimum_margin,
        )


class Coupling:
    """A flow-based day-ahead market over all periods of a case.

    One solver model serves all periods if only their margins differ. Otherwise each domain has its
    own, and the most recent ones are kept.
    """

    def __init__(self, case: Case, settings: FlowBasedSettings, markets: ModuleType) -> None:
        self.domains = Domains(case, settings, markets)
        self._market_type = markets.FlowBasedMarket  # a module could not be copied
        self._network = case.grid.network
        self._limits = case.limits
        self._shared: CoupledMarket | None = None
        if self.domains.fixed and not settings.remove_redundant:
            self._shared = self._market_type(self._network, self._limits, self.domains.fixed.ptdf)
        self._recent: dict[int, tuple[CoupledMarket, FloatArray]] = {}

    def clear(self, bids: Bids, schedule: Schedule, slot: IntArray) -> Outcome:
        if self._shared:
            return self._shared.clear_within(bids, schedule, self.domains.margins(slot))
        group = self.domains.representative(slot)
        links = len(self.domains.hubs.links)
        return clear_in_groups(bids, schedule, group, self._clear_slot, links)

    def market_at(self, slot: int) -> tuple[CoupledMarket, FloatArray]:
        """The market of a period, and its (limit,) MW of margin."""
        if self._shared:
            return self._shared, self.domains.margins(np.array([slot]))[0]
        found = self._recent.pop(slot, None)
        if found is None:
            domain = self.domains.at(slot)
            found = self._market_type(self._network, self._limits, domain.ptdf), domain.margin
            if len(self._recent) >= _KEPT_MARKETS:
                del self._recent[next(iter(self._recent))]
        self._recent[slot] = found
        return found

    def _clear_slot(self, slot: int, bids: Bids, schedule: Schedule) -> Outcome:
        market, margin = self.market_at(slot)
        return market.clear_within(bids, schedule, np.tile(margin, (len(schedule.load), 1)))
