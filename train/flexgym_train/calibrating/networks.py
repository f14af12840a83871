"""`flexgym calibrate network`: JAO's static grid model as a grid file."""

from collections import Counter
from pathlib import Path

import numpy as np

from flexgym.calibration.network import build_network
from flexgym.calibration.plants import with_coordinates
from flexgym.calibration.sites import no_units
from flexgym.grid import Grid
from flexgym.io.phrases import counted
from flexgym.io.published.jao_grid_model import read_grid_model
from flexgym.io.published.located_sites import read_substations
from flexgym_train.calibrating.case_files import grid_yaml
from flexgym_train.calibrating.output import Calibration, Section
from flexgym_train.tables import as_csv

FILES = "grid.yaml", "unconnected.csv"


def calibrate_network(path: Path, substations: Path | None) -> Calibration:
    """Build the network, with coordinates if there is a list of substations."""
    branches = read_grid_model(path)
    built = build_network(branches)
    network = built.network
    zone = network.zone_of_bus
    notes = built.notes
    if substations:
        network = with_coordinates(network, read_substations(substations, notes), notes)
    here, there = zone[network.lines.source], zone[network.lines.sink]
    overview = [["Zone", "Buses", "Lines and transformers", "Tie lines"]]
    for index, name in enumerate(network.zones):
        ends = (here == index).astype(int) + (there == index)
        own_buses = (zone == index).sum()
        inner_lines = (ends == 2).sum()
        tie_lines = (ends == 1).sum()
        overview.append([name, f"{own_buses:,}", f"{inner_lines:,}", f"{tie_lines:,}"])
    header = ["name", "reason", "operator", "place", "eic"]
    unconnected = [
        [row.branch.name, row.reason, row.branch.operator, row.branch.place, row.branch.code]
        for row in built.unconnected
    ]
    reasons = Counter(row.reason for row in built.unconnected).most_common()
    buses = len(network.buses)
    lines = len(network.lines.names)
    findings = [
        f"The model's {counted(len(branches), 'row')} give a network of {buses:,} buses and "
        f"{counted(lines, 'line')}, transformers included. "
        f"{counted(len(unconnected), 'row')} could not be connected.",
        "The model has neither units nor load. To add them, give grid.yaml to "
        "flexgym calibrate costs as --grid.",
    ]
    sections = [
        Section(
            "What could not be connected",
            "By reason. No line is invented to mend a gap.",
            [["Reason", "Rows"], *([reason, f"{count:,}"] for reason, count in reasons)],
        ),
        Section(
            "Each such row",
            "unconnected.csv holds the same, with the EIC codes.",
            [[name.capitalize() for name in header[:4]], *(row[:4] for row in unconnected)],
            is_folded=True,
            text_columns=4,
        ),
    ]
    summary = {
        "rows": len(branches),
        "buses": buses,
        "lines": lines,
        "zones": list(network.zones),
        "unconnected": [dict(zip(header, row, strict=True)) for row in unconnected],
    }
    files = {
        "grid.yaml": grid_yaml(Grid(network, no_units(), np.zeros(buses))),
        "unconnected.csv": as_csv(header, unconnected),
    }
    title = "A network from JAO's static grid model"
    return Calibration(title, findings, overview, summary, notes, sections, files)
