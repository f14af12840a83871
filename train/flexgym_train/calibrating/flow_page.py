"""The errors of forecast net positions and cross-border flows, in figures and in words."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.calibration.observations import Observations, known_mean
from flexgym.io.phrases import counted
from flexgym_train.calibrating import charts
from flexgym_train.calibrating.inputs import stamp
from flexgym_train.calibrating.output import Calibration, Rows, Section, percent
from flexgym_train.report.wording import number
from flexgym_train.tables import as_csv

_TITLES = {"forecast": "Forecast", "curves": "Curves", "day_before": "Day before"}
_MEASURE = "An error is the mean distance from the observed value, over its largest size."

Estimates = Mapping[str, FloatArray]  # (hour, place) MW: "observed", and each of the titles


def add_flows(
    found: Calibration,
    test: Observations,
    positions: Estimates,
    borders: Mapping[tuple[str, str], FloatArray],
) -> Calibration:
    """Add a section on net positions and, if there are borders, one on flows.

    Args:
        found: The calibration of costs.
        test: The hours that are compared.
        positions: Their net positions.
        borders: Each border's (zone,) PTDFs.
    """
    zones = list(test.zones)
    summary = {"net_positions": _errors(positions, zones, "zones")}
    findings = [_finding("net positions", positions)]
    load = "Each zone's load is what it was seen to generate, less its observed net position."
    if test.residual_load is not None:
        load = "Each zone's load follows its forecast."
    sections = [
        Section(
            "Net positions in the test hours",
            f"The zones clear together in {counted(len(test.hours), 'hour')}, each within the "
            "range that held nine in ten of its fitted net positions. The forecast adds the "
            f"residual of the days before, as it does for prices. {load} {_MEASURE}",
            _table("Zone", zones, positions),
        )
    ]
    rows = _rows(test, [(zone, "") for zone in zones], positions)
    if borders:
        ptdf = np.array(list(borders.values()))
        flows = {name: table @ ptdf.T for name, table in positions.items()}
        labels = [" to ".join(ends) for ends in borders]
        summary["flows"] = _errors(flows, [",".join(ends) for ends in borders], "borders")
        findings = [_finding("cross-border flows", flows)]
        mean_size = np.abs(flows["observed"]).mean(axis=0)
        shown = np.sort(np.argsort(-mean_size)[: charts.MOST_PANELS])
        observed = flows["observed"][:, shown]
        forecast = flows["forecast"][:, shown]
        titles = [labels[border] for border in shown]
        sections.append(
            Section(
                "Cross-border flows in the test hours",
                "A flow is what the net positions cause on the grid's tie lines. That holds for "
                "the observed flows too, which therefore have no loop flows. The chart shows the "
                f"{counted(len(shown), 'border')} with the largest flows. {_MEASURE}",
                _table("Border", labels, flows),
                lambda: charts.over_time(test.hours, titles, observed, forecast, "Forecast", "MW"),
            )
        )
        rows += _rows(test, list(borders), flows)
    return replace(
        found,
        findings=[*found.findings, *findings],
        summary=found.summary | summary,
        sections=[found.sections[0], *sections, *found.sections[1:]],
        files=found.files | {"flows.csv": as_csv(["time", "from", "to", *positions], rows)},
    )


def _misses(estimates: Estimates, name: str) -> tuple[FloatArray, FloatArray]:
    """(place,): the mean distance in MW, and as a share of the largest observed size."""
    absolute = np.abs(estimates[name] - estimates["observed"]).mean(axis=0)
    largest = np.abs(estimates["observed"]).max(axis=0)
    return absolute, absolute / np.where(largest > 0, largest, np.nan)


def _errors(estimates: Estimates, places: list[str], kind: str) -> dict[str, object]:
    errors: dict[str, object] = {}
    for name in _TITLES:
        absolute, relative = _misses(estimates, name)
        each = zip(places, absolute.tolist(), relative.tolist(), strict=True)
        errors[name] = {
            "absolute": float(absolute.mean()),
            "relative": float(known_mean(relative)),
            kind: {place: {"absolute": mw, "relative": share} for place, mw, share in each},
        }
    return errors


def _table(kind: str, places: list[str], estimates: Estimates) -> Rows:
    misses = np.array([_misses(estimates, name) for name in _TITLES])  # (estimate, 2, place)
    absolute, relative = misses.transpose(1, 2, 0)
    return [
        [kind, *_TITLES.values()],
        *([place, *map(percent, row)] for place, row in zip(places, relative, strict=True)),
        ["Mean", *map(percent, known_mean(relative, axis=0))],
        ["Mean (MW)", *(number(mw, 0) for mw in absolute.mean(axis=0))],
    ]


def _finding(subject: str, estimates: Estimates) -> str:
    own_error, _ = _misses(estimates, "forecast")
    naive_error, _ = _misses(estimates, "day_before")
    own = number(own_error.mean(), 0)
    naive = number(naive_error.mean(), 0)
    return f"The forecast misses the {subject} by {own} MW, and the day before by {naive} MW."


def _rows(
    test: Observations, places: list[tuple[str, str]], estimates: Estimates
) -> list[list[str | float]]:
    table = np.stack(list(estimates.values()), axis=2).round(2).tolist()
    return [
        [time, *place, *values]
        for time, own in zip(map(stamp, test.hours), table, strict=True)
        for place, values in zip(places, own, strict=True)
    ]
