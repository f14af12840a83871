"""A grid and a config as YAML text. Every name is quoted, so that it stays a name."""

import json
from collections.abc import Mapping, Sequence
from math import degrees, isfinite

import numpy as np

from flexgym.grid import Grid, Network
from flexgym_train.grid_description import LinkEntry, link_entries

Row = dict[str, object]  # an entry of a grid file; what is None is left out

_BASE_POWER = 100  # MVA
_UNLIMITED = 1e9  # MW

_CONFIG = """\
# Written by flexgym calibrate. Run it with: flexgym compare case.yaml
version: 1
description: {description}

grid: grid.yaml
line_rating_factor: 1    # below 1 tightens every line

stages:
  - market: day-ahead
{design}
  - market: redispatch
    pricing: as-bid      # or nodal, or cost
{series}
strategic:
  units: []              # the unit that truthful bidding turns down most
  forecasts: [solar, load]
"""


def grid_yaml(grid: Grid) -> str:
    """The text of a grid file."""
    network = grid.network
    buses = network.buses
    zones = network.zones
    unit_rows, demand_rows = _unit_and_demand_rows(grid)
    # The format asks for a unit, which a bare network lacks.
    stand_in = {"name": "none yet", "bus": buses[0], "capacity": 0.0, "cost": 0.0}
    sections: dict[str, Sequence[Mapping[str, object]]] = {
        "buses": _bus_rows(grid),
        "lines": _line_rows(network),
        "links": _link_rows(network),
        "units": unit_rows or [stand_in],
        "demands": demand_rows,
        "transfer_capacities": [
            {"from": zones[source], "to": zones[sink], "capacity": min(capacity, _UNLIMITED)}
            for (source, sink), capacity in network.transfer_capacity.items()
        ],
    }
    text = ["# Written by flexgym calibrate.", "version: 1", f"base_power: {_BASE_POWER}"]
    for section, rows in sections.items():
        if rows:
            text.append(f"\n{section}:")
            text += [f"  - {_entry(row)}" for row in rows]
    return "\n".join(text) + "\n"


def costs_config(columns: Sequence[str]) -> str:
    """The text of a config that follows these columns of series.csv."""
    sources = "".join(f"  {name}: {{files: [series.csv], column: {name}}}\n" for name in columns)
    return _CONFIG.format(
        description="Inc-dec gaming with calibrated costs",
        design="    design: zonal        # or flow-based, or nodal",
        series=f"\nseries:\n{sources}" if columns else "",
    )


def keys_config(weights: Mapping[str, float]) -> str:
    """The text of a flow-based config with these shift keys, by bus."""
    rows = "".join(f"\n        {_value(bus)}: {_value(key)}" for bus, key in weights.items())
    return _CONFIG.format(
        description="Inc-dec gaming with inferred shift keys",
        design=f"    design: flow-based\n    flow_based:\n      bus_weights:{rows}",
        series="",
    )


def _bus_rows(grid: Grid) -> list[Row]:
    network = grid.network
    return [
        {
            "name": name,
            "zone": network.zones[network.zone_of_bus[bus]],
            "load": grid.load[bus] or None,
            "position": None if network.coordinates is None else list(network.coordinates[bus]),
        }
        for bus, name in enumerate(network.buses)
    ]


def _line_rows(network: Network) -> list[Row]:
    lines = network.lines
    return [
        {
            "name": name,
            "from": network.buses[lines.source[line]],
            "to": network.buses[lines.sink[line]],
            "reactance": _BASE_POWER / lines.susceptance[line],
            "rating": lines.rating[line] if isfinite(lines.rating[line]) else None,
            "phase_shift": degrees(lines.phase_shift[line]) or None,
        }
        for line, name in enumerate(lines.names)
    ]


def _unit_and_demand_rows(grid: Grid) -> tuple[list[Row], list[Row]]:
    units = grid.units
    unit_rows, demand_rows = [], []
    for unit, name in enumerate(units.names):
        row: Row = {"name": name, "bus": grid.network.buses[units.bus[unit]]}
        if units.is_demand[unit]:
            row["volume"] = -units.minimum[unit]
            row["value"] = units.cost[unit]
            row["slope"] = units.slope[unit] or None
            demand_rows.append(row)
        else:
            row["minimum"] = units.minimum[unit] or None
            row["capacity"] = units.capacity[unit]
            row["cost"] = units.cost[unit]
            row["slope"] = units.slope[unit] or None
            row["solar"] = bool(units.solar[unit]) or None
            unit_rows.append(row)
        row["technology"] = units.technology[unit] or None
        row["owner"] = units.owner[unit] or None
    return unit_rows, demand_rows


def _link_rows(network: Network) -> list[LinkEntry]:
    rows = link_entries(network)
    for row in rows:
        efficiency = row.pop("efficiency")
        assert isinstance(efficiency, float)
        row["loss"] = 1 - efficiency or None
        row |= {key: _UNLIMITED for key in ("capacity", "capacity_back") if row[key] is None}
    return rows


def _entry(row: Mapping[str, object]) -> str:
    pairs = [f"{key}: {_value(value)}" for key, value in row.items() if value is not None]
    return "{" + ", ".join(pairs) + "}"


def _value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=not str(value).isprintable())
    assert isinstance(value, int | float | np.number)
    return f"{value + 0.0:.9g}"
