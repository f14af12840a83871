"""The errors of inferred shift keys on hours that they did not use, in figures and in words."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.calibration.elements import Readings
from flexgym.calibration.observations import known_mean
from flexgym.calibration.shift_keys import KeyFit
from flexgym.calibration.strategies import Candidates
from flexgym.grid import Grid, Network
from flexgym.io.phrases import counted
from flexgym_train.calibrating import case_files, charts
from flexgym_train.calibrating.domains import Compared
from flexgym_train.calibrating.inputs import span, stamp
from flexgym_train.calibrating.output import Calibration, Rows, Section, enumerated, percent
from flexgym_train.report.wording import number
from flexgym_train.tables import as_csv

KeyRow = tuple[str, str, float, float, bool]  # zone, name, weight, error, identifiable

_TITLES = {
    "forecast": "Forecast: keys and mean residuals",
    "inferred": "Inferred keys",
    "flat": "Flat keys",
    "other_lines": "Keys inferred from other lines",
    "day_before": "Naive: the day before",
}
_LEAST_KEY = 1e-9
_HOURLY = (
    " The weights hold in all hours, but each strategy follows the hour's generation and outages. "
    "hourly_keys.csv has the keys that result, and case.yaml their mean."
)


@dataclass(frozen=True, slots=True)
class HeldOut:
    """The published rows of the test hours, and what each model makes of them."""

    hour: IntArray  # (row,)
    ptdf: FloatArray  # (row, zone), as published
    models: dict[str, list[FloatArray]]  # with the nearest outage and, if there is one, with none
    names_outages: bool


def describe(
    grid: Grid,
    candidates: Candidates,
    fit: KeyFit,
    held: HeldOut,
    compared: Compared,
    residuals: str,
    notes: list[str],
) -> Calibration:
    """The report, the summary and the files of a fit of shift keys."""
    errors = {name: _errors(held, tables) for name, tables in held.models.items()}
    overview = _overview(errors, held.names_outages)
    header = ["zone", "name", "weight", "error", "identifiable"]
    columns = fit.weights.tolist(), fit.error.tolist(), fit.is_identifiable.tolist()
    zones = [grid.network.zones[zone] for zone in candidates.zone]
    rows: list[KeyRow] = list(zip(zones, candidates.names, *columns, strict=True))
    table = [["Zone", "Bus or strategy", "Weight", "Standard error", "Identifiable"]]
    for zone, name, weight, error, is_identifiable in rows:
        verdict = "yes" if is_identifiable else "no"
        table.append([zone, name, number(weight, 4), number(error, 4), verdict])
    sections = [
        Section(
            "PTDFs in the test hours",
            f"The test runs {span(held.hour)}. An error is the mean distance from the published "
            "PTDFs, each row less its mean over the zones. A row takes the direction, and the "
            "outage if it names none, that brings it nearest. That choice sees the published row, "
            "and so does the naive forecast's choice among the element's rows of the day before. "
            "The forecast adds each element's mean residual in the fitted hours.",
            chart=lambda: charts.factors(
                held.ptdf,
                {_TITLES[name]: held.models[name][0] for name in ("forecast", "inferred")},
            ),
        ),
        Section(
            "The keys",
            "A weight is not identifiable if another would fit the PTDFs as well, or if the data "
            "leave it nearly as open as before. Such weights lean towards an even split."
            + (_HOURLY if candidates.hourly else ""),
            table,
            is_folded=len(table) > 30,
            text_columns=2,
        ),
        Section(
            "The domain that they give",
            "The forecast and the inferred domain have the rows that the grid knows, with their "
            "published margins.",
            compared.overview,
        ),
        *compared.sections,
    ]
    keys = zip(grid.network.buses, fit.keys.sum(axis=0).tolist(), strict=True)
    weights = {bus: key for bus, key in keys if key > _LEAST_KEY}
    files = {
        "grid.yaml": case_files.grid_yaml(grid),
        "case.yaml": case_files.keys_config(weights),
        "shift_keys.csv": as_csv(header, rows),
        "residuals.csv": residuals,
    }
    if candidates.hourly:
        files["hourly_keys.csv"] = _hourly_table(grid.network, candidates, fit.weights)
    if not grid.units.capacity.any():
        notes.append(
            "The grid has no units, which case.yaml needs. flexgym calibrate costs adds them."
        )
    summary = {
        "test_hours": len(np.unique(held.hour)),
        "errors": errors,
        "weights": [dict(zip(header, row, strict=True)) for row in rows],
        "bus_weights": weights,
        "domains": compared.summary,
    }
    findings = _findings(errors, rows, len(np.unique(held.hour)))
    title = "Shift keys from published PTDFs"
    return Calibration(title, findings, overview, summary, notes, sections, files)


def residual_table(
    network: Network, zones: IntArray, readings: Readings, used: IntArray, residuals: FloatArray
) -> str:
    """The (reading, zone) residuals of the `used` readings as CSV, in each line's direction."""
    names = network.lines.names
    rows = []
    for reading in used:
        outage = "" if readings.is_intact[reading] else names[readings.failed[reading]]
        rows.append([names[readings.line[reading]], outage, *residuals[reading].round(6).tolist()])
    return as_csv(["element", "outage", *(network.zones[zone] for zone in zones)], rows)


