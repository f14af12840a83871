"""Draws the errors of the day-ahead forecasts."""

import numpy as np
from scipy import sparse
from scipy.signal import lfilter

from flexgym.arrays import FloatArray, IntArray
from flexgym.cases.loading import ConfigFile
from flexgym.grid import Grid, Profiles
from flexgym.model.timeline import ForecastErrors, Timeline

_LOCAL_ERRORS = 32  # the buses take turns at so many, which keeps a year small


def forecast_errors(
    file: ConfigFile, days: Timeline, grid: Grid, given: tuple[Profiles | None, Profiles | None]
) -> tuple[ForecastErrors, ForecastErrors]:
    """The forecast errors of the load, and those of the units' available output.

    A site for which `given` has errors in MW gets no drawn ones.
    """
    settings, units, slots = file.config.forecast_errors, grid.units, days.clock.size
    if settings.from_grid and not any(given):
        cause = (
            "the case follows no series of a grid with both forecasts and outcomes, as RTS-GMLC."
        )
        raise file.document.error(("forecast_errors", "from_grid"), cause)
    generator = np.random.default_rng([file.config.days.seed, 3])
    memory = settings.hourly_correlation**days.hours

    def draw(bus: IntArray, deviation: FloatArray) -> Profiles:
        """A part that all sites share and a local one, both of which fade over the hours."""
        shocks = generator.standard_normal((slots, 1 + _LOCAL_ERRORS))
        shocks[1:] *= np.sqrt(1 - memory**2)
        weights = np.zeros((1 + _LOCAL_ERRORS, len(bus)))
        weights[0] = np.sqrt(settings.site_correlation)
        weights[1 + bus % _LOCAL_ERRORS, np.arange(len(bus))] = np.sqrt(
            1 - settings.site_correlation
        )
        table = lfilter([1], [1, -memory], shocks, axis=0)
        return Profiles(np.zeros(len(bus)), table, sparse.csr_array(weights)).scaled(deviation)

    def errors(own: Profiles | None, bus: IntArray, *kinds: FloatArray) -> ForecastErrors:
        none = Profiles.fixed(np.zeros(len(bus)), slots)
        own = own or none
        drawn, detour = (sum((draw(bus, each * ~own.varies) for each in kinds), none) for _ in "ab")
        return ForecastErrors(own, drawn, detour)

    buses = np.arange(len(grid.load))
    wind, solar = np.where([units.is_wind, units.is_solar], [[settings.wind], [settings.solar]], 0)
    return (
        errors(given[0], buses, np.full(len(buses), settings.load)),
        errors(given[1], units.bus, wind, solar),
    )
