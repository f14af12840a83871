"""The strategic units that a config adds to its grid: a battery or a trader."""

from dataclasses import replace

import numpy as np

from flexgym.cases.loading import ConfigFile
from flexgym.errors import did_you_mean
from flexgym.grid import Grid, Operation, Units
from flexgym.settings.config import BatterySettings, StrategicSettings, TraderSettings


def add_battery(file: ConfigFile, grid: Grid, battery: BatterySettings) -> Grid:
    """The grid with the battery as its last unit."""
    bus = _bus_of(file, grid, "battery", battery, default_bus=int(grid.load.argmax()))
    if file.config.strategic.prices_only:
        cause = "a battery must choose volumes, not prices only."
        raise file.document.error(("strategic", "battery"), cause)
    added = replace(
        Units.without_capacity((battery.name,), np.array([bus])),
        minimum=np.array([-battery.power]),
        capacity=np.array([battery.power + battery.solar]),
        cost=np.array([battery.stored_value]),
        operation=Operation.of(
            1,
            energy=battery.energy,
            charge_efficiency=battery.efficiency,
            discharge_efficiency=battery.efficiency,
            initial_level=battery.initial_charge * battery.energy,
            stored_value=battery.stored_value,
        ),
    )
    return replace(grid, units=grid.units + added)


def add_trader(file: ConfigFile, grid: Grid, trader: TraderSettings) -> Grid:
    """The grid with the trader as its last unit.

    That unit has no capacity: all that it has to trade is its forecast error.
    """
    config = file.config
    error = file.document.error
    if not any(stage.is_continuous for stage in config.stages):
        raise error(("strategic", "trader"), "a trader needs an order-book stage.")
    for key in "battery", "firms", "price_steps", "share", "markets", "prices_only", "ghost_share":
        if getattr(config.strategic, key) != StrategicSettings.model_fields[key].default:
            raise error(("strategic", key), f"strategic.{key} does not go with a trader.")
    if others := [name for name in config.strategic.units if name != trader.name]:
        cause = f'the trader is the only agent, so "{others[0]}" cannot be strategic.'
        raise error(("strategic", "units"), f"{cause} Set strategic.trader=null to let it bid.")
    demand = np.bincount(grid.units.bus, np.maximum(-grid.units.minimum, 0), len(grid.load))
    bus = _bus_of(file, grid, "trader", trader, default_bus=int((grid.load + demand).argmax()))
    added = Units.without_capacity((trader.name,), np.array([bus]))
    return replace(grid, units=grid.units + added)


def _bus_of(
    file: ConfigFile,
    grid: Grid,
    key: str,
    added: BatterySettings | TraderSettings,
    default_bus: int,
) -> int:
    """The index of the added unit's bus. Raises if the bus is unknown or the name is taken."""
    buses = grid.network.buses
    location = "strategic", key
    if added.bus is not None and added.bus not in buses:
        cause = f'there is no bus "{added.bus}".{did_you_mean(added.bus, buses)}'
        raise file.document.error((*location, "bus"), cause)
    if added.name in grid.units.names:
        raise file.document.error(location, f'the grid already has a unit "{added.name}".')
    return default_bus if added.bus is None else buses.index(added.bus)
