"""One kind of market a file: who offers what in it, and who is paid what."""

from flexgym.simulation.stages.balancing_capacity import BalancingCapacity
from flexgym.simulation.stages.balancing_energy import BalancingEnergy
from flexgym.simulation.stages.day_ahead import DayAhead
from flexgym.simulation.stages.redispatch import Redispatch
from flexgym.simulation.stages.stage import Stage

STAGES: dict[str, type[Stage]] = {
    "balancing-capacity": BalancingCapacity,
    "day-ahead": DayAhead,
    "redispatch": Redispatch,
    "balancing-energy": BalancingEnergy,
}

__all__ = ["STAGES", "Stage"]
