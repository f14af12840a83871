"""Quantities that change with time at many sites."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from flexgym.arrays import BoolArray, FloatArray, IntArray, LinearMap, Times

_TIMES_AT_ONCE = 1024


@dataclass(frozen=True)
class Profiles:
    """A quantity at each site over time: `constant + table[time] @ weights`.

    Hundreds of sites usually follow a few profiles, so a year takes little memory in this form.
    """

    constant: FloatArray  # (site,)
    table: FloatArray  # (time, profile)
    weights: sparse.csr_array  # (profile, site)

    @classmethod
    def fixed(cls, values: FloatArray, times: int) -> Self:
        """Make profiles with the same (site,) values at every time."""
        return cls(values, np.empty((times, 0)), sparse.csr_array((0, len(values))))

    @classmethod
    def of(cls, values: FloatArray) -> Self:
        """Make profiles from (time, site) values. Only the sites that vary get a profile."""
        varies = (values != values[0]).any(axis=0)
        weights = sparse.eye_array(len(varies), format="csr")[np.flatnonzero(varies)]
        return cls(np.where(varies, 0.0, values[0]), values.compress(varies, axis=1), weights)

    @classmethod
    def following(cls, series: FloatArray, weights: FloatArray) -> Self:
        """Make profiles in which each site is its weight times one series, which is flattened."""
        row = sparse.csr_array(weights[None])
        return cls(np.zeros(len(weights)), series.reshape(-1, 1), row).scaled(1.0)

    @property
    def varies(self) -> BoolArray:
        """(site,) Whether it follows any profile."""
        return np.asarray(abs(self.weights).sum(axis=0) > 0)

    def at(self, times: IntArray) -> FloatArray:
        """Return the (…, site) values at these rows of the table."""
        if not self.table.shape[1]:
            return np.full((*times.shape, len(self.constant)), self.constant)
        rows = self.table.take(times.ravel(), axis=0)
        values = self._weights.apply(rows)
        values += self.constant
        return values.reshape(*times.shape, len(self.constant))

    def total(self) -> FloatArray:
        """Return the (time,) sum over all sites."""
        return self.table @ self.weights.sum(axis=1) + self.constant.sum()

    def mean(self) -> FloatArray:
        """Return the (site,) mean over time."""
        return self.table.mean(axis=0) @ self.weights + self.constant

    def extremes(self) -> tuple[FloatArray, FloatArray]:
        """Return the (site,) minimum and maximum over time."""
        least, most = self.mean(), self.mean()
        varying = np.flatnonzero(self.varies)
        part = self.select(varying)
        times = np.arange(len(self.table))
        for batch in np.split(times, range(_TIMES_AT_ONCE, len(times), _TIMES_AT_ONCE)):
            values = part.at(batch)
            least[varying] = np.minimum(least[varying], values.min(axis=0))
            most[varying] = np.maximum(most[varying], values.max(axis=0))
        return least, most

    def scaled(self, factor: FloatArray | BoolArray | float) -> Self:
        """Return a copy with each site multiplied by its factor."""
        return self.select(np.arange(len(self.constant)), np.asarray(factor, dtype=float))

    def replaced(self, sites: BoolArray, other: Self) -> Self:
        """Return a copy with the values of `other` at the marked sites."""
        return self.scaled(~sites) + other.scaled(sites)

    def select(self, sites: IntArray, factor: FloatArray | float = 1.0) -> Self:
        """Return these sites, which may repeat, each multiplied by its factor."""
        scale = sparse.diags_array(np.broadcast_to(factor, sites.shape).astype(float))
        weights = sparse.csr_array(self.weights[:, sites] @ scale)
        used = np.flatnonzero(abs(weights).sum(axis=1))
        table = self.table if len(used) == self.table.shape[1] else self.table.take(used, axis=1)
        return type(self)(self.constant[sites] * factor, table, weights[used])

    def padded(self, sites: int) -> Self:
        """Return a copy with so many further sites, at which the quantity is zero."""
        weights = sparse.hstack([self.weights, sparse.csr_array((self.weights.shape[0], sites))])
        return type(self)(np.pad(self.constant, (0, sites)), self.table, sparse.csr_array(weights))

    def __add__(self, other: Self) -> Self:
        table = np.hstack([self.table, other.table])
        weights = sparse.vstack([self.weights, other.weights], format="csr")
        return type(self)(self.constant + other.constant, table, weights)

    @cached_property
    def _weights(self) -> LinearMap:
        return LinearMap(sparse.csr_array(self.weights))


@dataclass(frozen=True, slots=True)
class GridSeries:
    """The series that come with a grid. Every table has one row for each of `hours`."""

    times: Times | None  # (time,), datetime64[m]: rising starts in UTC; None if they have no date
    hours: FloatArray  # (time,): how long each row counts in a total, usually until the next
    load: Profiles  # by bus, MW
    minimum: Profiles  # by unit, MW
    available: Profiles  # by unit, MW
    cost: Profiles  # by unit, €/MWh at zero output
    installed: FloatArray  # (unit,), MW: the most that it can ever produce
    timezone: str = "UTC"  # whose midnight starts the grid's days
    inflow: Profiles | None = None  # by unit: MW that flow into a store
    # Where the series above are day-ahead forecasts: what came about, less that forecast.
    load_error: Profiles | None = None  # by bus, MW
    available_error: Profiles | None = None  # by unit, MW

    def of_sites(self, buses: IntArray, units: IntArray) -> Self:
        """Return the series of these buses and units alone."""
        return replace(
            self,
            load=self.load.select(buses),
            minimum=self.minimum.select(units),
            available=self.available.select(units),
            cost=self.cost.select(units),
            installed=self.installed[units],
            inflow=self.inflow and self.inflow.select(units),
            load_error=self.load_error and self.load_error.select(buses),
            available_error=self.available_error and self.available_error.select(units),
        )
