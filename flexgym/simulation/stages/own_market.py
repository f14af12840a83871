"""The stage of a market that a user has registered."""

from collections.abc import Callable
from dataclasses import dataclass
from inspect import signature
from types import ModuleType
from typing import Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import PrivateAttr, model_validator

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.grid import PowerFlow
from flexgym.markets import Outcome
from flexgym.model.case import Case
from flexgym.settings.stage import StageSettings
from flexgym.simulation.day import Entry, Positions, TradingDay
from flexgym.simulation.offers import DOWN, UP, BidLayout, Offers, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.stage import Stage

Rule = Callable[..., tuple[ArrayLike, ArrayLike]]


RULES: dict[str, Rule] = {}


class OwnMarketSettings(StageSettings):
    options: dict[str, object] = {}
    """Keyword arguments of the market's function."""
    _rule: Rule = PrivateAttr()  # travels with the case, to workers that registered nothing

    @property
    def rule(self) -> Rule:
        return self._rule

    @model_validator(mode="after")
    def _fit_the_function(self) -> Self:
        self._rule = RULES[self.market]
        try:
            signature(self._rule).bind("offers", **self.options)
        except TypeError as error:
            raise ValueError(f"`options` do not fit the market's function: {error}") from None
        return self


_ROUNDING = 1e-6  # MW
Number = TypeVar("Number", bound=np.generic)


@dataclass(frozen=True, slots=True)
class PeriodOffers:
    """One period's offers to change each unit's output, and the state of the grid."""

    up: FloatArray  # (unit,), MW
    down: FloatArray  # (unit,), MW, not negative
    price_up: FloatArray  # (unit,), €/MWh that it asks
    price_down: FloatArray  # (unit,), €/MWh that it pays back
    zone: IntArray  # (unit,)
    flow: FloatArray  # (line,), MW under the trades so far
    rating: FloatArray  # (line,), MW
    ptdf: FloatArray  # (line, unit): an award adds `ptdf @ award` to the flow


@dataclass(frozen=True, slots=True)
class _Awarded(Outcome):
    payment: FloatArray  # (…, unit), €/h


class OwnMarket(Stage):
    """Collects offers as redispatch does, and checks and settles what the function awards."""

    Settings = OwnMarketSettings

    def __init__(
        self, settings: OwnMarketSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        sections = [Section(side, self._flexible, sloped=True) for side in (UP, DOWN)]
        self.layout = BidLayout(case, sections)
        network = case.grid.network
        bus = self._units.bus
        self._settings = settings
        self._power_flow = PowerFlow(network)
        ptdf = self._power_flow.ptdf(np.arange(len(network.lines.names)))[:, bus]
        self._zone = _read_only(network.zone_of_bus[bus])
        self._rating = _read_only(network.lines.rating)
        self._ptdf = _read_only(ptdf)

    def clear(self, day: TradingDay, offers: Offers) -> Outcome:
        flow = self._power_flow.flows(self._injection(day))
        up, down = (offers.by_unit(offers.volume * (offers.side == side)) for side in (UP, DOWN))
        price_up, price_down = (self._prices(day, offers, side) for side in (UP, DOWN))
        up, down, price_up, price_down = map(_read_only, (up, down, price_up, price_down))
        energy, price = np.zeros((2, *up.shape))
        for at in np.ndindex(up.shape[:-1]):
            grid = self._zone, _read_only(flow[at]), self._rating, self._ptdf
            shown = PeriodOffers(up[at], down[at], price_up[at], price_down[at], *grid)
            energy[at], price[at] = self._clear(shown)
        traded = self._buses.total(np.abs(energy))
        none = np.zeros(day.positions.served.shape)
        value = self._buses.total(np.abs(energy) * price)
        overload = np.abs(flow + energy @ self._ptdf.T) - self._rating
        return _Awarded(
            award=np.maximum(energy.take(self.layout.unit, -1) * offers.side, 0) * offers.side,
            price=value / np.where(traded > 0, traded, np.nan),
            unserved=none,
            spilled=none,
            overload=np.where(overload > _ROUNDING, overload, 0).sum(axis=-1),
            payment=energy * price,
        )

    def settle(self, day: TradingDay, offers: Offers, outcome: Outcome) -> tuple[Positions, Entry]:
        assert isinstance(outcome, _Awarded)
        energy = offers.by_unit(outcome.award)
        return self._book(day, offers, outcome, energy, outcome.payment * self._hours)

    def _anticipate(self, day: TradingDay, offers: Offers) -> None:
        self._rivals.anticipate_as_bid(day.conditions.slot, offers)

    def _prices(self, day: TradingDay, offers: Offers, side: int) -> FloatArray:
        """(…, unit) €/MWh. A unit that cannot move shows its cost."""
        price = self._rivals.energy(day.conditions, day.positions.output).clip(*self.price_range)
        on_side = offers.side == side
        price[..., self.layout.unit[on_side]] = offers.price[..., on_side]
        return price

    def _clear(self, offers: PeriodOffers) -> tuple[FloatArray, FloatArray]:
        answer = self._settings.rule(offers, **self._settings.options)
        try:
            award, price = (np.broadcast_to(np.asarray(x, float), offers.up.shape) for x in answer)
        except (TypeError, ValueError):
            count = len(offers.up)
            raise self._error(f"must give an award and a price for each of {count} units") from None
        if not np.isfinite([award, price]).all():
            raise self._error("gave an award or a price that is not a finite number")
        if (beyond := np.maximum(award - offers.up, -award - offers.down)).max() > _ROUNDING:
            name = self._units.names[beyond.argmax()]
            raise self._error(f'gave unit "{name}" {beyond.max():g} MW more than it offered')
        by_island = self._power_flow.islands.total(self._buses.total(award))
        if (gap := np.abs(by_island).max()) > _ROUNDING:
            raise self._error(f"gave awards that miss the balance by {gap:g} MW")
        return award, price

    def _error(self, cause: str) -> InputError:
        return InputError(f'The function of market "{self._settings.market}" {cause}.')


def _read_only(array: NDArray[Number]) -> NDArray[Number]:
    view = array.view()
    view.flags.writeable = False
    return view
