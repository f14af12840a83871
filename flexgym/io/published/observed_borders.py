"""Transfer capacities between the calibrated zones and the zones beyond them."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flexgym.errors import InputError
from flexgym.io.phrases import listed
from flexgym.io.published.observed_series import Hourly, name_key, read_columns
from flexgym.io.tables.options import Options


@dataclass(frozen=True, slots=True)
class OuterBorder:
    """One direction of a border between a calibrated zone and another."""

    zone: int
    is_import: bool
    capacity: Hourly  # MW


def read_outer_borders(
    path: Path, zones: Sequence[str], options: Options, notes: list[str]
) -> list[OuterBorder]:
    """Read a column for each direction of a border, named like `FR_CH` or `DE-LU > CH`."""
    borders, unused = [], []
    columns = read_columns(path, "load", options, notes)
    for name, capacity in columns.items():
        source, sink = _ends(name, zones)
        zone = sink if source is None else source
        if zone is None or None not in (source, sink):
            unused.append(name)
        elif (capacity.values < 0).any():
            raise InputError(f'{path}: the transfer capacity "{name}" cannot be negative.')
        else:
            borders.append(OuterBorder(zone, is_import=source is None, capacity=capacity))
    if not borders:
        raise InputError(
            f"{path}: no column names a border of one of the zones ({listed(zones)}) with a zone "
            f"beyond them, as {zones[0]}_CH would. Its columns are: {listed(list(columns))}."
        )
    if unused:
        notes.append(
            f"{path.name}: these columns join no calibrated zone to one beyond, and are not used: "
            f"{listed(unused)}."
        )
    return borders


def _ends(name: str, zones: Sequence[str]) -> tuple[int | None, int | None]:
    """The zones that are the first and the last words of a border's name."""
    index = {name_key(zone): place for place, zone in enumerate(zones)}
    cuts = [place for place, letter in enumerate(name) if not letter.isalnum()]
    sources = (index.get(name_key(name[:cut])) for cut in reversed(cuts))
    sinks = (index.get(name_key(name[cut:])) for cut in cuts)
    source = next((zone for zone in sources if zone is not None), None)
    sink = next((zone for zone in sinks if zone is not None), None)
    return source, sink
