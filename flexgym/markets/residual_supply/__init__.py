"""Grid-aware zonal balancing, in which each zone offers its cost with congestion included.

The method is that of Karangelos and Papavasiliou, "Grid-aware Flexibility Aggregation for Zonal
Balancing Markets". `platform` runs its three steps: `aggregation` turns a zone's bids into a
supply function, `acceptance` clears the zonal market, and `disaggregation` delivers the result on
the real grid. The worst case comes from `enumeration` for few border buses, and from `search` for
many. A *port* is a place where an export leaves the control area: a bus with border lines.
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
