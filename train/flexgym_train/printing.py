"""Prints the commands' results as tables, in any console encoding.

Users' text is never read as markup. A sign that the encoding lacks is spelled out, such as EUR for
the euro sign, and a letter that it lacks is escaped.
"""

import codecs
import io
import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from flexgym_train.studies.figures import Figure

Description = dict[str, Any]  # of a file, ready for JSON; its kind and columns decide the keys
Cleared = Mapping[str, float | dict[str, float] | list[str]]  # totals, values by name, and notes

IN_VERSION_1 = "In configs of version 1: "  # opens a note on what version 2 does read
_MOST_ROWS = 30
_SPELL_OUT = "flexgym-spell-out"  # the name of a handler of encoding errors
_IN_ASCII = {
    **dict.fromkeys("−–—", "-"),
    **dict.fromkeys("\u00a0\u2009\u202f", " "),
    **dict.fromkeys("·×", "*"),
    **dict.fromkeys("“”", '"'),
    **dict.fromkeys("‘’", "'"),
    "€": "EUR",
    "…": "...",
    "±": "+/-",
    "²": "^2",
    "≤": "<=",
    "≥": ">=",
    "→": "->",
    "°": " deg",
    "µ": "u",
    "₂": "2",
    "≈": "~",
}


def _spell_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """Replace a character that an encoding lacks.

    FlexGym's signs get an ASCII spelling. A user's letters are escaped, so names stay distinct.
    """
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    escaped = sign.encode("ascii", "backslashreplace").decode()
    return _IN_ASCII.get(sign, escaped), error.start + 1


codecs.register_error(_SPELL_OUT, _spell_out)


def allow_any_encoding() -> None:
    """From now on, the standard streams spell out what their encoding lacks."""
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=_SPELL_OUT)


def show_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))


def show_notes(notes: Iterable[str]) -> None:
    for note in dict.fromkeys(notes):
        print(note, file=sys.stderr)


def show_catalogue(catalogue: dict[str, dict[str, str]]) -> None:
    for kind, entries in catalogue.items():
        _table([kind.capitalize(), ""], entries.items(), text_columns=2)


def show_comparison(overview: list[list[str]], findings: list[str]) -> None:
    _table([title.replace(" (", "\n(") for title in overview[0]], overview[1:])
    if any(cell.endswith("*") for row in overview for cell in row):
        print("* The 95 % interval includes zero.", end="\n\n")
    print("\n\n".join(findings), end="\n\n")


def show_screen(tables: list[list[list[str]]], findings: list[str]) -> None:
    for header, *rows in tables:
        _table([title.replace(" (", "\n(") for title in header], rows)
    print("\n".join(findings), end="\n\n")


def show_snapshot(cleared: Cleared) -> None:
    money, power = ("€", "MWh") if "hours" in cleared else ("€/h", "MW")
    totals = {
        "hours": "Hours",
        "cost": f"Cost ({money})",
        "day_ahead_cost": "  day-ahead",
        "redispatch_cost": "  redispatch",
        "unserved": f"Unserved load ({power})",
        "spilled": f"Spilled generation ({power})",
        "overload": f"Overload left ({power})",
    }
    _table(
        ["Total", ""], [(label, cleared[key]) for key, label in totals.items() if key in cleared]
    )
    for key, header in (
        ("unserved_by_bus", ["Bus", "Unserved (MW)"]),
        ("prices", ["Bus", "Price (€/MWh)"]),
        ("dispatch", ["Unit", "Output (MW)"]),
        ("flows", ["Line", "Flow (MW)"]),
        ("link_flows", ["DC link", "Flow (MW)"]),
    ):
        by_name = cleared.get(key)
        rows = list(by_name.items()) if isinstance(by_name, dict) else []
        if (rest := len(rows) - _MOST_ROWS) > 0:
            largest = sorted(rows, key=lambda row: -abs(row[1]))[:_MOST_ROWS]
            _table(header, [*largest, (f"… and {rest} smaller: see --json", "")])
        elif rows:
            _table(header, rows)
    if isinstance(notes := cleared["notes"], list):
        show_notes(notes)


def show_file(found: Description) -> None:
    if found["kind"] == "grid":
        _show_grid(found)
        return
    apart = "kind", "columns", "as_read", "owners", "notes"
    facts = [(key, value) for key, value in found.items() if key not in apart]
    _table([found["kind"].capitalize(), ""], facts)
    _show_first(found.get("owners", []), ["Owner", "Units", "Installed (MW)"], text_columns=1)
    if columns := found.get("columns"):
        header = ["Column", *next(iter(columns.values()))]
        _table(header, [(name, *figures.values()) for name, figures in columns.items()])
    if as_read := found.get("as_read"):
        _table(["As read", ""], as_read.items())
    show_notes(found["notes"])


def _show_grid(grid: Description) -> None:
    facts = [(key, grid[key]) for key in ("buses", "lines", "units", "zones")]
    _table(["Grid", ""], [*facts, ("load (MW)", grid["load"]), ("capacity (MW)", grid["capacity"])])
    for key, header, text_columns in (
        ("technologies", ["Technology", "Units", "Installed (MW)"], 1),
        ("owners", ["Owner", "Units", "Installed (MW)"], 1),
        ("largest_units", ["Largest units", "Bus", "Technology", "Owner", "MW", "€/MWh"], 4),
        ("links", ["Link", "From", "To", "MW", "MW back", "Efficiency", "€/MWh"], 3),
    ):
        _show_first(grid[key], header, text_columns)
    if series := grid["series"]:
        _table(["Series", ""], [(key.replace("_", " "), value) for key, value in series.items()])
    show_notes([note for note in grid["notes"] if not note.startswith(IN_VERSION_1)])
    if operation := grid["operation"]:
        counts = [(key.replace("_", " "), operation[key]) for key in operation if "units" in key]
        _table(
            ["Also read, but not by version 1 configs", ""],
            [("stores", len(operation["stores"])), *counts],
        )
        header = ["Store", "Bus", "MW out", "MW in", "MWh", "Round trip"]
        _show_first(operation["stores"], header, text_columns=2)
        show_notes(operation["notes"])


def _show_first(
    entries: Sequence[Mapping[str, object]], header: list[str], text_columns: int
) -> None:
    rows = [list(entry.values()) for entry in entries[:_MOST_ROWS]]
    if rest := len(entries) - len(rows):
        rows.append([f"… and {rest} more: see --json"])
    if rows:
        _table(header, rows, text_columns)


def show_figures(by_study: Mapping[str, Sequence["Figure"]]) -> None:
    for study, figures in by_study.items():
        spreads = [" to ".join(map(_text, figure.spread or ())) for figure in figures]
        table = [
            (figure.quantity, figure.published, figure.computed, spread, figure.status)
            for figure, spread in zip(figures, spreads, strict=True)
        ]
        spread_title = "Over seeds" if any(spreads) else ""
        _table([study, "Published", "Computed", spread_title, "Status"], table)


def _console() -> Console:
    width = None if sys.stdout.isatty() else 170
    return Console(markup=False, emoji=False, highlight=False, width=width)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for index, title in enumerate(header):
        table.add_column(
            _as_shown(title), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*(_as_shown(_text(cell)) for cell in row))
    _console().print(table, "")


def _as_shown(text: str) -> str:
    """Spell out what the console lacks, before a table's layout, so that columns stay in line."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, _SPELL_OUT).decode(encoding)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.2f}"
    if isinstance(value, int):
        return f"{value:,}"
    return "–" if value is None else str(value)
