"""How well a control area's offers foretell what it costs to deliver them."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.markets.bids import CENT, Bids
from flexgym.markets.residual_supply.platform import BalancingPlatform


@dataclass(frozen=True, slots=True)
class Metrics:
    """One control area, in each of many samples."""

    quantity: FloatArray  # (sample,), MW of net activation
    offer_cost: FloatArray  # (sample,), €/h
    disaggregation_cost: FloatArray  # (sample,), €/h
    fixed_cost: float  # €/h, summed over the area's zones

    def among(self, kept: BoolArray) -> "Metrics":
        costs = self.offer_cost[kept], self.disaggregation_cost[kept]
        return Metrics(self.quantity[kept], *costs, self.fixed_cost)

    @property
    def discrepancy(self) -> float:
        """Percent by which the mean offer cost exceeds the mean disaggregation cost."""
        real = float(self.disaggregation_cost.sum())
        return (
            100 * (float(self.offer_cost.sum()) - real) / abs(real) if abs(real) > CENT else np.nan
        )

    @property
    def falls_short(self) -> BoolArray:
        return self.offer_cost < self.disaggregation_cost - CENT


def measure(
    platform: BalancingPlatform, bids: Bids, flows: FloatArray, needs: FloatArray, area: int = 0
) -> Metrics:
    """Zones offer once, foreseeing no need. Then each of the (sample, bus) needs is balanced.

    Bids and flows have one member.
    """
    samples, control_area = len(needs), platform.areas[area]
    functions = [f.repeated(samples) for f in platform.functions(bids, flows, 0 * needs[:1])]
    price, volume, flows = (a.repeat(samples, axis=0) for a in (bids.price, bids.volume, flows))
    found = platform.clear(Bids(bids.bus, bids.side, price, volume), flows, needs, functions)
    return Metrics(
        quantity=found.outcome.award @ control_area.has_bus[bids.bus],
        offer_cost=found.offer_cost.take(control_area.zones, axis=1).sum(axis=1),
        disaggregation_cost=found.disaggregation_cost[:, area],
        fixed_cost=sum(float(functions[zone].fixed_cost[0]) for zone in control_area.zones),
    )