def _hourly_table(network: Network, candidates: Candidates, weights: FloatArray) -> str:
    hourly = candidates.hourly or {}
    keys = np.array([weights @ table for table in hourly.values()])
    buses = np.flatnonzero(keys.max(axis=0) > _LEAST_KEY)
    table = zip(hourly, keys[:, buses].round(8).tolist(), strict=True)
    header = ["time", *(network.buses[bus] for bus in buses)]
    return as_csv(header, ([stamp(hour), *row] for hour, row in table))


def _overview(errors: dict[str, dict[str, float]], names_outages: bool) -> Rows:
    """A table of each model's errors. The intact grid's shows only if no outages are named."""
    rows = [["PTDFs from", "Error", "Error (relative)", "Rows", "Error (intact grid)"]]
    for name, error in errors.items():
        rows.append(
            [
                _TITLES[name],
                number(error["absolute"], 5),
                percent(error["relative"]),
                f"{error['rows']:,}",
                number(error["intact"], 5),
            ]
        )
    return [row[:-1] for row in rows] if names_outages else rows


def _errors(held: HeldOut, tables: list[FloatArray]) -> dict[str, float]:
    """The errors of one model's PTDFs, which are given as in `HeldOut.models`."""
    miss = np.abs(tables[0] - held.ptdf)
    known = np.isfinite(miss).all(axis=1)
    absolute = float(known_mean(miss))
    size = float(known_mean(np.abs(held.ptdf[known])))
    intact = np.nan
    if len(tables) > 1 and not held.names_outages:
        intact = float(known_mean(np.abs(tables[1] - held.ptdf)))
    return {
        "absolute": absolute,
        "relative": absolute / (size or np.nan),
        "rows": int(known.sum()),
        "intact": intact,
    }


def _findings(errors: dict[str, dict[str, float]], rows: list[KeyRow], hours: int) -> list[str]:
    forecast = errors["forecast"]["absolute"]
    own = errors["inferred"]["absolute"]
    flat = errors["flat"]["absolute"]
    naive = errors["day_before"]["absolute"]
    findings = [
        f"On {counted(hours, 'hour')} that the fit did not use, the forecast misses the published "
        f"PTDFs by {number(forecast, 5)}. Without each element's mean residual, the inferred keys "
        f"miss them by {number(own, 5)}, and flat keys by {number(flat, 5)}."
    ]
    if np.isfinite(naive):
        verdict = ", so it beats the forecast" if round(naive, 5) < round(forecast, 5) else ""
        findings.append(f"The day before misses them by {number(naive, 5)}{verdict}.")
    unknown = [f"{name} in {zone}" for zone, name, *_, identifiable in rows if not identifiable]
    finding = f"Of {counted(len(rows), 'weight')}, {len(rows) - len(unknown):,} are identifiable."
    if len(unknown) > 8:
        finding += " The report and shift_keys.csv name the others."
    elif unknown:
        finding += f" Not identifiable: {enumerated(unknown)}."
    return [*findings, finding]
