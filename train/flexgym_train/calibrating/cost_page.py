"""The errors of a cost fit on hours that it did not use, in figures and in words.

An error is the mean distance from the observed price over the mean size of that price, since prices
near zero would rule a mean of ratios. Errors of flows are shares of the largest observed flow, as
in the thesis.
"""

from collections.abc import Mapping
from dataclasses import asdict
from math import isfinite
from typing import TypedDict

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.calibration.curves import REASONS, CostCurve, Curves
from flexgym.calibration.forecast import PriceModel
from flexgym.calibration.observations import Observations, known_mean
from flexgym.io.phrases import counted
from flexgym_train.calibrating import charts
from flexgym_train.calibrating.cost_inputs import CostInputs
from flexgym_train.calibrating.inputs import span, stamp
from flexgym_train.calibrating.output import Calibration, Rows, Section, enumerated, percent
from flexgym_train.report.wording import number
from flexgym_train.tables import as_csv

_TITLES = {
    "forecast": "Forecast",
    "day_before": "Naive (day before)",
    "curves": "Curves",
    "rolling": "Curves (rolling)",
    "alone": "Curves (zones alone)",
    "coupled": "Curves (in the domain)",
    "mean": "Naive (mean)",
}
_COLUMNS = "status", "cost", "slope", "minimum", "capacity", "marginal_hours", "error"


class Error(TypedDict):
    absolute: float  # €/MWh
    relative: float
    count: int  # of prices


class PriceError(Error):
    zones: dict[str, Error]


def what_is_told(given: CostInputs, model: PriceModel) -> list[str]:
    """What the forecast knows of the hour that it prices, as parts of a sentence."""
    told = ["the generation that each zone realised"]
    if given.demand:
        told = ["each zone's demand"]
        if given.renewables:
            told.append("its wind and sun")
    others = {
        "the fuel prices": model.seen.fuelled,
        "the outages": given.outages,
        "the capacities of the outer borders": given.atc,
    }
    return told + [name for name, is_given in others.items() if is_given]


