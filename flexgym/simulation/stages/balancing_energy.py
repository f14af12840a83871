"""The balancing-energy stage: the operator activates reserve against an imbalance."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import prod
from types import ModuleType
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field, field_validator

from flexgym.arrays import FloatArray
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Network, PowerFlow
from flexgym.markets import Bids, Outcome, Schedule
from flexgym.markets.residual_supply import PlatformRules
from flexgym.model.case import Case
from flexgym.settings.conditions import Need, Only, Unless
from flexgym.settings.stage import Place, StageSettings
from flexgym.simulation.day import Entry, Positions, TradingDay
from flexgym.simulation.offers import DOWN, UP, BidLayout, Offers, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.balancing_capacity import reserve_providers
from flexgym.simulation.stages.stage import Stage, daily_total

_ON_PLATFORM = Unless("aggregation", "none")


class BalancingEnergySettings(StageSettings):
    place: ClassVar[Place] = Place.LAST
    sees_the_grid: ClassVar[bool] = False
    is_vectorised: ClassVar[bool] = True

    market: Literal["balancing-energy"]
    free_bids: bool = False
    """Whether units also offer the room that they did not sell as reserve. True in version 2."""
    aggregation: Literal["none", "merit-order", "best-guess", "worst-case"] = "none"
    """With `none`, each zone balances alone and no line is looked at. Otherwise the zones trade,
    each offering this supply function, and operators activate within their lines' ratings."""
    control_areas: Annotated[
        list[Annotated[list[str], Field(min_length=1)]] | None, _ON_PLATFORM
    ] = None
    """Lists of zones that share an operator; by default each zone has its own. A zone in no list
    offers its merit order, and its lines go unwatched."""
    plausible_change: Annotated[float, Only("aggregation", "worst-case")] = Field(
        default=0.25, ge=0, le=10
    )
    """For `worst-case`: how far the flow on a border line may change, as a share of its rating."""
    function_steps: Annotated[int, Only("aggregation", "best-guess", "worst-case")] = Field(
        default=4, ge=1, le=1000
    )
    """Equal steps of a supply function in each direction, besides those of the merit order."""
    extra_transfer: Annotated[float, _ON_PLATFORM, Need.BORDERS] = Field(default=0.05, ge=0, le=10)
    """Share of each transfer capacity that balancing gets on top of what is left of it."""
    overload_price: Annotated[float, _ON_PLATFORM] = Field(default=1000, gt=0, le=100_000)
    """€/MWh above a rating: the most that an operator spends to relieve a line in balancing."""

    @field_validator("control_areas")
    @classmethod
    def _do_not_overlap(cls, areas: list[list[str]] | None) -> list[list[str]] | None:
        zones = [zone for area in areas or [] for zone in area]
        for zone in zones:
            if zones.count(zone) > 1:
                raise ValueError(f'zone "{zone}" stands twice, but has only one operator')
        return areas

    @classmethod
    def defaults(cls, version: object, is_named: bool) -> Mapping[str, object]:
        return {"free_bids": version == 2}

    def misplaced_after(self, earlier: Sequence[StageSettings]) -> str | None:
        if self.free_bids or not earlier[0].trades_energy:
            return None
        return "balancing-energy activates reserve, so it needs balancing-capacity, or free_bids"

    @property
    def exact_by_bisection(self) -> bool:
        return self.aggregation == "none"


def platform_rules(settings: BalancingEnergySettings, network: Network) -> PlatformRules:
    assert settings.aggregation != "none"
    zones = network.zones
    areas = settings.control_areas
    areas = [[zone] for zone in zones] if areas is None else areas
    if unknown := [zone for area in areas for zone in area if zone not in zones]:
        raise InputError(f'there is no zone "{unknown[0]}".{did_you_mean(unknown[0], zones)}')
    return PlatformRules(
        settings.aggregation,
        tuple(tuple(map(zones.index, area)) for area in areas),
        settings.plausible_change,
        settings.function_steps,
        settings.extra_transfer,
        settings.overload_price,
    )


def imbalance_shares(case: Case) -> FloatArray:
    """(bus,): the imbalance arises where the load is."""
    load = np.maximum(case.grid.load, 0)
    return load / load.sum() if load.any() else np.full(len(load), 1 / len(load))


