"""`flexgym calibrate domains`: how far domains lie apart, and which net positions they include."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from flexgym.arrays import FloatArray, IntArray
from flexgym.calibration.domains import (
    FAR,
    Agreement,
    Border,
    Projections,
    compare_domains,
    holding,
)
from flexgym.calibration.observations import DAY, known_mean
from flexgym.errors import InputError
from flexgym.grid.flow_based import FlowBasedDomain
from flexgym.io.phrases import counted
from flexgym_train.calibrating import charts, inputs
from flexgym_train.calibrating.output import Calibration, Rows, Section, percent
from flexgym_train.report.wording import number

PUBLISHED = "Published"
_VIRTUAL_HUBS = "ALBE", "ALDE"  # the ends of a DC link, whose rating the domain does not hold


@dataclass(frozen=True, slots=True)
class Compared:
    """Series of domains measured against the published one, as figures and for a report."""

    agreements: Mapping[str, Agreement]  # by series
    summary: Mapping[str, object]  # the same as plain data
    overview: Rows
    sections: list[Section]


def calibrate_domains(
    paths: tuple[Path, Path | None],
    net_positions: Path | None,
    zones: Sequence[str],
    borders: Sequence[str],
    most_hours: int,
    tolerance: float,
    timezone: str,
) -> Calibration:
    """Compare published domains with those of a second file, or else of the day before.

    Args:
        paths: The file of the published domains, and the second file if there is one.
        net_positions: A file of observed net positions.
        zones: The hubs whose net positions vary; by default all but the ends of DC links.
        borders: Pairs of zones to project on, such as `AT,DE_LU`; by default all pairs.
        most_hours: The most hours to compare. They are spread evenly.
        tolerance: The MW by which net positions may exceed a domain that includes them.
        timezone: That of the files' times.
    """
    notes: list[str] = []
    path, other_path = paths
    published = inputs.open_constraints(path, timezone, notes)
    hubs = published.hubs
    if other_path:
        other = inputs.open_constraints(other_path, timezone, notes)
        name = "Other"
        lag = 0
    else:
        other = published
        name = "Day before"
        lag = DAY
    columns = inputs.indices_of(hubs, other.hubs, f"{other_path}: has no hub")
    if len(other.hubs) > len(hubs):
        notes.append(f"Hubs that {path.name} lacks keep a net position of zero.")
    hours = spread_over(np.intersect1d(published.hour, other.hour + lag), most_hours)
    if not hours.size:
        raise InputError(
            f"{path} and {other_path} have no hour in common."
            if other_path
            else f"{path}: has no hour whose day before it has too. Name a second file."
        )
    zones = zones or [hub for hub in hubs if hub.upper() not in _VIRTUAL_HUBS]
    free = np.unique(inputs.indices_of(zones, hubs, "The domains have no hub"))
    if len(free) < 2:
        raise InputError("A domain needs two zones or more that trade. Repeat --zone.")
    pairs = [_border(text, hubs, free) for text in borders] or list(combinations(free.tolist(), 2))
    rivals = [other.domain(hour - lag) for hour in hours]
    series = {
        PUBLISHED: [published.domain(hour) for hour in hours],
        name: [FlowBasedDomain(domain.ptdf[:, columns], domain.margin) for domain in rivals],
    }
    observed = inputs.open_net_positions(net_positions, timezone, notes)
    positions = inputs.net_positions_at(observed, hubs, hours)
    found = compare(series, hubs, hours, positions, free, pairs, tolerance)
    own = found.agreements[name]
    distance = float(known_mean(own.relative_distance))
    subject = "the other domain" if other_path else "the domain of the day before"
    findings = [
        f"Over {counted(len(hours), 'hour')} and {counted(len(pairs), 'border')}, {subject} lies "
        f"{percent(distance)} from the published one."
        if np.isfinite(distance)
        else "Every projection is open or empty, so the domains have no distance."
    ]
    if np.isfinite(own.inclusion):
        findings.append(
            f"It includes the observed net positions in {percent(own.inclusion, 0)} of these "
            f"hours, and the published domain in "
            f"{percent(found.agreements[PUBLISHED].inclusion, 0)}."
        )
    summary = {"hours": len(hours), "tolerance": tolerance, "domains": found.summary}
    title = "Two series of flow-based domains"
    return Calibration(title, findings, found.overview, summary, notes, found.sections)


def spread_over(hours: IntArray, most: int) -> IntArray:
    """At most `most` of the hours, evenly spaced."""
    return hours[np.linspace(0, len(hours) - 1, min(most, len(hours))).round().astype(int)]


def compare(
    series: Mapping[str, Sequence[FlowBasedDomain]],
    hubs: Sequence[str],
    hours: IntArray,
    positions: FloatArray,
    free: IntArray,
    borders: Sequence[Border],
    tolerance: float,
) -> Compared:
    """Measure each series of domains against the one named `PUBLISHED`."""
    agreements = compare_domains(series, series[PUBLISHED], positions, free, borders, tolerance)
    labels = [f"{hubs[one]},{hubs[other]}" for one, other in borders]
    overview = [
        [
            "Domain",
            "Distance (MW)",
            "Distance (relative)",
            "Includes (all hubs)",
            "Includes (by border)",
        ]
    ]
    table = [["Border"], *([label.replace(",", " – ")] for label in labels)]
    summary = {}
    for name, found in agreements.items():
        columns = {
            "distance": found.distance,
            "relative_distance": found.relative_distance,
            "border_inclusion": found.border_inclusion,
        }
        means = {key: float(known_mean(values)) for key, values in columns.items()}
        by_border = {
            label: {key: float(values[index]) for key, values in columns.items()}
            for index, label in enumerate(labels)
        }
        summary[_key(name)] = means | {"inclusion": found.inclusion, "borders": by_border}
        shares = means["relative_distance"], found.inclusion, means["border_inclusion"]
        overview.append([name, number(means["distance"], 0), *map(percent, shares)])
        shown = {"distance": found.relative_distance, "includes": found.border_inclusion}
        for title, values in shown.items():
            if np.nan_to_num(values).any():
                column = [f"{name}: {title}", *map(percent, values)]
                for row, cell in zip(table, column, strict=True):
                    row.append(cell)

    def chart() -> Figure:
        return _first_hour(series, hubs, positions[0], free, borders)

    method = (
        f"Means over {counted(len(hours), 'hour')}, {inputs.span(hours)}. Each domain is projected "
        "onto the net positions of two zones. The distance sums, over its corners, the way to the "
        "nearest published corner; a projection that is open or empty has none. A domain includes "
        f"net positions that exceed it by no more than {tolerance:g} MW."
    )
    first = f"At {inputs.stamp(hours[0])}, for up to twelve borders. Open domains are not drawn."
    sections = [
        Section("The domains by border", method, table),
        Section("The domains of one hour", first, chart=chart),
    ]
    return Compared(agreements, summary, overview, sections)


def _first_hour(
    series: Mapping[str, Sequence[FlowBasedDomain]],
    hubs: Sequence[str],
    position: FloatArray,
    free: IntArray,
    borders: Sequence[Border],
) -> Figure:
    """A chart of each series' first domain, projected onto the borders."""
    held = np.nan_to_num(position)
    shapes: dict[str, list[FloatArray]] = {}
    for name, domains in series.items():
        projections = Projections(holding(domains[0], free, held), held[free].sum() - held.sum())
        shapes[name] = []
        for border in borders[: charts.MOST_PANELS]:
            first, second = np.searchsorted(free, border)
            corners = projections.corners(first, second)
            is_bounded = np.abs(corners).max(initial=0) < FAR / 10
            shapes[name].append(corners if is_bounded else np.empty((0, 2)))
    names = [(hubs[one], hubs[other]) for one, other in borders]
    return charts.projections(names, shapes, position[np.array(borders)])


def _border(text: str, hubs: Sequence[str], free: IntArray) -> Border:
    ends = inputs.indices_of(text.split(","), hubs, "The domains have no hub").tolist()
    if len(set(ends)) != 2 or len(ends) != 2 or not np.isin(ends, free).all():
        raise InputError(f'--border takes two of the zones, such as AT,DE_LU, not "{text}".')
    return ends[0], ends[1]


def _key(name: str) -> str:
    return name.lower().replace(" ", "_")
