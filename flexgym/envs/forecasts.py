"""The forecasts that agents observe: the true series, with an error."""

from typing import get_args

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.model.case import Case
from flexgym.model.timeline import Timeline
from flexgym.settings.config import Forecast

_HOURLY_CORRELATION = 0.9  # between the errors of two periods that are an hour apart
_STREAM = 0xF0CA57  # keeps these draws apart from all others that `days.seed` fixes


def forecasts_of(case: Case) -> dict[Forecast, FloatArray]:
    """The (day, period) forecast of each series in `strategic.forecasts`.

    A forecast is the true value times one plus a normal error, whose standard deviation is the
    series' `strategic.forecast_error`. It never has the other sign, and a forecast of wind or sun
    stays within the capacity.
    """
    strategic = case.config.strategic
    forecasts = {}
    for name in strategic.forecasts:
        true = case.days.series[name]
        forecasts[name] = true
        if deviation := getattr(strategic.forecast_error, name):
            error = deviation * _standard_errors(case.days, name, case.config.days.seed)
            forecasts[name] = true * np.maximum(1 + error, 0)
            if name in ("wind", "solar"):
                forecasts[name] = np.minimum(forecasts[name], max(true.max(), 1))
    return forecasts


def _standard_errors(days: Timeline, name: Forecast, seed: int) -> FloatArray:
    """(day, period) draws of an autoregressive process with a standard deviation of one.

    Each day has a generator of its own, so its errors do not depend on which others are played.
    """
    series = get_args(Forecast).index(name)
    dates = days.clock[:, 0].astype("datetime64[D]") - np.datetime64("0001-01-01")
    generators = [np.random.default_rng([_STREAM, seed, series, d]) for d in dates.astype(int)]
    errors = np.array([generator.standard_normal(days.periods) for generator in generators])
    hours_apart = np.abs(np.diff(days.utc, axis=1) / np.timedelta64(1, "h"))
    correlation = _HOURLY_CORRELATION**hours_apart
    for period, kept in enumerate(correlation.T, start=1):
        errors[:, period] = kept * errors[:, period - 1] + np.sqrt(1 - kept**2) * errors[:, period]
    return errors
