"""A trading day: stages, positions, the rivals' bids and the ledger."""

from flexgym.simulation.day import Decision, Entry, TradingDay
from flexgym.simulation.preparation import load_any_case, load_case
from flexgym.simulation.simulator import Simulator

__all__ = ["Decision", "Entry", "Simulator", "TradingDay", "load_any_case", "load_case"]
