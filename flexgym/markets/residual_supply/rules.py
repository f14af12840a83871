"""The design of a balancing platform."""

from dataclasses import dataclass
from typing import Literal

from flexgym.arrays import FloatArray
from flexgym.solvers import tie_weights

Aggregation = Literal["merit-order", "best-guess", "worst-case"]

_TIE_FEE = 1e-3  # €/MWh: a trade pays it twice, with weights below 2, and so less than a tick


@dataclass(frozen=True, slots=True)
class PlatformRules:
    """The design of a `BalancingPlatform`.

    Attributes:
        aggregation: What a zone offers. `"merit-order"` is its bids by price. `"best-guess"` is
            its least cost within its lines, if the buses outside take an export in equal parts.
            `"worst-case"` is that cost at the dearest plausible change of its border flows.
        control_areas: For each operator, the indices of its zones. It watches the rated lines
            that have both ends within them. A zone in no area offers its merit order.
        plausible_change: The share of its rating by which each border line's flow may change
            either way, in the worst case. The changes add up to the export, so this also limits
            trade.
        steps: A function is exact at this many equal steps each way, and at the corners of the
            merit order. It is linear between them.
        extra_transfer: The share of each transfer capacity that balancing may use on top of what
            the scheduled flows leave.
        overload_price: The €/MWh at which an operator counts an overload. A line that is
            overloaded already need not be relieved.
        guaranteed: Whether a zone offers only what it can deliver, as in configs of version 2.
            A function then ends, to 0.001 MW, where some plausible change first leaves no
            dispatch within the ratings. It also gets further points, so that it never lies below
            the cost. A zone that cannot even deliver a zero export does not trade. If False, a
            function goes on at `overload_price` until the bids or the plausible changes end, and
            may lie below the worst case between its points.
    """

    aggregation: Aggregation
    control_areas: tuple[tuple[int, ...], ...]
    plausible_change: float = 0.25
    steps: int = 4
    extra_transfer: float = 0.05
    overload_price: float = 1000.0
    guaranteed: bool = False


def tie_fees(zones: int) -> FloatArray:
    """Return (zone,) €/MWh on net exports and imports, which only break ties and nobody pays."""
    return _TIE_FEE * tie_weights(zones)
