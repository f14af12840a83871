"""The errors of inferred shift keys on hours that they did not use, in figures and in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.calibration.domain_series import known_mean
from flexgym.calibration.shift_keys import Candidates, KeyFit
from flexgym.grid import Grid
from flexgym.io.phrases import counted
from flexgym_train.calibrating import case_files, charts
from flexgym_train.calibrating.domains import Compared
from flexgym_train.calibrating.inputs import span
from flexgym_train.calibrating.output import Calibration, Section, enumerated, percent
from flexgym_train.report.wording import number
from flexgym_train.tables import as_csv

_TITLES = {
    "inferred": "Inferred keys",
    "flat": "Flat keys",
    "other_lines": "Keys inferred from other lines",
    "day_before": "Naive: the day before",
}
_LEAST_KEY = 1e-9


@dataclass(frozen=True, slots=True)
class HeldOut:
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
    notes: list[str],
) -> Calibration:
    errors = {name: _errors(held, tables) for name, tables in held.models.items()}
    overview = [["PTDFs from", "Error", "Error (relative)", "Rows", "Error (intact grid)"]]
    overview += [
        [
            _TITLES[name],
            number(e["absolute"], 5),
            percent(e["relative"]),
            f"{e['rows']:,}",
            number(e["intact"], 5),
        ]
        for name, e in errors.items()
    ]
    overview = [row[: 4 if held.names_outages else 5] for row in overview]
    header = ["zone", "name", "weight", "error", "identifiable"]
    columns = fit.weights.tolist(), fit.error.tolist(), fit.is_identifiable.tolist()
    zones = [grid.network.zones[zone] for zone in candidates.zone]
    rows: list[tuple[Any, ...]] = list(zip(zones, candidates.names, *columns, strict=True))
    table = [["Zone", "Bus or strategy", "Weight", "Standard error", "Identifiable"]]
    table += [
        [*row[:2], number(row[2], 4), number(row[3], 4), "yes" if row[4] else "no"] for row in rows
    ]
    sections = [
        Section(
            "PTDFs in the test hours",
            f"The test runs {span(held.hour)}. An error is the mean distance from the published "
            "PTDFs, each row less its mean over the zones. A row takes the direction, and the "
            "outage if it names none, that brings it nearest. That choice sees the published row, "
            "and so does the naive forecast's choice among the element's rows of the day before.",
            chart=lambda: charts.factors(
                held.ptdf, {_TITLES[name]: held.models[name][0] for name in ("inferred", "flat")}
            ),
        ),
        Section(
            "The keys",
            "A weight is not identifiable if another would fit the PTDFs as well, or if the data "
            "leave it nearly as open as before. Such weights lean towards an even split.",
            table,
            is_folded=len(table) > 30,
            text_columns=2,
        ),
        Section(
            "The domain that they give",
            "The inferred domain has the rows that the grid knows, with their published margins.",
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
    }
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


def _errors(held: HeldOut, tables: list[FloatArray]) -> dict[str, Any]:
    miss = [np.abs(table - held.ptdf) for table in tables]
    known = np.isfinite(miss[0]).all(axis=1)
    absolute, size = float(known_mean(miss[0])), float(known_mean(np.abs(held.ptdf[known])))
    return {
        "absolute": absolute,
        "relative": absolute / (size or np.nan),
        "rows": int(known.sum()),
        "intact": float(known_mean(miss[1])) if miss[1:] and not held.names_outages else np.nan,
    }


def _findings(errors: dict[str, Any], rows: list[tuple[Any, ...]], hours: int) -> list[str]:
    own, flat, naive = (errors[name]["absolute"] for name in ("inferred", "flat", "day_before"))
    findings = [
        f"On {counted(hours, 'hour')} that the fit did not use, the inferred keys miss the "
        f"published PTDFs by {number(own, 5)}, and flat keys by {number(flat, 5)}."
    ]
    if np.isfinite(naive):
        verdict = ", so the keys lose to it" if round(naive, 5) < round(own, 5) else ""
        findings.append(
            f"The naive forecast, the day before, misses by {number(naive, 5)}{verdict}."
        )
    unknown = [f"{name} in {zone}" for zone, name, *_, identifiable in rows if not identifiable]
    findings.append(
        f"Of {counted(len(rows), 'weight')}, {len(rows) - len(unknown):,} are identifiable."
    )
    if unknown:
        findings[-1] += (
            f" Not identifiable: {enumerated(unknown)}."
            if len(unknown) <= 8
            else " The report and shift_keys.csv name the others."
        )
    return findings
