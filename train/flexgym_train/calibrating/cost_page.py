"""The errors of a cost fit on hours that it did not use, in figures and in words."""

from dataclasses import asdict
from math import isfinite
from typing import Any

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.calibration.curves import REASONS, CostCurve, Curves
from flexgym.calibration.domain_series import known_mean
from flexgym.calibration.observations import Observations
from flexgym.io.phrases import counted
from flexgym_train.calibrating import charts
from flexgym_train.calibrating.inputs import span
from flexgym_train.calibrating.output import Calibration, Rows, Section, enumerated, percent
from flexgym_train.report.wording import number
from flexgym_train.tables import as_csv

_TITLES = {
    "curves": "Curves (fitted once)",
    "rolling": "Curves (rolling)",
    "coupled": "Curves (in the domain)",
    "day_before": "Naive (day before)",
    "mean": "Naive (mean of the fit)",
}
_COLUMNS = "status", "cost", "slope", "minimum", "capacity", "marginal_hours", "error"


def describe(
    training: Observations,
    test: Observations,
    curves: Curves,
    forecasts: dict[str, FloatArray],
    fit: dict[str, Any],
    files: dict[str, str],
    notes: list[str],
) -> Calibration:
    errors = price_errors(test, forecasts)
    listing: list[dict[str, Any]] = [
        {"zone": training.zones[zone], "technology": training.technologies[technology]} | asdict(c)
        for (zone, technology), c in curves.items()
    ]
    hours = {"fit": training.without_gaps().hours, "test": test.without_gaps().hours}
    summary: dict[str, Any] = {"settings": fit, "errors": errors, "curves": listing}
    summary |= {f"{name}_hours": len(own) for name, own in hours.items()}
    overview = [["Zone", *(_TITLES[name] for name in forecasts)]]
    for zone in test.zones:
        overview.append([zone, *(percent(e["zones"][zone]["relative"]) for e in errors.values())])
    overview.append(["All zones", *(percent(e["relative"]) for e in errors.values())])
    overview.append(["€/MWh", *(number(e["absolute"], 2) for e in errors.values())])
    overview.append(["Prices compared", *(f"{e['count']:,}" for e in errors.values())])
    named = {f"{training.zones[z]} {training.technologies[t]}": c for (z, t), c in curves.items()}
    sections = [
        Section(
            "Prices in the test hours",
            f"The test runs {span(hours['test'])}. An error is the mean distance from the observed "
            "price, over the mean size of that price. The curves are told how much each zone "
            "generated, which a forecast would not know; in the domain, they are told its load. "
            "Rolling curves also learn from the test's earlier windows.",
            chart=lambda: charts.prices(test, forecasts["curves"]),
        ),
        Section(
            "Cost curves",
            f"Fitted by the method {fit['method']} to {counted(len(hours['fit']), 'hour')}, "
            f"{span(hours['fit'])}, and given at the mean fuel prices of these hours. The standard "
            "error is that of the marginal cost, at the worse end of the curve.",
            _identified(named),
            lambda: charts.cost_curves(training, curves),
            is_folded=len(named) > 30,
        ),
        Section(
            "Costs that are not identifiable",
            "Where prices bracket a cost, the case takes the middle. The others run at their mean, "
            "and solar units follow its series.",
            _unidentified(named),
            is_folded=len(named) > 30,
            text_columns=2,
        ),
    ]
    header = ["zone", "technology", *_COLUMNS]
    rows = [
        [row[key] for key in header] + [x if isfinite(x) else "" for x in row["bounds"]]
        for row in listing
    ]
    files = files | {"costs.csv": as_csv([*header, "cost_at_least", "cost_at_most"], rows)}
    findings = _findings(errors, named, len(hours["test"]))
    title = "Cost curves from observed prices and generation"
    return Calibration(title, findings, overview, summary, notes, sections, files)


def price_errors(test: Observations, forecasts: dict[str, FloatArray]) -> dict[str, Any]:
    """On the prices that the curves give. Prices near zero would rule a mean of ratios."""
    common = np.isfinite(test.price + forecasts["curves"])
    if (
        "day_before" in forecasts
        and (shared := common & np.isfinite(forecasts["day_before"])).any()
    ):
        common = shared
    errors = {}
    for name, forecast in forecasts.items():
        miss = np.where(common, np.abs(forecast - test.price), np.nan)
        size = np.where(np.isfinite(miss), np.abs(test.price), np.nan)
        zones = {zone: _figures(miss[:, z], size[:, z]) for z, zone in enumerate(test.zones)}
        errors[name] = _figures(miss, size) | {"zones": zones}
    return errors


def _figures(miss: FloatArray, size: FloatArray) -> dict[str, Any]:
    absolute, count = float(known_mean(miss)), int(np.isfinite(miss).sum())
    relative = absolute / (float(known_mean(size)) or np.nan)
    return {"absolute": absolute, "relative": relative, "count": count}


def _findings(errors: dict[str, Any], named: dict[str, CostCurve], hours: int) -> list[str]:
    own, naive = errors["curves"], errors.get("day_before")
    findings = [
        f"On {counted(hours, 'hour')} that the fit did not use, the cost curves miss the price by "
        f"{percent(own['relative'])}."
    ]
    if naive and naive["count"]:
        findings[0] += f" The price of the day before misses it by {percent(naive['relative'])}."
        worse = [
            z for z, e in own["zones"].items() if e["absolute"] > naive["zones"][z]["absolute"]
        ]
        where = "every zone" if len(worse) == len(own["zones"]) else enumerated(worse or [""])
        findings.append(
            f"The curves lose to that naive forecast in {where}."
            if worse
            else "The curves lose to that naive forecast in no zone."
        )
    running = [curve for curve in named.values() if curve.status != "weather"]
    identified = sum(curve.status == "identified" for curve in running)
    findings.append(
        f"Cost and slope are identifiable for {identified} of {len(running)} technologies, wind "
        f"and sun aside."
    )
    if identified < len(running):
        unknown = [n for n, c in named.items() if c.status not in ("identified", "weather")]
        findings[-1] += (
            f" Not identifiable: {enumerated(unknown)}."
            if len(unknown) <= 8
            else " The report and costs.csv name the others."
        )
    return findings


def _identified(named: dict[str, CostCurve]) -> Rows:
    header = ["Technology", "From (MW)", "To (MW)", "From (€/MWh)", "To (€/MWh)"]
    rows = [[*header, "Standard error (€/MWh)", "Marginal hours"]]
    for name, curve in named.items():
        if curve.status == "identified":
            ends = curve.minimum, curve.capacity
            costs = [number(curve.cost + curve.slope * output, 2) for output in ends]
            sizes = [number(output, 0) for output in ends]
            rows.append([name, *sizes, *costs, number(curve.error, 2), f"{curve.marginal_hours:,}"])
    return rows


def _unidentified(named: dict[str, CostCurve]) -> Rows:
    rows = [["Technology", "Why", "Mean output (MW)", "At least (€/MWh)", "At most (€/MWh)"]]
    for name, curve in named.items():
        if curve.status != "identified":
            bounds = [number(x, 2) if isfinite(x) else "–" for x in curve.bounds]
            rows.append([name, REASONS[curve.status], number(curve.mean, 0), *bounds])
    return rows
