"""Gives a case its stores, ramps and commitment, and its support schemes."""

from dataclasses import replace

import numpy as np

from flexgym.arrays import BoolArray
from flexgym.cases.loading import ConfigFile
from flexgym.cases.patterns import pattern_hint, units_named
from flexgym.errors import did_you_mean
from flexgym.grid import Grid, Operation, Profiles, Units
from flexgym.grid.operation import Aspect
from flexgym.grid.parts import without_stores
from flexgym.io.yaml.document import Location
from flexgym.model.case import Case, at_cost
from flexgym.model.plants import Chronicle
from flexgym.model.timeline import Timeline
from flexgym.settings.config import StrategicSettings
from flexgym.simulation.stages.redispatch import RedispatchSettings

LEFT_OUT: dict[Aspect, str] = {
    "storage": "The stores are left out.",
    "ramps": "Ramps and daily energy limits are left out.",
    "commitment": "Start-up costs, stable minimums and minimum times are left out.",
}
_OF_STORES = (
    *("charge_efficiency", "discharge_efficiency", "standing_loss"),
    *("initial_level", "end_level", "stored_value"),
)
_SHORTEST_DAY = 23  # hours
_ROUNDING = 1e-6


def with_operation(file: ConfigFile, grid: Grid, notes: list[str]) -> Grid:
    """The grid with the config's stores and limits, and without what the config leaves out."""
    grid = _with_added_stores(file, grid)
    grid = _with_stated_limits(file, grid)
    return _without_aspects(grid, file.config.operation.left_out, notes)


def _with_added_stores(file: ConfigFile, grid: Grid) -> Grid:
    buses = grid.network.buses
    for name, store in file.config.operation.stores.items():
        location = "operation", "stores", name
        if store.bus not in buses:
            cause = f'there is no bus "{store.bus}".{did_you_mean(store.bus, buses)}'
            raise file.document.error((*location, "bus"), cause)
        if name in grid.units.names:
            raise file.document.error(location, f'the grid already has a unit "{name}".')
        added = replace(
            Units.without_capacity((name,), np.array([buses.index(store.bus)])),
            minimum=np.array([-store.power]),
            capacity=np.array([store.power]),
            cost=np.array([store.cost]),
            technology=("storage",),
            operation=store.applied_to(Operation.of(1), np.array([True])),
        )
        grid = replace(grid, units=grid.units + added)
    return grid


def _with_stated_limits(file: ConfigFile, grid: Grid) -> Grid:
    """The grid with the limits of `operation.units`, which a plant's first segment carries."""
    operation = grid.units.operation
    is_first = np.array(grid.units.plants) == grid.units.names
    for pattern, limits in file.config.operation.units.items():
        named = _named(file, grid, pattern, ("operation", "units"))
        operation = limits.applied_to(operation, named & is_first)
        for key in _OF_STORES:
            if getattr(limits, key) is not None and not operation.is_store[named].any():
                cause = f'{key} is for stores, and "{pattern}" names none. `energy` makes one.'
                raise file.document.error(("operation", "units", pattern, key), cause)
    return replace(grid, units=replace(grid.units, operation=operation))


def _without_aspects(grid: Grid, left_out: list[Aspect], notes: list[str]) -> Grid:
    operation = grid.units.operation
    has: dict[Aspect, BoolArray] = {
        "storage": operation.is_store,
        "ramps": operation.is_limited,
        "commitment": operation.is_committed,
    }
    notes += [LEFT_OUT[aspect] for aspect in left_out if has[aspect].any()]
    if "storage" in left_out and operation.is_store.any():
        grid = without_stores(grid)
    operation = grid.units.operation.without(left_out)
    return replace(grid, units=replace(grid.units, operation=operation))


def fitted_to_days(file: ConfigFile, days: Timeline, grid: Grid) -> tuple[Timeline, Grid]:
    """The timeline and the grid, with ramps and stores fitted to the timeline's periods.

    Ramps that cannot bind within a period are dropped. A store's cost gains the value of its
    energy, and the timeline gains the inflow that the config states.
    """
    units = grid.units
    operation = units.operation
    if not operation.is_coupled.any():
        return days, grid
    _, plant = np.unique(units.plants, return_inverse=True)
    span = np.bincount(plant, units.capacity - units.minimum)[plant]
    ramp_up = np.where(operation.ramp_up * days.hours < span, operation.ramp_up, np.inf)
    ramp_down = np.where(operation.ramp_down * days.hours < span, operation.ramp_down, np.inf)
    is_store = operation.is_store & (np.array(units.names) != _battery_name(file))
    value = is_store * operation.stored_value / operation.discharge_efficiency
    days = replace(days, cost=days.cost + Profiles.fixed(value, days.clock.size))
    stores = file.config.operation.stores
    inflow = np.array([stores[name].inflow if name in stores else 0.0 for name in units.names])
    if inflow.any():
        added = Profiles.fixed(inflow, days.clock.size)
        days = replace(days, inflow=days.inflow + added if days.inflow else added)
    operation = replace(operation, ramp_up=ramp_up, ramp_down=ramp_down)
    units = replace(units, cost=units.cost + value, operation=operation)
    return days, replace(grid, units=units)


