"""Prices, generation and what drives them, on one even grid of hours.

- Fuel prices and availability are scaled to average one over the fitted hours.
- The price level, which costs without a fuel price follow, is the zones' mean power price over the
  days that ended 24 hours earlier. It is not in the thesis.
- Outages shrink a curve by their share of the installed capacity. If that is unknown, it is the
  most that ran or was out at once.
- Trade with zones that are not calibrated may become two more technologies, imports and exports,
  which the borders' capacities scale. Their flow is demand plus net position less generation, so it
  also holds any generation that goes unreported.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Self

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.io.phrases import listed
from flexgym.io.published.observed_borders import OuterBorder
from flexgym.io.published.observed_series import Hourly, name_key

DAY = 24  # hours
TRADE = "outside imports", "outside exports"  # two technologies; exports are negative
_MOST_HOURS = 30 * 8766
_LOWEST_LEVEL = 1.0  # €/MWh; a day of negative prices must not turn the curves over


@dataclass(frozen=True, slots=True)
class Observations:
    """What a market published. NaN stands wherever it published nothing."""

    hours: IntArray  # (hour,), since 1970 in UTC, consecutive
    zones: tuple[str, ...]
    technologies: tuple[str, ...]
    price: FloatArray  # (hour, zone), €/MWh
    output: FloatArray  # (hour, zone, technology), MW
    fuel: FloatArray  # (hour, zone, technology): what multiplies each curve's costs
    availability: FloatArray  # (hour, zone, technology): what multiplies each curve's volumes
    residual_load: FloatArray | None = None  # (hour, zone), MW: demand less wind and sun, forecast
    fuelled: frozenset[int] = field(default_factory=frozenset)  # technologies with a fuel price

    @property
    def is_observed(self) -> BoolArray:
        """(hour, zone): whether there is a price and some generation."""
        return np.isfinite(self.price) & np.isfinite(self.output).any(axis=2)

    @property
    def can_be_tested(self) -> BoolArray:
        """(hour, zone): whether there is a price, and a volume to work it out from."""
        if self.residual_load is None:
            return self.is_observed
        return np.isfinite(self.price + self.residual_load)

    def without_gaps(self) -> Self:
        """The hours in which any zone is observed."""
        return self.where(np.asarray(self.is_observed.any(axis=1)))

    def where(self, chosen: BoolArray | slice) -> Self:
        """Some of the hours, which then need not be consecutive."""
        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        hourly = [name for name, part in parts.items() if isinstance(part, np.ndarray)]
        return replace(self, **{name: parts[name][chosen] for name in hourly})

    def with_fuel_costs(self, costs: Mapping[int, FloatArray]) -> Self:
        """Let these technologies' costs follow an (hour,) series each."""
        fuel = self.fuel.copy()
        for technology, cost in costs.items():
            fuel[:, :, technology] = cost[:, None]
        return replace(self, fuel=fuel, fuelled=frozenset(costs))

    def with_price_level(self, days: int) -> Self:
        """Let costs without a fuel price follow the mean price of the days up to a day ago."""
        price = earlier(known_mean(self.price, axis=1), DAY)
        running = np.cumsum([np.nan_to_num(price), np.isfinite(price)], axis=1)
        running[:, days * DAY :] -= running[:, : -days * DAY].copy()
        total, count = running  # of the known prices in each window
        level = np.maximum(total / np.where(count > 0, count, np.nan), _LOWEST_LEVEL)
        is_fuelled = np.isin(np.arange(len(self.technologies)), list(self.fuelled))
        return replace(self, fuel=np.where(is_fuelled, self.fuel, level[:, None, None]))

    def with_outages(self, outage: FloatArray, installed: FloatArray, known: BoolArray) -> Self:
        """Let each curve shrink by the share of its capacity that is out.

        Args:
            outage: (hour, zone, technology) MW. An hour without a value has no outage.
            installed: (zone, technology) MW. It is raised to what ran or was out at once.
            known: (hour,): the hours that may be used for that.
        """
        outage = np.nan_to_num(outage)
        in_use = (np.nan_to_num(self.output) + outage)[known].max(axis=0)
        capacity = np.maximum(installed, in_use)
        share_out = np.divide(outage, capacity, out=np.zeros(outage.shape), where=capacity > 0)
        return replace(self, availability=self.availability * (1 - share_out).clip(0))

    def with_outside_trade(self, borders: Sequence[OuterBorder], use: FloatArray) -> Self:
        """Add imports from and exports to other zones as two technologies.

        Flows over these borders are not observed. They are what a zone's generation leaves of its
        use, as far as the borders' capacities allow.

        Args:
            borders: A capacity holds until the next one is published.
            use: (hour, zone) MW: demand, and net exports to the calibrated zones.
        """
        capacity = np.zeros((*self.price.shape, len(TRADE)))
        has_border = np.zeros(capacity.shape[1:], dtype=bool)
        for border in borders:
            side = 0 if border.is_import else 1
            last = np.searchsorted(border.capacity.hours, self.hours, side="right") - 1
            capacity[:, border.zone, side] += border.capacity.values[last.clip(0)]
            has_border[border.zone, side] = True
        lacking = np.where(self.is_observed, use - np.nansum(self.output, axis=2), np.nan)
        imports = lacking.clip(0, capacity[..., 0])
        exports = lacking.clip(-capacity[..., 1], 0)
        trade = np.where(has_border, np.stack([imports, exports], axis=2), np.nan)
        return replace(
            self,
            technologies=self.technologies + TRADE,
            output=np.concatenate([self.output, trade], axis=2),
            fuel=np.concatenate([self.fuel, np.ones(trade.shape)], axis=2),
            availability=np.concatenate([self.availability, capacity], axis=2),
        )

    def relative_to(self, chosen: BoolArray) -> Self:
        """Scale fuel and availability so that a curve is stated at these hours' means."""
        is_observed = self.is_observed[chosen][:, :, None]
        fuel = known_mean(np.where(is_observed, self.fuel[chosen], np.nan), axis=0)
        available = known_mean(np.where(is_observed, self.availability[chosen], np.nan), axis=0)
        availability = self.availability / np.where(available > 0, available, np.inf)
        return replace(self, fuel=self.fuel / fuel, availability=availability)


