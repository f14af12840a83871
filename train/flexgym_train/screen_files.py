"""A screen as CSV tables and as JSON."""

import os
from pathlib import Path

from flexgym.errors import InputError
from flexgym_agents.screening import Gamer, Screen
from flexgym_agents.storage import write_file
from flexgym_train.tables import as_csv

Record = dict[str, object]


def check_folder(folder: Path) -> None:
    """Refuse an output folder that cannot be written to, before the screen does its work."""
    nearest = next(path for path in [folder, *folder.absolute().parents] if path.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest}: is no folder that can be written to. Choose another --out.")


def as_json(found: Screen) -> Record:
    return {
        f"{kind}s": [_record(gamer) | {"relief_shares": gamer.relief_shares} for gamer in gamers]
        for kind, gamers in _lists(found)
    }


def write_tables(folder: Path, found: Screen) -> None:
    """Write screen.csv with a row for each party, and relief.csv for each line that it relieves."""
    records = [
        {"party": kind, "rank": rank, **_record(gamer)}
        for kind, gamers in _lists(found)
        for rank, gamer in enumerate(gamers, start=1)
    ]
    rows = [list(record.values()) for record in records]
    write_file(folder / "screen.csv", as_csv(list(records[0]), rows))
    hours = dict(zip(found.case.network.lines.names, found.binding_hours.tolist(), strict=True))
    shares = [
        (line, round(hours[line], 4), kind, gamer.name, round(share, 4))
        for kind, gamers in _lists(found)
        for gamer in gamers
        for line, share in gamer.relief_shares.items()
    ]
    # The lines that bind longest come first, and on each the units or firms that relieve it most.
    shares.sort(key=lambda row: (-row[1], row[0], row[2], -row[4]))
    header = "line", "binding_hours", "party", "name", "relief_share"
    write_file(folder / "relief.csv", as_csv(header, shares))


def _lists(found: Screen) -> list[tuple[str, list[Gamer]]]:
    return [("unit", found.units), ("firm", found.firms)]


def _record(gamer: Gamer) -> Record:
    return {
        "name": gamer.name,
        "extra_profit": _in_cents(gamer.extra_profit),
        "cost_of_gaming": _in_cents(gamer.cost_of_gaming),
        "estimated": gamer.is_estimate,
        "main_kind": gamer.main_kind,
        **{kind: _in_cents(euros) for kind, euros in gamer.by_kind.items()},
        "pivotal_hours": round(gamer.pivotal_hours, 4),
    }


def _in_cents(euros: float) -> float:
    return round(euros, 2) + 0.0
