"""The study `residual-supply`: whether a zone's offers cover the cost of delivering them.

It follows Tables I to III of Karangelos and Papavasiliou, "Grid-aware Flexibility Aggregation for
Zonal Balancing Markets". The grids, bids and schedules are FlexGym's own, or the user's:
`balancing_grids` makes the grids, and `balancing_hour` the state before balancing. The functions
have 50 steps each way, and are not guaranteed.
"""

import numpy as np

from flexgym.markets.bids import CONGESTED
from flexgym.markets.residual_supply import BalancingPlatform, Metrics, PlatformRules, measure
from flexgym.markets.residual_supply.rules import Aggregation
from flexgym_train.studies.balancing_grids import synthetic_grid, two_zone_chao_peck
from flexgym_train.studies.balancing_hour import LIMITS, Hour, before_balancing, hour_of_file
from flexgym_train.studies.figures import Budget, Figure, data_of, on_other_data

_STEPS = 50

Design = tuple[Aggregation, float]  # with the plausible change
Row = tuple[float | None, ...]  # quantity, offer cost, disaggregation cost, discrepancy
Table = dict[Design, tuple[Row, Row]]  # exporting, then importing

_MERIT_ORDER: Design = "merit-order", 0
_NO_ROWS = (None,) * 4, (None,) * 4
_UNPUBLISHED: Table = {("best-guess", 0): _NO_ROWS, ("worst-case", 0.05): _NO_ROWS}
_SIX_BUSES: Table = {
    _MERIT_ORDER: ((18.04, 0.45, 0.47, -4.1), (-8, -0.2, -0.2, 0)),
    **_UNPUBLISHED,
    ("worst-case", 0.25): ((18.02, 0.5, 0.47, 6.4), (-8, -0.17, -0.2, 15)),
    ("worst-case", 0.5): ((16.15, 0.54, 0.42, 28.6), (-8, 0.15, -0.2, 175)),
}
_NORDIC: Table = {
    _MERIT_ORDER: ((227.5, 7.6, 8.21, -7.4), (-238.8, -7, -7, 0)),
    **_UNPUBLISHED,
    ("worst-case", 0.25): ((150, 5.27, 5.46, -3.5), (-188.2, -5.42, -5.24, 3.4)),
    ("worst-case", 0.5): ((145.6, 5.14, 5.3, -3), (-192, -5.51, -5.36, 2.8)),
    ("worst-case", 1): ((144, 5.08, 5.23, -2.8), (-194.8, -5.58, -5.545, 2.4)),
    ("worst-case", 1.5): ((144, 5.08, 5.23, -2.8), (-194.8, -5.58, -5.545, 2.4)),
}
_NORDIC_CALM: Table = {  # without imbalances in the area itself
    _MERIT_ORDER: ((194.8, 6.44, 6.8, -5.3), (-229.7, -6.76, -6.76, 0)),
    ("worst-case", 0.25): ((121.5, 4.2, 4.17, 0.7), (-170.2, -4.9, -5, 2)),
}
# Percent of the samples. For the worst case, the paper gives the share that is covered.
_SIX_BUS_SHORTFALLS = {_MERIT_ORDER: 45.7, ("worst-case", 0.25): 54.7, ("worst-case", 0.5): 0.0}
_METRICS = "quantity (MWh)", "offer cost (k€)", "disaggregation cost (k€)", "discrepancy (%)"


def residual_supply(budget: Budget) -> list[Figure]:
    """Whether a zone's offers to a balancing platform cover what its own congestion costs."""
    hours = [(path.stem, hour_of_file(path)) for path in data_of(budget)]
    six_buses = before_balancing(two_zone_chao_peck(), (0,))
    figures = _figures("six buses", six_buses, _SIX_BUSES, _SIX_BUS_SHORTFALLS)
    for name, hour in hours or [("synthetic grid", before_balancing(synthetic_grid(), (0, 1)))]:
        figures += _figures(name, hour, _NORDIC, {})
        figures += _figures(f"{name}, imbalances outside only", hour, _NORDIC_CALM, {}, calm=True)
    return figures


def sampled(hour: Hour, design: Design, calm: bool = False) -> Metrics:
    """Measure a design on the hour's sampled imbalances. If `calm`, the area itself has none."""
    needs = hour.imbalances()
    if calm:
        needs[:, np.isin(hour.network.zone_of_bus, hour.zones)] = 0
    aggregation, change = design
    rules = PlatformRules(aggregation, (hour.zones,), plausible_change=change, steps=_STEPS)
    return measure(BalancingPlatform(hour.network, LIMITS, rules), hour.bids, hour.flows, needs)


def _figures(
    name: str, hour: Hour, table: Table, shortfalls: dict[Design, float], calm: bool = False
) -> list[Figure]:
    """Return the rows of one table.

    The merit order sorts the samples into exports and imports, so that the designs compare.
    """
    figures = []
    found = {design: sampled(hour, design, calm) for design in table}
    for design, rows in table.items():
        metrics = found[design]
        aggregation, change = design
        label = f"{name}, {aggregation}"
        if change:
            label += f" ±{change:g}"
        for side, direction, row in zip((1, -1), ("export", "import"), rows, strict=True):
            is_on_side = found[_MERIT_ORDER].quantity * side > CONGESTED
            means = _means(metrics.among(is_on_side))
            figures += [
                on_other_data(f"{label}, {direction}: {metric}", published, np.array([computed]))
                for metric, published, computed in zip(_METRICS, row, means, strict=True)
            ]
        share = np.array([100 * metrics.falls_short.mean()])
        quantity = f"{label}: offers fall short (% of samples)"
        figures.append(on_other_data(quantity, shortfalls.get(design), share))
        if aggregation == "worst-case" and not calm:
            fixed = np.array([round(metrics.fixed_cost / 1000, 6) + 0.0])
            figures.append(on_other_data(f"{label}: fixed cost (k€)", None, fixed))
    return figures


def _means(metrics: Metrics) -> list[float]:
    if not metrics.quantity.size:
        return [np.nan] * len(_METRICS)
    costs = metrics.offer_cost.mean() / 1000, metrics.disaggregation_cost.mean() / 1000
    means = metrics.quantity.mean(), *costs, metrics.discrepancy
    return [round(mean, 6) + 0.0 for mean in means]