def earlier(values: FloatArray, hours: int) -> FloatArray:
    """(hour, …): the values of that many hours before; NaN at the start."""
    padding = np.full((min(hours, len(values)), *values.shape[1:]), np.nan)
    return np.concatenate([padding, values])[: len(values)]


def known_mean(values: FloatArray, axis: int | None = None) -> FloatArray:
    """The mean of the values that are not NaN; NaN where there are none."""
    count = np.isfinite(values).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(count > 0, count, np.nan)


def follows_the_sun(technology: str) -> bool:
    return re.search("^pv$|solar|photovolt", name_key(technology)) is not None


def follows_the_weather(technology: str) -> bool:
    is_wind_or_river = re.search("wind|runofriver", name_key(technology)) is not None
    return is_wind_or_river or follows_the_sun(technology)


def observe(
    prices: Mapping[str, Hourly],
    generation: Mapping[str, Mapping[str, Hourly]],
    notes: list[str],
    demand: Sequence[Hourly] = (),
) -> Observations:
    """Join the zones that have prices and generation, over the hours that both cover.

    Later hours with a price and any `demand` are kept too, since a forecast can be tested there.
    """
    by_key = {name_key(zone): series for zone, series in prices.items()}
    zones = [zone for zone in generation if name_key(zone) in by_key]
    if not zones:
        raise InputError(
            f"No zone has both prices ({listed(list(prices))}) and generation "
            f"({listed(list(generation))}). Name a file's zone as in AT=prices.csv."
        )
    if unpriced := [zone for zone in generation if zone not in zones]:
        notes.append(f"Zones without prices are left out: {listed(unpriced)}.")
    priced = np.concatenate([by_key[name_key(zone)].hours for zone in zones])
    running = [series.hours for zone in zones for series in generation[zone].values()]
    shared = np.intersect1d(priced, np.concatenate([priced[:0], *running]))
    if not shared.size:
        raise InputError("The prices and the generation have no hour in common.")
    demanded = np.concatenate([shared, *(series.hours for series in demand)])
    first = shared[0]
    last = np.intersect1d(priced, demanded)[-1]
    if last - first > _MOST_HOURS:
        raise InputError("The prices and the generation span more than the limit of 30 years.")
    hours = np.arange(first, last + 1)
    technologies = list(dict.fromkeys(name for zone in zones for name in generation[zone]))
    output = np.full((len(hours), len(zones), len(technologies)), np.nan)
    for index, zone in enumerate(zones):
        for name, series in generation[zone].items():
            output[:, index, technologies.index(name)] = series.at(hours)
    price = np.stack([by_key[name_key(zone)].at(hours) for zone in zones], axis=1)
    ones = np.ones(output.shape)
    return Observations(hours, tuple(zones), tuple(technologies), price, output, ones, ones)
