"""The cost curves of one stretch of hours, and what these hours cannot tell.

A technology's lowest and highest output stand for its limits. Output near either bounds the cost
from one side only. `REASONS` explains each status, which decides what a case gets:

- `identified` needs three marginal hours at different outputs, and gets its curve.
- `level` gets a flat cost, and `step` the middle of the prices that bracket its cost.
- `constant` runs at its one output. `idle` is absent, or stands at the highest price if its
  capacity is known.
- `unresponsive` means that no curve fits exactly, and that output correlates with the price by less
  than three standard errors. It runs at its mean.
- `weather` is solar, which follows its series, and wind or run-of-river, which run at their mean.
"""

from dataclasses import dataclass, replace
from math import inf, nan
from typing import Literal

import numpy as np

from flexgym.calibration.inverse import Evidence, Method, fit_lines
from flexgym.calibration.observations import Observations, follows_the_weather

Status = Literal["identified", "level", "step", "constant", "idle", "unresponsive", "weather"]
REASONS: dict[Status, str] = {
    "identified": "its cost and slope are identifiable",
    "level": "it was marginal at too few outputs to show a slope",
    "step": "it was never marginal, so prices only bracket its cost",
    "constant": "its output never changed, so prices only bound its cost from above",
    "idle": "it never ran, so prices only bound its cost from below",
    "unresponsive": "its output does not rise with the price",
    "weather": "its output follows the weather",
}
_NEGLIGIBLE = 1e-3  # MW
_FEWEST_MARGINAL = 3  # hours; any two lie on a line
_NARROW = 0.02  # share of its range over which marginal hours must spread
_EXACT = 0.005  # €/MWh: half a price tick
_SIGNIFICANT = 3  # standard errors of a correlation


@dataclass(frozen=True, slots=True)
class FitSettings:
    """How cost curves are fitted."""

    method: Method = "l1"
    window_days: int = 0  # zero fits all hours at once
    memory: float = 1  # the weight of a window, as a share of the next one's
    edge: float = 0.05  # output within this share of its range from an end counts as at that end
    gap_weight: float = 2  # of the duality gap for each MW of range, against the price's distance


@dataclass(frozen=True, slots=True)
class CostCurve:
    """A technology's marginal cost in one zone, between the outputs that were seen.

    It is `fuel · (cost + slope · output / availability)`.
    """

    status: Status
    minimum: float  # MW
    capacity: float  # MW
    mean: float  # MW
    cost: float = nan  # €/MWh
    slope: float = 0  # €/MW²h
    marginal_hours: int = 0
    error: float = nan  # €/MWh: the standard error of the marginal cost, at its worse end
    bounds: tuple[float, float] = (-inf, inf)  # €/MWh, on a cost that is not identifiable

    @property
    def bids(self) -> bool:
        """Whether a market dispatches it. The others' output is taken as given."""
        return self.status in ("identified", "level", "step")


Curves = dict[tuple[int, int], CostCurve]  # by zone and technology


def fit_curves(seen: Observations, settings: FitSettings) -> Curves:
    """Fits a curve to each zone and technology, or says why these hours identify none."""
    curves: Curves = {}
    for zone in range(len(seen.zones)):
        open_to_fit = {}
        for technology, name in enumerate(seen.technologies):
            if evidence := evidence_of(seen, zone, technology, settings.edge):
                curve = _assess(evidence, name)
                curves[zone, technology] = curve
                if curve.status == "identified":
                    open_to_fit[zone, technology] = evidence
        lines = fit_lines(list(open_to_fit.values()), settings.method, settings.gap_weight)
        for (key, evidence), (cost, slope) in zip(open_to_fit.items(), lines.tolist(), strict=True):
            error = _standard_error(evidence, cost, slope)
            curves[key] = replace(curves[key], cost=cost, slope=slope, error=error)
    return curves


def evidence_of(seen: Observations, zone: int, technology: int, edge: float) -> Evidence | None:
    """The hours of one technology, with the output that it would have at its mean availability.

    The lowest and highest such output stand for its limits. That is safe: an hour that wrongly
    counts as at a limit says less, but nothing false.
    """
    available = seen.availability[:, zone, technology]
    output = seen.output[:, zone, technology] / np.where(available > 0, available, np.nan)
    table = np.stack([seen.price[:, zone], output, seen.fuel[:, zone, technology]])
    known = np.isfinite(table).all(axis=0)
    if not known.any():
        return None
    price, output, fuel = table[:, known]
    room = np.stack([output.max() - output, output - output.min()])
    room[room <= edge * np.ptp(output) + _NEGLIGIBLE / 2] = 0
    room_up, room_down = room
    return Evidence(seen.hours[known], price, output, fuel, room_up, room_down)


def _assess(evidence: Evidence, technology: str) -> CostCurve:
    """A curve with the status that the evidence allows. An identified one is not yet fitted."""
    output = evidence.output
    price = evidence.price / evidence.fuel
    marginal = evidence.is_marginal
    curve = CostCurve("identified", float(output.min()), float(output.max()), float(output.mean()))
    if np.abs(output).max() <= _NEGLIGIBLE:
        return replace(curve, status="idle", bounds=(float(price.max()), inf))
    if follows_the_weather(technology):
        return replace(curve, status="weather")
    if np.ptp(output) <= _NEGLIGIBLE:
        return replace(curve, status="constant", bounds=(-inf, float(price.min())))
    curve = replace(curve, marginal_hours=int(marginal.sum()))
    has_slope = marginal.sum() >= _FEWEST_MARGINAL
    has_slope = has_slope and np.ptp(output[marginal]) > _NARROW * np.ptp(output)
    # The flat costs with the least violation lie between two neighbours in this order.
    prices = np.sort(np.append(price[evidence.room_up > 0], price[evidence.room_down > 0]))
    below = np.count_nonzero(evidence.room_up)
    low, high = float(prices[below - 1]), float(prices[below])
    cost, slope = (low + high) / 2, 0.0
    if has_slope:
        slope, cost = np.polyfit(output[marginal], price[marginal], 1)
        slope = max(slope, 0)
    if np.abs(evidence.violation(cost, slope)).max() > 2 * _EXACT:
        least_correlation = min(_SIGNIFICANT / np.sqrt(len(price)), 0.9)
        if np.ptp(price) < _EXACT or np.corrcoef(output, price)[0, 1] < least_correlation:
            return replace(curve, status="unresponsive")
    if has_slope:
        return curve
    status: Status = "level" if marginal.any() else "step"
    return replace(curve, status=status, cost=cost, bounds=(low, high))


def _standard_error(evidence: Evidence, cost: float, slope: float) -> float:
    """The standard error of a fitted marginal cost at its worse end, in €/MWh.

    It assumes independent errors, so it is too small where errors last for hours.
    """
    marginal = evidence.is_marginal
    terms = evidence.terms[marginal]
    violation = evidence.violation(cost, slope)[marginal]
    covariance = np.linalg.inv(terms.T @ terms) * (violation @ violation) / (len(violation) - 2)
    return float(np.sqrt(max(covariance[0, 0], covariance.sum())))
