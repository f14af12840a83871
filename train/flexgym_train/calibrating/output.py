"""What a calibration gives, and its way into a folder and onto the terminal."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from math import isfinite
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from flexgym.errors import InputError
from flexgym_agents.storage import write_file
from flexgym_train import printing
from flexgym_train.report.rendering import STYLE, embedded, filled
from flexgym_train.report.wording import number

FORMAT_VERSION = 1
Rows = list[list[str]]  # the first is the header
_OPEN_FRAMES = {"axes.spines.top": False, "axes.spines.right": False}


@dataclass(frozen=True, slots=True)
class Section:
    """One part of a calibration's report."""

    heading: str
    note: str
    table: Rows | None = None
    chart: Callable[[], Figure] | None = None
    is_folded: bool = False
    text_columns: int = 1


@dataclass(frozen=True, slots=True)
class Calibration:
    """The result of a fit: its report, its summary, and the files to write by name."""

    title: str
    findings: list[str]
    overview: Rows
    summary: dict[str, object]  # plain data
    notes: list[str]
    sections: list[Section] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)


def claim(
    folder: Path, names: Iterable[str], inputs: Iterable[Path | str | None], overwrite: bool
) -> None:
    """Raise unless these files may be written. An input is never overwritten."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, and --out names a folder.")
    sources = {Path(path).resolve() for path in inputs if path}
    for path in (folder / name for name in names):
        if path.resolve() in sources:
            raise InputError(f"{path}: is an input, and stays as it is. Choose another --out.")
        if (path.exists() or path.is_symlink()) and not overwrite:
            raise InputError(f"{path}: already exists. Choose another --out, or add --overwrite.")


def deliver(found: Calibration, folder: Path, as_json: bool) -> None:
    """Writes a fit's files and report, and prints its findings."""
    notes = list(dict.fromkeys(found.notes))
    summary = {key: _plain(value) for key, value in found.summary.items()}
    summary = {"version": FORMAT_VERSION, **summary, "notes": notes}
    stored = {"fit.json": json.dumps(summary, indent=2) + "\n", "report.html": _page(found, notes)}
    write_all(folder, found.files | stored)
    printing.show_notes(notes)
    if as_json:
        paths = {"folder": str(folder), "report": str(folder / "report.html")}
        print(json.dumps(paths | summary, indent=2))
    else:
        printing.show_comparison(found.overview, found.findings)
        print(f"Report: {folder / 'report.html'}")


def write_all(folder: Path, files: dict[str, str]) -> None:
    for name, content in files.items():
        write_file(folder / name, content)


def percent(share: float, digits: int = 1) -> str:
    return f"{number(100 * share, digits)} %" if isfinite(share) else "–"


def enumerated(names: Sequence[str]) -> str:
    """Names as in `a, b and c`."""
    others = ", ".join(names[:-1])
    return " and ".join(filter(None, [others, names[-1]]))


def _page(found: Calibration, notes: list[str]) -> str:
    with matplotlib.rc_context(matplotlib.RcParams(STYLE | _OPEN_FRAMES)):
        pictures = [section.chart and embedded(section.chart()) for section in found.sections]
    return filled("calibrating/calibration.html.jinja", page=found, pictures=pictures, notes=notes)


def _plain(data: object) -> object:
    """The data with None in place of NaN and infinity, which JSON lacks."""
    if isinstance(data, dict):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    if isinstance(data, float):
        return float(data) if isfinite(data) else None
    return data
