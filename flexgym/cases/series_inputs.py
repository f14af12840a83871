"""Reads all the series that a case has, and tells which sites each of them covers."""

from dataclasses import replace
from typing import get_args

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.cases.loading import ConfigFile
from flexgym.cases.shared_days import GRID_SERIES, candidate_days
from flexgym.cases.site_tables import SiteQuantity, SiteTable, SiteTables
from flexgym.cases.sources import Dated, GridRows, read_one
from flexgym.cases.technologies import Technologies
from flexgym.grid import Grid
from flexgym.io.series import Quantity
from flexgym.settings.series import SeriesSource

WEATHER: tuple[Quantity, ...] = "solar", "wind"


class SeriesInputs:
    """The series of a config and of its grid, each still on its own times.

    Attributes:
        tables: The config's tables by site.
        system: The config's files for the whole system, by quantity.
        sources: The settings of each series for the whole system.
        own: The grid's own series, or None if no site follows them.
        technologies: The costs and availability that the config gives by technology.
        driven: For solar and for wind, (unit,) whether that weather limits the unit.
        capacity: (unit,) installed MW.
        is_snapshot: Whether the grid counts as one period, as in version 1.
        timezone: That in which days run from midnight to midnight.
    """

    def __init__(self, file: ConfigFile, grid: Grid, notes: list[str]) -> None:
        config = file.config
        units = grid.units
        self._file = file
        self._config = config
        self._grid = grid
        self._notes = notes
        self._minutes = config.days.period_minutes
        self.timezone = config.days.timezone or (grid.series.timezone if grid.series else "UTC")
        self.sources: dict[Quantity, SeriesSource] = {
            name: getattr(config.series, name) for name in get_args(Quantity)
        }
        # Version 1 takes a grid as one snapshot, in which only marked solar units vary.
        is_snapshot = config.version < 2 and not config.series.from_grid
        self.driven: dict[Quantity, BoolArray] = {
            "solar": units.solar if is_snapshot else units.is_solar,
            "wind": units.is_wind & (not is_snapshot or self.is_given("wind")),
        }
        self.capacity = self.of_units(grid.series.installed if grid.series else units.capacity)
        self.is_snapshot = is_snapshot
        if is_snapshot:
            notes += grid.snapshot_notes
        self.technologies = Technologies(file, units, notes)
        self.tables = self._read_tables()
        self.system = self._read_system_series()
        self.own = self._own_series()

    @property
    def peak_load(self) -> float:
        """The MW of the grid's load, after `series.load.scale`."""
        return float(self._grid.load.sum()) * self.sources["load"].scale

    def is_given(self, name: Quantity) -> bool:
        """Whether the config gives this series for the whole system."""
        return bool(self.sources[name].files) or self.sources[name].values is not None

    def of_units(self, values: FloatArray) -> FloatArray:
        """The grid file's values, and then the capacity of each unit that the config adds."""
        return np.append(values, self._grid.units.capacity[len(values) :])

    def stated(self, quantity: SiteQuantity) -> BoolArray:
        """(site,): whether the config gives this quantity."""
        if quantity == "load":
            stated = np.full(len(self._grid.load), self.is_given("load"))
        elif quantity == "cost":
            stated = self.technologies.has_cost.copy()
        else:
            given = [self.driven[name] & self.is_given(name) for name in WEATHER]
            stated = np.logical_or(*given)
        for table in self.tables:
            if table.quantity == quantity:
                stated |= table.covered
        return stated

    def dated(self) -> dict[str, Dated]:
        """Every series that has dates, by the name that messages give it."""
        dated: dict[str, Dated] = {str(name): rows for name, rows in self.system.items()}
        dated |= {table.label: table.rows for table in self.tables}
        dated |= {".".join(map(str, at)): rows for at, rows in self.technologies.files.items()}
        if self.own:
            dated[GRID_SERIES] = self.own.dated
        return dated

    def _read_tables(self) -> list[SiteTable]:
        settings = self._config.series
        grid = self._grid
        reader = SiteTables(self._file, grid, self.capacity, self._notes)
        tables = []
        everywhere = np.ones(len(grid.load), dtype=bool)
        of_system: dict[Quantity, tuple[SiteQuantity, BoolArray]] = {
            "load": ("load", everywhere),
            "solar": ("available", grid.units.is_solar),
            "wind": ("available", grid.units.is_wind),
        }
        for name, (quantity, among) in of_system.items():
            source = getattr(settings, name)
            if reader.is_table(name, source):
                tables.append(reader.read(source, ("series", name), quantity, among))
                self.sources[name] = SeriesSource()
        plants = self.capacity > 0
        for index, source in enumerate(settings.availability):
            location = "series", "availability", index
            tables.append(reader.read(source, location, "available", plants))
        for index, source in enumerate(settings.cost):
            tables.append(reader.read(source, ("series", "cost", index), "cost", plants))
        return tables

    def _read_system_series(self) -> dict[Quantity, Dated]:
        """Read the files that hold one series for the whole system.

        Load and weather become shares, and activations shrink or grow with the load.
        """
        read: dict[Quantity, Dated] = {}
        for name, source in self.sources.items():
            if source.files:
                series = read_one(self._file, name, source)
                read[name] = Dated.of([series], self._minutes)
                self._notes += series.notes
        for name in "load", *WEATHER:
            if name not in read:
                continue
            peak = float(np.nanmax(read[name].values))
            if peak <= 0:
                raise self._file.document.error(("series", name), f"{name} is never above zero.")
            is_share = name == "wind" or (name == "solar" and self._config.version > 1)
            if not (is_share and peak <= 1):
                read[name] = replace(read[name], values=read[name].values / peak)
            if name == "load" and "activation" in read:
                scaled = read["activation"].values * self.peak_load / peak
                read["activation"] = replace(read["activation"], values=scaled)
        return read

    def _own_series(self) -> GridRows | None:
        """The grid's series, if any site follows them."""
        series = self._grid.series
        config = self._config
        if series is None or not config.series.from_grid or config.days.sampling == "fixed":
            return None
        count = len(series.installed)
        limits_vary = series.available.varies | series.minimum.varies
        if not (
            (series.load.varies & ~self.stated("load")).any()
            or (limits_vary & ~self.stated("available")[:count]).any()
            or (series.cost.varies & ~self.stated("cost")[:count]).any()
        ):
            return None
        own = GridRows(series, self.timezone)
        calendar = candidate_days(config, [own.dated], self.timezone)
        if not own.dated.covers(calendar, self._minutes).any():
            self._notes.append("The grid's own series hold no whole day, so they are not used.")
            return None
        return own
