"""The MILP baseline: a virtual power plant of solar panels and a battery that takes prices."""

from flexgym_agents.milp.agent import VirtualPowerPlant

__all__ = ["VirtualPowerPlant"]
