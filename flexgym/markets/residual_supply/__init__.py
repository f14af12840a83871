"""Grid-aware zonal balancing, after Karangelos and Papavasiliou, "Grid-aware Flexibility
Aggregation for Zonal Balancing Markets".
"""

from flexgym.markets.residual_supply.function import SupplyFunction
from flexgym.markets.residual_supply.metrics import Metrics, measure
from flexgym.markets.residual_supply.platform import Activation, BalancingPlatform
from flexgym.markets.residual_supply.rules import PlatformRules

__all__ = [
    "Activation",
    "BalancingPlatform",
    "Metrics",
    "PlatformRules",
    "SupplyFunction",
    "measure",
]