def describe(
    training: Observations,
    test: Observations,
    curves: Curves,
    forecasts: dict[str, FloatArray],
    fit: Mapping[str, object],
    told: list[str],
    notes: list[str],
) -> Calibration:
    """The report, the summary and the tables of a cost fit.

    Args:
        training: The fitted hours.
        test: The other hours.
        curves: As fitted.
        forecasts: Each estimate of the (test hour, zone) prices.
        fit: The settings, as plain data.
        told: From `what_is_told`.
        notes: On the inputs.
    """
    errors = price_errors(test, forecasts)
    listing: list[dict[str, object]] = []
    named = {}
    for (zone, technology), curve in curves.items():
        zone_name = training.zones[zone]
        technology_name = training.technologies[technology]
        listing.append({"zone": zone_name, "technology": technology_name} | asdict(curve))
        named[f"{zone_name} {technology_name}"] = curve
    fit_hours = training.without_gaps().hours
    test_hours = test.hours[test.can_be_tested.any(axis=1)]
    summary: dict[str, object] = {
        "settings": fit,
        "errors": errors,
        "curves": listing,
        "forecast_is_told": told,
        "fit_hours": len(fit_hours),
        "test_hours": len(test_hours),
    }
    best = "forecast" if "forecast" in forecasts else "curves"
    sections = [
        Section(
            "Prices in the test hours",
            f"The test runs {span(test_hours)}. {_method(fit, errors)}",
            chart=lambda: charts.over_time(
                test.hours, test.zones, test.price, forecasts[best], _TITLES[best], "€/MWh"
            ),
        ),
        Section(
            "Cost curves",
            f"Fitted by the method {fit['method']} to {counted(len(fit_hours), 'hour')}, "
            f"{span(fit_hours)}, and given at their mean fuel prices, price level and outages. "
            "The standard error is that of the marginal cost, at the worse end of the curve.",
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
        [row[key] for key in header] + [cost if isfinite(cost) else "" for cost in curve.bounds]
        for row, curve in zip(listing, curves.values(), strict=True)
    ]
    files = {
        "costs.csv": as_csv([*header, "cost_at_least", "cost_at_most"], rows),
        "prices.csv": _price_table(test, forecasts),
    }
    findings = _price_findings(
        errors, told, len(test_hours), is_realised=test.residual_load is None
    )
    findings.append(_curve_finding(named))
    title = "Cost curves from observed prices and generation"
    overview = _overview(test.zones, errors)
    return Calibration(title, findings, overview, summary, notes, sections, files)


def price_errors(test: Observations, forecasts: dict[str, FloatArray]) -> dict[str, PriceError]:
    """The error of each estimate, on the hours and zones for which the curves give a price."""
    common = test.can_be_tested & np.isfinite(forecasts["curves"])
    if "day_before" in forecasts:
        shared = common & np.isfinite(forecasts["day_before"])
        common = shared if shared.any() else common
    errors: dict[str, PriceError] = {}
    for name in _TITLES:
        if name not in forecasts:
            continue
        miss = np.where(common, np.abs(forecasts[name] - test.price), np.nan)
        size = np.where(np.isfinite(miss), np.abs(test.price), np.nan)
        zones = {zone: _figures(miss[:, z], size[:, z]) for z, zone in enumerate(test.zones)}
        errors[name] = {**_figures(miss, size), "zones": zones}
    return errors


def _overview(zones: tuple[str, ...], errors: dict[str, PriceError]) -> Rows:
    """A table of errors, with a row for each zone and a column for each estimate."""
    columns = errors.values()
    rows = [["Zone", *(_TITLES[name] for name in errors)]]
    for zone in zones:
        rows.append([zone, *(percent(error["zones"][zone]["relative"]) for error in columns)])
    rows.append(["All zones", *(percent(error["relative"]) for error in columns)])
    rows.append(["€/MWh", *(number(error["absolute"], 2) for error in columns)])
    rows.append(["Prices compared", *(f"{error['count']:,}" for error in columns)])
    return rows


def _figures(miss: FloatArray, size: FloatArray) -> Error:
    absolute = float(known_mean(miss))
    count = int(np.isfinite(miss).sum())
    relative = absolute / (float(known_mean(size)) or np.nan)
    return {"absolute": absolute, "relative": relative, "count": count}


def _method(fit: Mapping[str, object], errors: dict[str, PriceError]) -> str:
    sentences = [
        "An error is the mean distance from the observed price, over the mean size of that price.",
        "The curves of all zones stand in one merit order."
        if fit["zones_together"]
        else "Each zone is priced alone, which explains the fitted hours clearly better than one "
        "merit order does.",
    ]
    days = fit["price_level_days"]
    if isinstance(days, int):
        sentences.append(
            f"Costs without a fuel price follow the mean power price of the {counted(days, 'day')} "
            "that ended 24 hours earlier."
        )
    remarks = {
        "forecast": "The forecast adds most of the residual that the same hour had yesterday and "
        "over the past week.",
        "alone": "A forecast also leans towards the price that each zone would have alone.",
        "rolling": "Rolling curves also learn from the test's earlier windows.",
        "coupled": "In the domain, the zones trade as far as the published constraints allow.",
    }
    return " ".join(sentences + [remark for name, remark in remarks.items() if name in errors])


def _price_findings(
    errors: dict[str, PriceError], told: list[str], hours: int, is_realised: bool
) -> list[str]:
    name = "forecast" if "forecast" in errors else "curves"
    subject = "the forecast" if name == "forecast" else "the model"
    own = errors[name]
    naive = errors.get("day_before")
    sentences = [
        f"On {counted(hours, 'hour')} that the fit did not use, {subject} misses the price by "
        f"{percent(own['relative'])}."
    ]
    if name == "forecast":
        uncorrected = percent(errors["curves"]["relative"])
        sentences.append(f"The cost curves by themselves miss it by {uncorrected}.")
    if naive and naive["count"]:
        zones = own["zones"]
        worse = [z for z in zones if zones[z]["absolute"] > naive["zones"][z]["absolute"]]
        verdict = f"{subject.capitalize()} is nearer in every zone."
        if worse:
            where = "every zone" if len(worse) == len(zones) else enumerated(worse)
            verdict = f"It beats {subject} in {where}."
        sentences.append(f"The price of the day before misses it by {percent(naive['relative'])}.")
        sentences.append(verdict)
    knowledge = f"Of the hour that it prices, {subject} is told {enumerated(told)}."
    if name == "forecast":
        knowledge += " It knows no price that is less than 24 hours old."
    if is_realised:
        knowledge += (
            " A bidder would not know that generation. With --demand and --renewables, "
            "day-ahead forecasts take its place."
        )
    return [" ".join(sentences), knowledge]


def _curve_finding(named: dict[str, CostCurve]) -> str:
    running = {name: curve for name, curve in named.items() if curve.status != "weather"}
    unknown = [name for name, curve in running.items() if curve.status != "identified"]
    finding = (
        f"Cost and slope are identifiable for {len(running) - len(unknown)} of {len(running)} "
        "technologies, wind and sun aside."
    )
    if len(unknown) > 8:
        return f"{finding} The report and costs.csv name the others."
    return f"{finding} Not identifiable: {enumerated(unknown)}." if unknown else finding


def _price_table(test: Observations, forecasts: dict[str, FloatArray]) -> str:
    table = np.stack([test.price, *forecasts.values()], axis=2).round(4)
    rows = [
        [stamp(test.hours[hour]), test.zones[zone], *table[hour, zone].tolist()]
        for hour, zone in np.argwhere(test.can_be_tested)
    ]
    return as_csv(["time", "zone", "observed", *forecasts], rows)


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