def with_chronicle(file: ConfigFile, case: Case, has_whole_days: bool = False) -> Case:
    """The case with a chronicle, which carries its plants' state from one day to the next.

    A case without storage, ramps or commitment needs none, and stays as it is.
    """
    plants = case.plants
    timeline = case.days
    config = case.config
    if not len(plants):
        return case
    if not plants.is_battery.all():
        has_whole_days = has_whole_days or timeline.periods * timeline.hours >= _SHORTEST_DAY
        _check_coupled_plants(file, case, has_whole_days)

    # The chronicle's days are played truthfully, with redispatch at cost.
    first = case.stages[case.day_ahead_index].model_copy(update={"remedies": []})
    stages = [first]
    if any(stage.is_redispatch for stage in case.stages):
        stages.append(RedispatchSettings(market="redispatch", pricing="cost", scope="congestion"))
    nobody = StrategicSettings(battery=config.strategic.battery)
    config = config.model_copy(update={"stages": stages, "strategic": nobody})
    truthful = replace(case, config=config, strategies=at_cost(case.grid)).with_players([])
    plan = np.zeros((*timeline.clock.shape, len(plants)))
    chronicle = Chronicle(truthful, plants.first_carryover(len(timeline) + 1), plan)
    if plants.is_battery.all():  # every day starts alike
        chronicle.days_opened = chronicle.days_planned = len(timeline) + 1
    chronicle.case = replace(truthful, chronicle=chronicle)
    return replace(case, chronicle=chronicle)


def _check_coupled_plants(file: ConfigFile, case: Case, has_whole_days: bool) -> None:
    plants = case.plants
    units = case.grid.units
    timeline = case.days
    operation = plants.operation

    def refuse(are_wrong: BoolArray, cause: str) -> None:
        wrong = plants.unit[are_wrong & ~plants.is_battery]
        if wrong.size:
            raise file.document.error(("operation",), f'unit "{units.names[wrong[0]]}" {cause}.')

    if not has_whole_days:
        refuse(
            np.ones(len(plants), dtype=bool),
            "has storage, a ramp or commitment, which mean nothing between sampled hours. Set "
            "days.periods=null for whole days, or leave them out under `operation`",
        )
    refuse(operation.stable_minimum > plants.capacity, "has a stable minimum above its capacity")
    refuse(plants.is_store & plants.is_committed, "is a store, which is neither on nor off")
    kept = (1 - operation.standing_loss) ** timeline.hours  # PyPSA's level is that after a period
    levels = {"initial_level": operation.initial_level * kept, "end_level": operation.end_level}
    for name, level in levels.items():
        refuse(level > operation.energy + _ROUNDING, f"has an {name} above its energy")
    inflow = np.zeros(len(plants))
    if timeline.inflow is not None:
        inflow = timeline.inflow.at(timeline.slots(np.array([0]))).mean(axis=(0, 1))[plants.unit]
    hours = timeline.hours_by_day[0]
    rise = operation.end_level - operation.initial_level
    most = (inflow - units.minimum[plants.unit] * operation.charge_efficiency) * hours
    least = -plants.capacity / operation.discharge_efficiency * hours
    refuse((rise > most + _ROUNDING) | (rise < least - _ROUNDING), "cannot reach its end_level")


def with_support(file: ConfigFile, case: Case) -> Case:
    """The case with the index of each unit's support scheme, which is −1 for none."""
    scheme = np.full(len(case.strategies), -1)
    for index, pattern in enumerate(file.config.support):
        named = _named(file, case.grid, pattern, ("support",))
        is_ineligible = (scheme >= 0) | (case.grid.units.minimum < 0)
        wrong = np.flatnonzero(named & is_ineligible)
        if wrong.size:
            unit = wrong[0]
            fault = "has an earlier scheme too" if scheme[unit] >= 0 else "can consume"
            cause = f'unit "{case.grid.units.names[unit]}" {fault}, so this one cannot apply.'
            raise file.document.error(("support", pattern), cause)
        scheme[named] = index
    return replace(case, support=tuple(scheme.tolist())) if file.config.support else case


def _named(file: ConfigFile, grid: Grid, pattern: str, section: Location) -> BoolArray:
    """(unit,): the units that a pattern names. Raises if there are none."""
    named = units_named(grid, pattern)
    if not named.any():
        hint = pattern_hint(grid, pattern)
        raise file.document.error((*section, pattern), f'"{pattern}" names no unit.{hint}')
    return named


def _battery_name(file: ConfigFile) -> str | None:
    battery = file.config.strategic.battery
    return battery.name if battery else None
