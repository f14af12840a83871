"""How well a control area's offers foretell what it costs to deliver them."""

from dataclasses import dataclass

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.markets.bids import CENT, Bids
from flexgym.markets.residual_supply.platform import BalancingPlatform


@dataclass(frozen=True, slots=True)
class Metrics:
    """What one control area offered and what delivery cost it, in each sample of `measure`.

    Attributes:
        quantity: (sample,) MW of net activation in the area.
        offer_cost: (sample,) €/h by its zones' supply functions.
        disaggregation_cost: (sample,) €/h of delivering the result on the real grid.
        fixed_cost: The €/h of its zones' fixed costs, summed.
    """

    quantity: FloatArray
    offer_cost: FloatArray
    disaggregation_cost: FloatArray
    fixed_cost: float

    def among(self, kept: BoolArray) -> "Metrics":
        """Return the metrics of some of the samples.

        Args:
            kept: (sample,) True for each sample to keep.
        """
        costs = self.offer_cost[kept], self.disaggregation_cost[kept]
        return Metrics(self.quantity[kept], *costs, self.fixed_cost)

    @property
    def discrepancy(self) -> float:
        """The per cent by which offers exceed the cost of delivery, or NaN if that is zero."""
        real = float(self.disaggregation_cost.sum())
        offered = float(self.offer_cost.sum())
        return 100 * (offered - real) / abs(real) if abs(real) > CENT else np.nan

    @property
    def falls_short(self) -> BoolArray:
        """(sample,) True where delivery costs more than the offers said."""
        return self.offer_cost < self.disaggregation_cost - CENT


def measure(
    platform: BalancingPlatform, bids: Bids, flows: FloatArray, needs: FloatArray, area: int = 0
) -> Metrics:
    """Measure how well a control area's offers foretell its cost of delivering them.

    As in the tables of Karangelos and Papavasiliou, the zones offer once, without foreseeing any
    need. Each sampled need is then balanced with those offers.

    Args:
        platform: The market.
        bids: (1, bid) upward and downward bids, without slopes.
        flows: (1, line) MW before balancing.
        needs: (sample, bus) MW, positive where power is short.
        area: The index of the control area in the platform's rules.

    Returns:
        The area's activation and costs in each sample.
    """
    samples = len(needs)
    control_area = platform.areas[area]
    offered = platform.functions(bids, flows, need=0 * needs[:1])
    functions = [function.repeated(samples) for function in offered]
    price = bids.price.repeat(samples, axis=0)
    volume = bids.volume.repeat(samples, axis=0)
    flows = flows.repeat(samples, axis=0)
    found = platform.clear(Bids(bids.bus, bids.side, price, volume), flows, needs, functions)
    return Metrics(
        quantity=found.outcome.award @ control_area.has_bus[bids.bus],
        offer_cost=found.offer_cost.take(control_area.zones, axis=1).sum(axis=1),
        disaggregation_cost=found.disaggregation_cost[:, area],
        fixed_cost=sum(float(functions[zone].fixed_cost[0]) for zone in control_area.zones),
    )
