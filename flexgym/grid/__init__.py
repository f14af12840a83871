"""The physical system: a DC network, and the units and loads on it."""

from flexgym.grid.network import Borders, Lines, Network
from flexgym.grid.power_flow import PowerFlow
from flexgym.grid.units import Grid, Units

__all__ = ["Borders", "Grid", "Lines", "Network", "PowerFlow", "Units"]
