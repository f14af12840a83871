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
    settings = file.config.forecast_errors
    units = grid.units
    slots = days.clock.size
    if settings.from_grid and not any(given):
        raise file.document.error(
            ("forecast_errors", "from_grid"),
            "the case follows no series of a grid with both forecasts and outcomes, as RTS-GMLC.",
        )
    generator = np.random.default_rng([file.config.days.seed, 3])
    memory = settings.hourly_correlation**days.hours

    def draw(bus: IntArray, deviation: FloatArray) -> Profiles:
        """Draw AR(1) errors of this (site,) deviation, from a shared and a local part."""
        shocks = generator.standard_normal((slots, 1 + _LOCAL_ERRORS))
        shocks[1:] *= np.sqrt(1 - memory**2)
        weights = np.zeros((1 + _LOCAL_ERRORS, len(bus)))
        weights[0] = np.sqrt(settings.site_correlation)
        local_part = 1 + bus % _LOCAL_ERRORS
        weights[local_part, np.arange(len(bus))] = np.sqrt(1 - settings.site_correlation)
        table = lfilter([1], [1, -memory], shocks, axis=0)
        return Profiles(np.zeros(len(bus)), table, sparse.csr_array(weights)).scaled(deviation)

    def errors(own: Profiles | None, bus: IntArray, deviations: list[FloatArray]) -> ForecastErrors:
        """The errors of some sites. Each of the (site,) `deviations` is drawn independently."""
        zero = Profiles.fixed(np.zeros(len(bus)), slots)
        own = own or zero
        deviations = [deviation * ~own.varies for deviation in deviations]
        drawn = sum((draw(bus, deviation) for deviation in deviations), zero)
        detour = sum((draw(bus, deviation) for deviation in deviations), zero)
        return ForecastErrors(own, drawn, detour)

    given_load, given_available = given
    buses = np.arange(len(grid.load))
    wind = np.where(units.is_wind, settings.wind, 0)
    solar = np.where(units.is_solar, settings.solar, 0)
    of_load = errors(given_load, buses, [np.full(len(buses), settings.load)])
    of_units = errors(given_available, units.bus, [wind, solar])
    return of_load, of_units
