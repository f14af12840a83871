"""Reads the files that the command line names, and says which hours the fit may not see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import TypeVar

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.calibration.observations import DAY
from flexgym.cases.shipped import GRIDS, locate
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Grid
from flexgym.io.grids.reading import read_grid
from flexgym.io.phrases import counted
from flexgym.io.published.jao_elements import Constraints, read_constraints
from flexgym.io.published.observed_series import (
    Hourly,
    name_key,
    read_columns,
    read_generation,
    read_zone_generation,
)
from flexgym.io.tables.options import Options

Value = TypeVar("Value")

_TESTED_SHARE = 0.25
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True, slots=True)
class _JaoOptions(Options):
    def hint(self, setting: str, value: str) -> str:
        if setting == "timezone":
            return f"`--jao-timezone {value}`"
        return "dates written like 2023-01-31" if setting == "day_first" else f"{value} throughout"


def split_zone(argument: str) -> tuple[str | None, Path]:
    """The zone and the file of an argument such as `AT=prices.csv`. The zone may be None."""
    zone, equals, name = argument.partition("=")
    if equals and zone and not Path(argument).exists():
        return zone, Path(name)
    return None, Path(argument)


def add_zones(known: dict[str, Value], read: dict[str, Value], path: Path) -> None:
    """Add the zones of one more file, of which none may be known yet."""
    for zone in read:
        if name_key(zone) in map(name_key, known):
            raise InputError(f'{path}: is the second file for zone "{zone}". Join the two.')
    known |= read


def open_by_technology(
    arguments: Sequence[str], options: Options, notes: list[str]
) -> dict[str, dict[str, Hourly]]:
    """MW by zone and technology, from arguments that are each FILE or ZONE=FILE."""
    zones: dict[str, dict[str, Hourly]] = {}
    for zone, path in map(split_zone, arguments):
        if zone:
            add_zones(zones, {zone: read_zone_generation(path, options, notes)}, path)
        else:
            add_zones(zones, read_generation(path, options, notes), path)
    return zones


def open_outages(
    arguments: Sequence[str], options: Options, notes: list[str]
) -> dict[str, dict[str, Hourly]]:
    """MW that are unavailable, from files that are laid out like those of generation."""
    zones = open_by_technology(arguments, options, notes)
    for zone, technologies in zones.items():
        for technology, series in technologies.items():
            is_negative = series.values < 0
            if is_negative.any():
                hours = counted(int(is_negative.sum()), "hour")
                notes.append(f"A negative outage of {zone} {technology} counts as none in {hours}.")
                technologies[technology] = Hourly(series.hours, series.values.clip(0))
    return zones


def open_grid(name: str, notes: list[str]) -> Grid:
    grid = read_grid(locate(name, GRIDS))
    notes += grid.notes + grid.snapshot_notes
    return grid


def open_constraints(path: Path, timezone: str, notes: list[str]) -> Constraints:
    return read_constraints(path, _JaoOptions(timezone), notes)


def open_net_positions(path: Path | None, timezone: str, notes: list[str]) -> dict[str, Hourly]:
    return read_columns(path, "load", _JaoOptions(timezone), notes) if path else {}


def net_positions_at(
    published: Mapping[str, Hourly], hubs: Sequence[str], hours: IntArray
) -> FloatArray:
    """(hour, hub) MW; NaN in an hour that the file lacks, and throughout without a file."""
    if not published:
        return np.full((len(hours), len(hubs)), np.nan)
    columns = list(published.values())
    indices = indices_of(hubs, list(published), "The net positions have no column")
    return np.stack([columns[index].at(hours) for index in indices], axis=1)


def indices_of(wanted: Sequence[str], known: Sequence[str], complaint: str) -> IntArray:
    """The index of each wanted name, in any spelling. `complaint` opens the error for none."""
    keys = [name_key(name) for name in known]
    for name in wanted:
        if name_key(name) not in keys:
            raise InputError(f'{complaint} "{name}".{did_you_mean(name, known)}')
    return np.array([keys.index(name_key(name)) for name in wanted], dtype=np.intp)


def held_out(
    hours: IntArray, observed: IntArray, start: datetime | None, end: datetime | None
) -> BoolArray:
    """Which `hours` are for the test: by default from the last quarter of the `observed` on."""
    observed = np.unique(observed)
    first = _hour(start) if start else observed[int(len(observed) * (1 - _TESTED_SHARE))]
    if not start and len(observed) >= 4 * DAY:
        first -= first % DAY
    last = _hour(end) if end else np.inf
    tested = np.count_nonzero((observed >= first) & (observed < last))
    if tested in (0, len(observed)):
        raise InputError(
            f"The observations run {span(observed)}, which leaves no hour for the "
            f"{'fit' if tested else 'test'}. Choose --test-from and --test-to within them."
        )
    return (hours >= first) & (hours < last)


def stamp(hour: int) -> str:
    """An hour since 1970 as an ISO time in UTC."""
    return f"{np.datetime64(int(hour), 'h')}:00Z"


def span(hours: IntArray) -> str:
    """The first and the last of these hours, as a part of a sentence."""
    first, last = (stamp(hour)[:-1].replace("T", " ") for hour in (hours.min(), hours.max()))
    return f"from {first} to {last} UTC"


def _hour(time: datetime) -> int:
    return int((time - _EPOCH).total_seconds() // 3600)