class BalancingEnergy(Stage):
    """A zonal market for balancing energy, at a uniform price.

    All reserve that is left is on offer, and only its price is free. With free bids, so is a unit's
    other room, but not a battery's. Imbalance that finds no reserve is the procurement deficit. On
    a platform, a bid that the grid needs out of merit gets its own price.
    """

    Settings = BalancingEnergySettings

    takes_volumes = False
    may_undo_flexibility = True

    def __init__(
        self, settings: BalancingEnergySettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        providers = reserve_providers(case)
        self.market = markets.BalancingMarket(case.grid.network, case.limits)
        self.layout = BidLayout(
            case, [Section(UP, providers), Section(DOWN, providers)], case.steps
        )
        self._activation = case.days.series["activation"] * case.days.exists
        self._shares = imbalance_shares(case)
        self._takes_free_bids = settings.free_bids
        self.platform = None
        if settings.aggregation != "none":
            network = case.grid.network
            rules = replace(platform_rules(settings, network), guaranteed=case.config.version > 1)
            self.platform = markets.BalancingPlatform(network, case.limits, rules)
            self._power_flow = PowerFlow(network)

    def truthful_offers(self, day: TradingDay) -> Offers:
        if self._takes_free_bids:
            return super().truthful_offers(day)
        price = self._rivals.energy(day.conditions, day.positions.output)
        none = np.zeros(price.shape)
        return self.layout.offers((price, price), (none, none))

    def clear(self, day: TradingDay, offers: Offers) -> Outcome:
        short = self._shortage(day)
        if self.platform is not None:
            return self._on_platform(offers, day, short)
        return self.market.clear(offers, Schedule(np.maximum(-short, 0), np.maximum(short, 0)))

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        before = day.positions
        energy = offers.by_unit(outcome.award)
        if self.platform is None:
            payment = self._at_price(energy, outcome.price)
        else:
            payment = self._at_least_as_bid(offers, outcome)
        covered = self._shortage(day) - outcome.unserved + outcome.spilled
        after = replace(
            before,
            output=before.output + energy,
            reserve_up=(before.reserve_up - np.maximum(energy, 0)).clip(0),
            reserve_down=(before.reserve_down + np.minimum(energy, 0)).clip(0),
            served=before.served + covered,
        )
        cost = self._added_cost(day, before.output, energy)
        withdrawal = np.einsum("...b->...", covered)
        nothing = np.zeros(withdrawal.shape)
        return after, Entry(self.name, energy, payment, cost, withdrawal, nothing, offers, outcome)

    @classmethod
    def indicators(cls, case: Case, day: TradingDay, entries: list[Entry]) -> dict[str, FloatArray]:
        outcome = entries[0].result
        deficit = daily_total(outcome.unserved + outcome.spilled) * case.days.hours
        return {"procurement_deficit": deficit}

    def _add_commitments(self, day: TradingDay, offers: Offers) -> None:
        held = day.positions
        reserve = self.layout.volumes((held.reserve_up, held.reserve_down))
        offers.volume[...] += np.maximum(reserve, 0)

    def _shortage(self, day: TradingDay) -> FloatArray:
        """(…, bus) MW."""
        return self._activation.take(day.conditions.slot)[..., None] * self._shares

    def _on_platform(self, bids: Bids, day: TradingDay, short: FloatArray) -> Outcome:
        assert self.platform is not None
        flows = self._power_flow.flows(self._injection(day))
        lead = short.shape[:-1]
        arrays = bids.price, bids.volume, flows, short
        price, volume, flows, short = (a.reshape(prod(lead), a.shape[-1]) for a in arrays)
        outcome = self.platform.clear(
            Bids(bids.bus, bids.side, price, volume), flows, short
        ).outcome
        return Outcome(*(array.reshape(lead + array.shape[1:]) for array in outcome.arrays))

    def _at_least_as_bid(self, bids: Offers, outcome: Outcome) -> FloatArray:
        """(…, unit) €: the zone's price or the bid's own, whichever is better for the bidder."""
        zonal = outcome.price.take(bids.bus, axis=-1)
        paid = np.fmax(zonal * bids.side, bids.price * bids.side) * np.abs(outcome.award)
        return bids.by_unit(paid) * self._hours
