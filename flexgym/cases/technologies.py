"""Units' costs and availability, from their technologies and the prices of fuels."""

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.cases.days import Calendar
from flexgym.cases.loading import ConfigFile
from flexgym.cases.patterns import matching
from flexgym.cases.sources import Dated, read_table, repeated
from flexgym.errors import did_you_mean
from flexgym.grid import Profiles, Units
from flexgym.io.phrases import listed
from flexgym.io.yaml.document import Location
from flexgym.settings.series import SeriesSource

_CO2: Location = ("co2_price",)


class Technologies:
    """The costs and availability that a config gives its units by their technology.

    A unit costs `(fuel price + emissions · CO₂ price) / efficiency + variable cost`.
    """

    def __init__(self, file: ConfigFile, units: Units, notes: list[str]) -> None:
        config = file.config
        self._file = file
        self.availability = np.ones(len(units.names))
        self.has_cost: BoolArray = np.zeros(len(units.names), dtype=bool)
        self._variable_cost = np.zeros(len(units.names))
        self._use: dict[Location, FloatArray] = {}  # of each fuel, and of CO₂, for one MWh
        self._prices: dict[Location, float | SeriesSource] = {_CO2: config.co2_price}
        self._prices |= {("fuels", name, "price"): f.price for name, f in config.fuels.items()}
        listed_before = np.zeros(len(units.names), dtype=bool)
        for pattern in config.technologies:
            chosen = matching(units.technology, pattern)
            if not chosen.any():
                hint = did_you_mean(pattern, dict.fromkeys(filter(None, units.technology)))
                notes.append(f'No unit has the technology "{pattern}".{hint}')
            matched_twice = np.flatnonzero(chosen & listed_before)
            if matched_twice.size:
                unit = matched_twice[0]
                cause = f'"{units.technology[unit]}" matches this technology and an earlier one.'
                raise file.document.error(("technologies", pattern), cause)
            listed_before |= chosen
            self._add(pattern, chosen)
        is_free = ~self.has_cost & (units.cost == 0)
        unlisted = sorted(set(np.array(units.technology)[is_free]) - {""})
        if config.technologies and unlisted:
            notes.append(f"These technologies keep a cost of zero: {listed(unlisted)}.")
        self.files = {
            location: self._read(source, location, notes)
            for location, source in self._prices.items()
            if isinstance(source, SeriesSource) and source.values is None and location in self._use
        }

    def cost(self, calendar: Calendar) -> Profiles:
        """The marginal cost by slot and unit, in €/MWh. It is zero where `has_cost` is false."""
        cost = Profiles.fixed(self._variable_cost, calendar.utc.size)
        for location, use in self._use.items():
            source = self._prices[location]
            if not isinstance(source, SeriesSource):
                cost += Profiles.fixed(source * use, calendar.utc.size)
                continue
            if source.values is None:
                price = self.files[location].at(calendar, self._file.config.days.period_minutes)
            else:
                price = repeated(self._file, source.values, location, calendar)
            cost += Profiles.following(price * source.scale, use)
        return cost

    def _add(self, pattern: str, chosen: BoolArray) -> None:
        config = self._file.config
        settings = config.technologies[pattern]
        self.availability[chosen] = settings.availability
        self.has_cost[chosen] = settings.fuel is not None or settings.variable_cost is not None
        self._variable_cost[chosen] = settings.variable_cost or 0
        if settings.fuel is None:
            return
        if settings.fuel not in config.fuels:
            hint = did_you_mean(settings.fuel, config.fuels)
            cause = f'`fuels` has no "{settings.fuel}".{hint}'
            raise self._file.document.error(("technologies", pattern, "fuel"), cause)
        burnt = chosen / settings.efficiency
        emitted = burnt * config.fuels[settings.fuel].emissions
        uses: dict[Location, FloatArray] = {("fuels", settings.fuel, "price"): burnt, _CO2: emitted}
        for location, use in uses.items():
            if use.any():
                self._use[location] = self._use.get(location, 0) + use

    def _read(self, source: SeriesSource, location: Location, notes: list[str]) -> Dated:
        file = self._file
        if not source.files:
            raise file.document.error(location, "a price is a number, or has `files` or `values`.")
        columns = [source.column] if source.column else None
        read = read_table(file, source, location, "price", columns)
        if len(read) > 1:
            cause = f"the file has several prices: {listed(list(read))}. Choose one with `column`."
            raise file.document.error(location, cause)
        (series,) = read.values()
        notes += series.notes
        return Dated.of([series], file.config.days.period_minutes)
