"""Fits cost curves window by window, and averages them.

By default one window holds all hours, because a curve from a short window must be stretched over
output that it never saw. The thesis fits windows of ten days. Their curves are averaged by their
marginal hours, and each window weighs `memory` times the next.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flexgym.calibration.curves import CostCurve, Curves, FitSettings, fit_curves
from flexgym.calibration.observations import DAY, Observations

THESIS_WINDOW = 10  # days


def windows(seen: Observations, days: int) -> list[Observations]:
    """Stretches of that many days, in order. One that holds no observation is left out."""
    seen = seen.without_gaps()
    if not days or not len(seen.hours):
        return [seen] if len(seen.hours) else []
    number = (seen.hours - seen.hours[0]) // (days * DAY)
    return [seen.where(number == each) for each in np.unique(number)]


def fit_costs(seen: Observations, settings: FitSettings) -> Curves:
    """Fits the cost curves of each window, and averages them."""
    fits = [fit_curves(window, settings) for window in windows(seen, settings.window_days)]
    return average(fits, seen, settings)


def average(fits: Sequence[Curves], seen: Observations, settings: FitSettings) -> Curves:
    """The mean over the windows that identify a curve, by their marginal hours and their age.

    `seen` holds the hours of all windows. Together they may identify what no single one does.
    """
    if len(fits) == 1:
        return fits[0]
    # The gap couples a zone's technologies, and over all hours that would take long.
    curves = fit_curves(seen, replace(settings, method="l2" if "l2" in settings.method else "l1"))
    for key, pooled in curves.items():
        own = [fit[key] for fit in reversed(fits) if key in fit]
        identified = [curve for curve in own if curve.status == "identified"]
        if sum(curve.status == "unresponsive" for curve in own) > len(identified):
            curves[key] = CostCurve("unresponsive", pooled.minimum, pooled.capacity, pooled.mean)
        elif identified:
            curves[key] = _mean(identified, pooled, settings.memory)
    return curves


def _mean(newest_first: Sequence[CostCurve], pooled: CostCurve, memory: float) -> CostCurve:
    """The weighted mean of the windows' curves, between the outputs of the `pooled` one."""
    hours = np.array([curve.marginal_hours for curve in newest_first])
    weights = hours * memory ** np.arange(len(hours), dtype=float)
    weights /= weights.sum()
    lines = np.array([(curve.cost, curve.slope) for curve in newest_first])
    cost, slope = (weights @ lines).tolist()
    # Windows that disagree show an error that their own hours hide.
    ends = (lines - [cost, slope]) @ [[1, 1], [pooled.minimum, pooled.capacity]]
    between = (weights @ ends**2).max() * (weights @ weights)
    within = weights**2 @ np.array([curve.error for curve in newest_first]) ** 2
    error = float(np.sqrt(max(between, within)))
    return CostCurve(
        status="identified",
        minimum=pooled.minimum,
        capacity=pooled.capacity,
        mean=pooled.mean,
        cost=cost,
        slope=slope,
        marginal_hours=int(hours.sum()),
        error=error,
    )
