"""Clears a grid at true cost: one hour, or every period of its own series."""

from collections import defaultdict
from datetime import date
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.cases import build_case, read_config
from flexgym.cases.loading import Overrides
from flexgym.cases.true_cost import SNAPSHOT, true_cost_case
from flexgym.model.case import Case
from flexgym.simulation import Simulator, TradingDay
from flexgym.simulation.flows import scheduled_flows
from flexgym.simulation.stages.stage import daily_total
from flexgym_train.printing import Cleared
from flexgym_train.workers.progress import Progress


def play_snapshot(grid: str | Path, overrides: Overrides) -> tuple[Case, TradingDay]:
    """Play one hour of a grid in which every unit bids by its rule."""
    case = build_case(read_config(SNAPSHOT, {"grid": str(grid), **overrides}))
    return case, Simulator(case).play_by_rule(np.array([0]))


def clear_snapshot(grid: str | Path, design: str) -> Cleared:
    """Clear one hour, and return plain data for JSON. Elastic demand counts as a negative cost."""
    case, _ = true_cost_case(grid, design, every_row=False)
    day = Simulator(case).play_by_rule(np.array([0]))
    network = case.grid.network
    units = case.grid.units

    def named(names: tuple[str, ...], values: FloatArray) -> dict[str, float]:
        return dict(zip(names, (values[0, 0].round(9) + 0.0).tolist(), strict=True))

    totals = {name: float(values[0]) for name, values in _totals(case, day, design).items()}
    unserved = named(network.buses, day.conditions.load - day.positions.served)
    return {
        **totals,
        "unserved_by_bus": {bus: mw for bus, mw in unserved.items() if mw},
        "prices": named(network.buses, day.ledger[0].result.price),
        "flows": named(network.lines.names, scheduled_flows(case.grid, day.positions)),
        "link_flows": _link_flows(case, day),
        "dispatch": named(units.names, day.positions.output),
        "notes": list(case.notes),
    }


def clear_series(
    grid: str | Path,
    design: str,
    backend: str = "highs",
    *,
    commitment: str = "central",
    gap: float | None = None,
    dates: tuple[date | None, date | None] = (None, None),
) -> Cleared:
    """Clear the grid's own series, and return sums in € and MWh, weighted by each period's hours.

    Storage, ramps and commitment hold within each day, and each day starts where the last ended.
    """
    overrides: dict[str, object] = {"operation.commitment": commitment}
    if gap is not None:
        overrides["operation.gap"] = gap
    case, weights = true_cost_case(grid, design, every_row=True, overrides=overrides, dates=dates)
    simulator = Simulator(case, backend)
    sums = defaultdict[str, float](float)
    batches = case.in_batches(np.arange(len(weights)), most=1 if case.chronicle else 366)
    carryover = None
    with Progress("Clearing", jobs=len(batches)) as progress:
        for done, days in enumerate(batches, start=1):
            day = simulator.play_by_rule(days, carryover)
            carryover = simulator.carryover(day)
            for name, values in _totals(case, day, design).items():
                sums[name] += float(values @ weights[days])
            if len(batches) > 1:
                progress.show(done / len(batches))
    hours = float(case.days.hours_by_day @ weights)
    return {"hours": hours, **sums, "notes": list(case.notes)}


def _totals(case: Case, day: TradingDay, design: str) -> dict[str, FloatArray]:
    """Return the costs and the shortages by name, as (day,) € and MWh."""
    hours = case.days.hours
    timeline = case.days
    costs = [
        daily_total(entry.cost) + (0 if entry.link_cost is None else daily_total(entry.link_cost))
        for entry in day.ledger
    ]
    played = timeline.exists.take(day.conditions.slot).sum(axis=1) * hours
    costs[0] += case.grid.units.fixed_cost.sum() * played
    by_stage = {"day_ahead_cost": costs[0], "redispatch_cost": np.sum(costs[1:], axis=0)}
    return {
        "cost": np.sum(costs, axis=0),
        **(by_stage if design == "zonal" else {}),
        "unserved": daily_total((day.conditions.load - day.positions.served).round(9)) * hours,
        "spilled": daily_total(day.positions.spilled) * hours,
        "overload": daily_total(day.ledger[len(case.stages) - 1].result.overload) * hours,
    }


def _link_flows(case: Case, day: TradingDay) -> dict[str, float]:
    """MW that each link takes at its sending end; negative if it runs backward."""
    links = case.grid.network.links
    flow = day.positions.link_flow
    flows: dict[str, float] = {}
    by_direction = np.zeros(len(links)) if flow is None else flow[0, 0]
    for name, taken in zip(links.names, by_direction, strict=True):
        flows[name] = round(float(flows[name] - taken if name in flows else taken), 9)
    return flows
