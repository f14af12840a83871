"""Wind scenarios from past forecasts and outcomes, by the Gaussian copula of Pinson et al. (2009).

Rahimi Alangi (2021) states the method for the forecasts themselves. It is applied here to their
errors, because the thesis's paths scatter around one day's forecast.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter
from scipy.special import expit, ndtr, ndtri
from scipy.stats import rankdata

from flexgym.arrays import FloatArray
from flexgym.errors import InputError
from flexgym.io.phrases import counted, listed
from flexgym.io.series.wind_file import read_wind
from flexgym.io.tables.options import Options
from flexgym.markets.timing import ScenarioTree
from flexgym.markets.timing.checks import numbers, whole

__all__ = ["WindHistory"]

_HOURS = 24
_FEWEST_DAYS = 30  # the correlations of 24 hours need more days than hours
_LEAST_CORRELATION = 0.3  # day-ahead forecasts reach about 0.9


class WindHistory:
    """Past forecasts and outcomes of wind power, from which scenarios of a day are drawn.

    A scenario is a day's forecast plus errors like those of the past. Each hour keeps its own
    distribution of errors, and a Gaussian copula keeps the correlation between the hours
    (Pinson et al., 2009).

    Args:
        forecast: (day, hour) day-ahead forecasts in MW, for at least 30 days.
        outcome: (day, hour) MW that were produced.
        capacity: The most MW that a scenario may have; by default the largest value seen.

    Attributes:
        notes: What `read` chose, filled or left out, in whole sentences.

    Raises:
        InputError: If the shapes differ, or there are too few days.

    Examples:
        >>> history = WindHistory.synthetic(days=60)
        >>> history.scenarios(paths=100).shape
        (100, 24)
    """

    def __init__(
        self, forecast: ArrayLike, outcome: ArrayLike, capacity: float | None = None
    ) -> None:
        self.forecast = numbers(forecast, "forecast", 2)
        self.outcome = numbers(outcome, "outcome", 2)
        if self.forecast.shape != self.outcome.shape:
            shapes = f"{self.outcome.shape}, but the forecast {self.forecast.shape}"
            raise InputError(f"outcome: has the shape {shapes}.")
        if len(self.forecast) < _FEWEST_DAYS:
            raise InputError(
                f"Scenarios need at least {_FEWEST_DAYS} whole days with forecast and outcome, "
                f"not {len(self.forecast)}."
            )
        peak = max(self.forecast.max(), self.outcome.max())
        most = peak if capacity is None else capacity
        self.capacity = float(numbers(most, "capacity", 0, least=0))
        self.notes: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        *paths: str | Path,
        forecast: str | None = None,
        outcome: str | None = None,
        capacity: float | None = None,
        timezone: str | None = None,
        day_first: bool | None = None,
        decimal: str | None = None,
    ) -> Self:
        """Read forecasts and outcomes from files, and cut them into days of UTC.

        Args:
            *paths: Files, or folders of files, that together hold both series.
            forecast: The header of the forecasts' column, if it is not recognised.
            outcome: The header of the outcomes' column, likewise.
            capacity: The most MW that a scenario may have; by default the largest value seen.
            timezone: The time zone of times that state none, such as `Europe/Oslo`.
            day_first: Whether 01/02/2023 is in February, if the dates leave that open.
            decimal: The decimal mark, if the numbers leave that open.

        Returns:
            The history of the days that have both series for all their hours.

        Raises:
            InputError: If a file cannot be read, if fewer than 30 days are complete, or if the two
                columns do not look like a forecast and its outcome.
        """
        headers = {"forecast": forecast, "outcome": outcome}
        named = {series: header for series, header in headers.items() if header}
        files = [Path(path).expanduser() for path in paths]
        expected, actual = read_wind(files, named, _Arguments(timezone, day_first, decimal))
        day, hour = np.divmod(expected.times.astype("datetime64[h]").astype(np.intp), _HOURS)
        table = np.full((2, day[-1] - day[0] + 1, _HOURS), np.nan)
        table[:, day - day[0], hour] = expected.values, actual.values
        complete = ~np.isnan(table).any(axis=(0, 2))
        try:
            if not complete.any():
                raise InputError("No day has both forecast and outcome for all its hours.")
            history = cls(table[0, complete], table[1, complete], capacity)
            history._check_plausible()
        except InputError as error:
            raise InputError(f"{listed([str(file) for file in files])}: {error}") from None
        history.notes = expected.notes
        lacking = int((~complete).sum())
        if lacking:
            history.notes += (f"Left out {counted(lacking, 'day')} with hours missing.",)
        return history

    @classmethod
    def synthetic(cls, seed: int = 0, days: int = 365, capacity: float = 5700.0) -> Self:
        """Invent a history: random weather through a power curve, with errors that last for hours.

        Args:
            seed: Fixes the weather and the errors.
            days: The number of days, at least 30.
            capacity: The installed MW.

        Returns:
            The invented history.
        """
        hours = whole(days, "days", 1) * _HOURS
        noise = np.random.default_rng(seed).standard_normal((2, hours))
        weather = _autocorrelated(noise[0], 0.98).reshape(days, _HOURS)
        error = _autocorrelated(noise[1], 0.9).reshape(days, _HOURS)
        level = 1.4 * weather - 1.2
        return cls(capacity * expit(level), capacity * expit(level + 0.35 * error), capacity)

    def scenarios(self, paths: int = 1000, day: int = -1, seed: int = 0) -> FloatArray:
        """Draw scenarios of one day's wind power.

        Args:
            paths: The number of scenarios.
            day: The index of the day whose forecast they scatter around; by default the last.
            seed: Fixes the draws.

        Returns:
            (path, hour) MW, between zero and the capacity.

        Raises:
            InputError: If the history has no such day.
        """
        days = len(self.forecast)
        if day not in range(-days, days):
            raise InputError(f"day: must be 0 to {days - 1}, or count from the end, not {day!r}.")
        errors = self.outcome - self.forecast
        scores = ndtri(rankdata(errors, axis=0) / (days + 1))
        scores -= scores.mean(axis=0)
        scores /= np.maximum(np.linalg.norm(scores, axis=0), 1e-9)
        # The symmetric root is unique, and exists also where two hours move as one.
        variances, axes = np.linalg.eigh(scores.T @ scores)
        root = axes * np.sqrt(variances.clip(min=0)) @ axes.T
        draws = np.random.default_rng(seed).standard_normal((whole(paths, "paths", 1), len(root)))
        rank = (ndtr(draws @ root) * days).astype(np.intp).clip(max=days - 1)
        drawn = np.take_along_axis(np.sort(errors, axis=0), rank, axis=0)
        return (self.forecast[day] + drawn).clip(0, self.capacity)

    def tree(
        self,
        auctions: Sequence[int] = (3, 18, 21),
        delivery: int = _HOURS,
        *,
        branches: int = 5,
        paths: int = 1000,
        day: int = -1,
        seed: int = 0,
    ) -> ScenarioTree:
        """Draw scenarios, and group them into a tree of what each intraday auction knows.

        Args:
            auctions: The hours after which an auction is held, counted from 1. Each auction knows
                the wind of its hour.
            delivery: The hour whose wind is delivered. It must follow the last auction.
            branches: The number of groups into which each auction splits the scenarios.
            paths: The number of scenarios.
            day: The index of the day whose forecast they scatter around; by default the last.
            seed: Fixes the draws.

        Returns:
            The tree, for a `TimingCase`.

        Raises:
            InputError: If the hours do not rise, or lie outside the day.
        """
        hours = [whole(hour, "auctions and delivery", 1) for hour in (*auctions, delivery)]
        if len(hours) < 2 or hours != sorted(set(hours)) or delivery > self.forecast.shape[1]:
            raise InputError(
                f"The hours of one or more auctions and then of delivery must rise from 1 to at "
                f"most {self.forecast.shape[1]}, unlike {hours}."
            )
        wind = self.scenarios(paths, day, seed)[:, np.array(hours) - 1]
        return ScenarioTree.bucketed(wind[:, :-1], wind[:, -1], branches)

    def _check_plausible(self) -> None:
        """Raise unless the values look like a forecast and its outcome, as headers can mislead."""
        forecast, outcome = self.forecast.ravel(), self.outcome.ravel()
        if np.array_equal(forecast, outcome):
            raise InputError("The forecast equals the outcome in every hour.")
        varies = np.ptp(forecast) and np.ptp(outcome)
        correlation = np.corrcoef(forecast, outcome)[0, 1] if varies else 0
        if correlation < _LEAST_CORRELATION:
            raise InputError(
                f"The forecast and the outcome correlate at only {correlation:.2f}, so they are "
                "hardly of the same wind farms."
            )
        if not outcome.mean() / 2 < forecast.mean() < outcome.mean() * 2:
            raise InputError(
                f"The forecast averages {forecast.mean():,.6g} MW and the outcome "
                f"{outcome.mean():,.6g} MW, so their units or their wind farms differ."
            )


def _autocorrelated(noise: FloatArray, correlation: float) -> FloatArray:
    """An AR(1) series from standard normal noise, with this correlation at a lag of one."""
    return lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise)


class _Arguments(Options):
    """Options of reading whose hints name the arguments of `WindHistory.read`."""

    def hint(self, setting: str, value: str) -> str:
        value = value.title() if setting == "day_first" else '"' + value.strip('"') + '"'
        return f"`WindHistory.read(…, {setting}={value})`"
