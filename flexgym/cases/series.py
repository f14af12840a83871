"""Joins the grid's series, the config's files and the synthetic year into a case's timeline.

Each bus and unit follows the first of these that covers it: a table by site, a series for the whole
system, the grid's own series, the synthetic year. `series_inputs` reads the series, and
`shared_days` chooses the days.
"""

from dataclasses import replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.cases.days import Calendar, split_days
from flexgym.cases.loading import ConfigFile
from flexgym.cases.series_inputs import WEATHER, SeriesInputs
from flexgym.cases.shared_days import candidate_days, days_to_play
from flexgym.cases.site_tables import SiteQuantity
from flexgym.cases.sources import repeated
from flexgym.cases.synthetic import synthetic_series
from flexgym.grid import Grid, Profiles
from flexgym.io.phrases import counted
from flexgym.io.series import Quantity
from flexgym.model.timeline import Timeline

_ROUNDING = 1e-6  # MW


def load_timeline(file: ConfigFile, grid: Grid, notes: list[str]) -> tuple[Timeline, Grid]:
    """The timeline, and the grid with the bounds and mean costs that its units have in it."""
    return _TimelineBuilder(file, grid, notes).timeline()


class _TimelineBuilder:
    """Works out the load at each bus, and the limits and cost of each unit, in every period."""

    def __init__(self, file: ConfigFile, grid: Grid, notes: list[str]) -> None:
        self._file = file
        self._config = file.config
        self._grid = grid
        self._notes = notes
        self._minutes = file.config.days.period_minutes
        self._inputs = SeriesInputs(file, grid, notes)
        self._own = self._inputs.own  # the grid's own series, if any site follows them

    def timeline(self) -> tuple[Timeline, Grid]:
        calendar, series = self._calendar_and_series()
        load = self._load(calendar, series)
        available, minimum = self._limits(calendar, series)
        cost = self._cost(calendar)
        grid = self._fitted_grid(load, minimum, available, cost)
        series |= self._forecasts(load, available, grid, calendar)
        if battery := self._config.strategic.battery:
            is_battery = np.array(grid.units.names) == battery.name
            sun = Profiles.following(series["solar"], battery.solar * is_battery)
            power = Profiles.fixed(battery.power * is_battery, calendar.utc.size)
            available = available.replaced(is_battery, power + sun)
        names: tuple[Quantity, ...] = "load", *WEATHER
        from_grid = [name for name in names if self._own and not self._inputs.is_given(name)]
        timeline = Timeline(
            clock=calendar.clock,
            utc=calendar.utc,
            exists=calendar.exists,
            hours=self._minutes / 60,
            splits=split_days(calendar.clock[:, 0], self._config.days),
            series=series,
            load=load,
            minimum=minimum,
            available=available,
            cost=cost,
            from_grid=tuple(from_grid),
        )
        timeline = self._with_inflow(timeline, calendar)
        return self._with_errors(timeline, grid, calendar), grid

    def _calendar_and_series(self) -> tuple[Calendar, dict[Quantity, FloatArray]]:
        """The days that all sources cover, and the series for the whole system on them."""
        inputs = self._inputs
        dated = inputs.dated()
        every_day = candidate_days(self._config, list(dated.values()), inputs.timezone)
        kept = days_to_play(self._file, every_day, dated, self._notes)
        calendar = every_day.only(kept)
        shape = calendar.clock.shape
        synthetic = synthetic_series(every_day.clock, inputs.peak_load, self._config.days.seed)
        series = {name: values[kept, : shape[1]] for name, values in synthetic.items()}
        for name, source in inputs.sources.items():
            if name in inputs.system:
                series[name] = inputs.system[name].at(calendar, self._minutes).reshape(shape)
            elif source.values is not None:
                series[name] = repeated(self._file, source.values, ("series", name), calendar)
            series[name] = series[name] * source.scale
        return calendar, series | {name: np.clip(series[name], 0, 1) for name in WEATHER}

    def _load(self, calendar: Calendar, series: dict[Quantity, FloatArray]) -> Profiles:
        inputs = self._inputs
        if self._own and not inputs.is_given("load"):
            load = self._from_grid(self._own.series.load, calendar)
            load = load.scaled(inputs.sources["load"].scale)
        else:
            load = Profiles.following(series["load"], self._grid.load)
            self._note_synthetic("shape", ~inputs.stated("load") & (self._grid.load != 0), "load")
        return self._with_tables(load, "load", calendar)

    def _limits(
        self, calendar: Calendar, series: dict[Quantity, FloatArray]
    ) -> tuple[Profiles, Profiles]:
        """What each unit can produce, and what it must."""
        inputs = self._inputs
        units = self._grid.units
        own = self._grid.series
        slots = calendar.utc.size
        stated = inputs.stated("available")
        most, least = units.capacity, units.minimum
        if own and not inputs.is_snapshot:
            most = inputs.of_units(own.available.mean())
            own_least, _ = own.minimum.extremes()
            least = np.append(own_least, least[len(own.installed) :])
        available = Profiles.fixed(most, slots)
        minimum = Profiles.fixed(least, slots)
        follows_own = np.zeros(len(most), dtype=bool)
        if self._own:
            own = self._own.series
            in_file = np.arange(len(most)) < len(own.installed)
            follows_own = in_file & ~stated
            scale = np.ones(len(most))
            for name in WEATHER:
                scale[inputs.driven[name]] = inputs.sources[name].scale
            own_available = self._from_grid(own.available, calendar).scaled(scale)
            available = available.replaced(follows_own, own_available)
            minimum = minimum.replaced(follows_own, self._from_grid(own.minimum, calendar))
        for name in WEATHER:
            driven = inputs.driven[name] & ~follows_own
            size = units.capacity if inputs.is_snapshot and name == "solar" else inputs.capacity
            available = available.replaced(driven, Profiles.following(series[name], size))
            self._note_synthetic("weather", driven & ~stated, f"{name} unit")
        available = self._with_tables(available, "available", calendar)
        return available.scaled(inputs.technologies.availability), minimum

    def _cost(self, calendar: Calendar) -> Profiles:
        inputs = self._inputs
        cost = self._grid.units.cost
        own = self._grid.series
        if own and not inputs.is_snapshot:
            cost = np.append(own.cost.mean(), cost[len(own.installed) :])
        profiles = Profiles.fixed(cost, calendar.utc.size)
        if self._own:
            in_file = np.arange(len(cost)) < len(self._own.series.installed)
            profiles = profiles.replaced(in_file, self._from_grid(self._own.series.cost, calendar))
        technologies = inputs.technologies
        profiles = profiles.replaced(technologies.has_cost, technologies.cost(calendar))
        return self._with_tables(profiles, "cost", calendar)

    def _fitted_grid(
        self, load: Profiles, minimum: Profiles, available: Profiles, cost: Profiles
    ) -> Grid:
        """The grid with the peak load, the bounds and the mean costs that the series give."""
        inputs = self._inputs
        grid = self._grid
        units = grid.units
        least, most = available.extremes()
        nominal = inputs.capacity
        if inputs.is_snapshot:
            nominal = np.where(inputs.driven["wind"], inputs.capacity, units.capacity)
        exceeds = most > nominal + _ROUNDING
        beyond = int(np.count_nonzero(most > np.maximum(nominal, inputs.capacity) + _ROUNDING))
        if beyond:
            self._notes.append(f"The series exceed the capacity of {counted(beyond, 'unit')}.")
        lowest, _ = minimum.extremes()
        units = replace(
            units,
            capacity=np.where(exceeds, most, nominal),
            minimum=lowest if inputs.is_snapshot else np.minimum(lowest, least),
            cost=cost.mean(),
        )
        peak_load = grid.load
        if self._own or any(table.quantity == "load" for table in inputs.tables):
            peak_slot = np.array(load.total().argmax())
            peak_load = load.at(peak_slot) / self._config.series.load.scale
        return replace(grid, units=units, load=peak_load, series=None)

    def _forecasts(
        self, load: Profiles, available: Profiles, grid: Grid, calendar: Calendar
    ) -> dict[Quantity, FloatArray]:
        """Load and weather as shares of the peak and of capacity, where sites have their own."""
        found: dict[Quantity, FloatArray] = {}
        if not (self._own or self._inputs.tables):
            return found
        if grid.load.sum() > 0:
            found["load"] = load.total() / grid.load.sum()
        for name, chosen in zip(WEATHER, (grid.units.is_solar, grid.units.is_wind), strict=True):
            capacity = grid.units.capacity[chosen].sum()
            if capacity > 0:
                found[name] = available.scaled(chosen).total() / capacity
        return {name: values.reshape(calendar.clock.shape) for name, values in found.items()}

    def _with_inflow(self, timeline: Timeline, calendar: Calendar) -> Timeline:
        """Adds the inflow of stores. On days that are not the grid's own, it stays at its mean."""
        own = self._grid.series
        if own is None or own.inflow is None:
            return timeline
        if self._own:
            return replace(timeline, inflow=self._from_grid(own.inflow, calendar))
        mean = Profiles.fixed(own.inflow.mean(), calendar.utc.size)
        added_units = len(self._inputs.capacity) - len(own.installed)
        return replace(timeline, inflow=mean.padded(added_units))

    def _with_errors(self, timeline: Timeline, grid: Grid, calendar: Calendar) -> Timeline:
        """Adds the errors of the day-ahead forecasts, if the config asks for any."""
        inputs = self._inputs
        settings = self._config.forecast_errors
        if not settings.are_given:
            return timeline
        from flexgym.cases.forecast_errors import forecast_errors  # SciPy's filters load slowly

        load = available = None
        if settings.from_grid and self._own:
            own = self._own.series
            if own.load_error:
                scale = np.where(inputs.stated("load"), 0, inputs.sources["load"].scale)
                load = self._own.at(own.load_error, calendar, self._minutes).scaled(scale)
            if own.available_error:
                follows_grid = ~inputs.stated("available")
                available = self._from_grid(own.available_error, calendar).scaled(follows_grid)
        of_load, of_units = forecast_errors(self._file, timeline, grid, (load, available))
        return replace(timeline, load_errors=of_load, available_errors=of_units)

    def _from_grid(self, profiles: Profiles, calendar: Calendar) -> Profiles:
        """One of the grid's own quantities by slot, with zero for units that the config adds."""
        assert self._own is not None
        sampled = self._own.at(profiles, calendar, self._minutes)
        if profiles is self._own.series.load:
            return sampled
        units = np.arange(len(self._inputs.capacity))
        count = len(profiles.constant)  # of the units in the grid's file
        return sampled.select(np.minimum(units, count - 1), (units < count).astype(float))

    def _with_tables(self, base: Profiles, quantity: SiteQuantity, calendar: Calendar) -> Profiles:
        """The profiles, with those that the config's tables give for this quantity put in."""
        for table in self._inputs.tables:
            if table.quantity == quantity:
                base = base.replaced(table.covered, table.at(calendar, self._minutes))
        return base

    def _note_synthetic(self, name: str, sites: BoolArray, kind: str) -> None:
        """Note the sites that follow a synthetic series, if others follow real ones."""
        inputs = self._inputs
        if sites.any() and not inputs.is_snapshot and (inputs.tables or inputs.system or self._own):
            count = counted(int(sites.sum()), kind)
            self._notes.append(f"No series gives the {name} of {count}, so it is synthetic.")
