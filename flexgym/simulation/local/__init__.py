"""A day that starts from a given schedule: flexibility markets, intraday auctions, redispatch."""

from flexgym.simulation.local.day import LocalDay
from flexgym.simulation.local.simulator import LocalSimulator

__all__ = ["LocalDay", "LocalSimulator"]
