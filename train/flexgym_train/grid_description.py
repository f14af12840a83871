"""What `flexgym inspect` shows of a grid."""

from dataclasses import replace
from pathlib import Path
from typing import TypedDict

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.errors import InputError
from flexgym.grid import Grid, GridSeries, Network, Units
from flexgym.grid.operation import WITHOUT_EFFECT
from flexgym.io.grids.reading import read_grid
from flexgym_train.printing import IN_VERSION_1

LinkEntry = dict[str, str | float | None]

_LARGEST_UNITS = 10


class Group(TypedDict):
    name: str
    units: int
    capacity: float  # MW


def describe_grid_file(path: Path) -> dict[str, object]:
    """The grid as read without `operation.from_grid`, and under `operation` what that adds."""
    grid = whole = read_grid(path)
    refusals = []
    if any("not modelled" in note for note in grid.notes):  # as is whatever a reader leaves out
        try:
            whole = read_grid(path, list(WITHOUT_EFFECT))
        except InputError as error:
            refusals.append(f"Storage, ramps and commitment cannot be read. {error}")
    notes = refusals + [note for note in whole.notes if note not in grid.notes]
    grid = replace(
        grid,
        notes=tuple(
            IN_VERSION_1 + note if _is_lifted(note, whole) else note for note in grid.notes
        ),
    )
    return describe_grid(grid) | {"operation": _operation(whole.units, whole.network, notes)}


def _is_lifted(note: str, whole: Grid) -> bool:
    """Whether a note names something that is left out only without `operation.from_grid`."""
    return "not modelled" in note and note not in whole.notes


def _operation(units: Units, network: Network, notes: list[str]) -> dict[str, object] | None:
    """Describe the stores, ramps and commitment. None if nothing ties one period to the next."""
    own = units.operation
    if not notes and not (own.is_store | own.is_limited | own.is_committed).any():
        return None
    stores = sorted(np.flatnonzero(own.is_store).tolist(), key=lambda unit: -units.size[unit])
    return {
        "stores": [
            {
                "name": units.names[unit],
                "bus": network.buses[units.bus[unit]],
                "discharge": float(units.capacity[unit]),
                "charge": float(abs(units.minimum[unit])),
                "energy": float(own.energy[unit]),
                "round_trip": float(own.charge_efficiency[unit] * own.discharge_efficiency[unit]),
            }
            for unit in stores
        ],
        "units_with_ramps": int(np.isfinite([own.ramp_up, own.ramp_down]).any(axis=0).sum()),
        "units_with_daily_energy": int(np.isfinite(own.daily_energy).sum()),
        "units_with_commitment": int(own.is_committed.sum()),
        "notes": notes,
    }


def describe_grid(grid: Grid) -> dict[str, object]:
    """Describe a grid as plain data for JSON. `load` and `capacity` are those of its one period."""
    network = grid.network
    units = grid.units
    installed = units.capacity if grid.series is None else grid.series.installed
    largest = np.argsort(-installed, kind="stable")[:_LARGEST_UNITS].tolist()
    return {
        "kind": "grid",
        "buses": len(network.buses),
        "lines": len(network.lines.names),
        "units": len(units.names),
        "zones": len(network.zones),
        "load": float(grid.load.sum()),
        "capacity": float(units.capacity.sum()),
        "technologies": capacity_by(units.technology, installed),
        "owners": capacity_by(units.owner, installed),
        "largest_units": [
            {
                "name": units.names[unit],
                "bus": network.buses[units.bus[unit]],
                "technology": units.technology[unit] or None,
                "owner": units.owner[unit] or None,
                "capacity": float(installed[unit]),
                "cost": float(units.cost[unit]),
            }
            for unit in largest
        ],
        "links": link_entries(network),
        "series": grid.series and _series(grid.series),
        "notes": [*grid.notes, *grid.snapshot_notes],
    }


def capacity_by(labels: tuple[str, ...], installed: FloatArray) -> list[Group]:
    """The units and MW under each label, largest first. Units without a label are in none."""
    groups: dict[str, Group] = {}
    for label, capacity in zip(labels, installed.tolist(), strict=True):
        if label:
            group = groups.setdefault(label, {"name": label, "units": 0, "capacity": 0.0})
            group["units"] += 1
            group["capacity"] += capacity
    return sorted(groups.values(), key=lambda group: -group["capacity"])


def link_entries(network: Network) -> list[LinkEntry]:
    """Describe each DC link, both directions in one entry. A capacity without limit is None."""
    links = network.links
    entries: dict[str, LinkEntry] = {}
    for link, name in enumerate(links.names):
        capacity = float(links.capacity[link]) if np.isfinite(links.capacity[link]) else None
        if name in entries:
            entries[name]["capacity_back"] = capacity
            continue
        entries[name] = {
            "name": name,
            "from": network.buses[links.source[link]],
            "to": network.buses[links.sink[link]],
            "capacity": capacity,
            "capacity_back": 0.0,
            "efficiency": float(links.efficiency[link]),
            "cost": float(links.cost[link]),
        }
    return list(entries.values())


def _series(series: GridSeries) -> dict[str, object]:
    times = series.times
    load = series.load.total()
    is_dated = times is not None
    steps = np.diff(times).astype(int) if times is not None and len(times) > 1 else None
    return {
        "periods": len(series.hours),
        "hours": float(series.hours.sum()),
        "start": None if times is None else f"{times[0]}:00Z",
        "end": None if times is None else f"{times[-1]}:00Z",
        "step_minutes": None if steps is None else int(np.median(steps)),
        "timezone": series.timezone if is_dated else None,
        "load_mwh": float(load @ series.hours),
        "peak_load_mw": float(load.max()),
        "buses_with_varying_load": int(series.load.varies.sum()),
        "units_with_varying_capacity": int(series.available.varies.sum()),
        "units_with_varying_minimum": int(series.minimum.varies.sum()),
        "units_with_varying_cost": int(series.cost.varies.sum()),
    }
