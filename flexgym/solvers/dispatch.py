"""The description of an auction on a network, for the solver that uses its structure."""

from dataclasses import dataclass

from scipy import sparse

from flexgym.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, slots=True)
class Transfers:
    """Flows between places that the auction chooses, such as DC links and exchanges."""

    source: IntArray  # (transfer,), place
    sink: IntArray  # (transfer,), place
    capacity: FloatArray  # (transfer,), MW taken from the source
    efficiency: FloatArray  # (transfer,)
    cost: FloatArray  # (transfer,), €/MWh
    tie_cost: FloatArray  # (2, transfer): of more flow than scheduled, and of less


@dataclass(frozen=True, slots=True)
class FlowFactors:
    """A DC power flow as sparse triangular factors.

    The angles solve `lower @ upper @ angle = injection`, and a line carries its susceptance times
    the angle at its source less that at its sink. A reference bus has the position one past the
    last, and the angle zero.
    """

    lower: sparse.csc_array  # with ones on its diagonal
    upper: sparse.csc_array
    injection_position: IntArray  # (place,)
    angle_position: IntArray  # (place,)
    source: IntArray  # (line,), place
    sink: IntArray  # (line,), place
    susceptance: FloatArray  # (line,)


@dataclass(frozen=True, slots=True)
class DispatchProgram:
    """What the members of a batch share.

    Each member is the linear program

        minimise the cost of bids, transfers and slack,
        so that each area balances and each line's flow lies between its limits.

    The rules of `Program` make its solution unique. A bid or slack at a place has that place's
    weight as its tie cost, and the nudge takes that weight off each place's load. Bids at one
    place and on one side that set the price there share their award pro rata.
    """

    place_of_bus: IntArray  # (bus,)
    area_of_place: IntArray  # (place,)
    weight: FloatArray  # (place,)
    bid_place: IntArray  # (bid,)
    bid_side: FloatArray  # (bid,): +1 injects, −1 withdraws
    transfers: Transfers
    flows: FlowFactors | FloatArray  # or (line, place) PTDFs; zero at each area's first place
    least_flow: FloatArray  # (line,), MW; may be infinite
    most_flow: FloatArray  # (line,), MW; may be infinite
    lost_load: float  # €/MWh to shed a place's load or to spill its generation
    overload: float  # €/MWh beyond a line's limit
    last_resort: float  # €/MWh to balance an area at its first place
    price_range: tuple[float, float]  # to which published prices are cut
    # If given, a member clears only if its schedule misses a balance or a limit by more MW.
    opens_beyond: float | None = None


@dataclass(frozen=True, slots=True)
class DispatchBatch:
    """What differs between the members."""

    price: FloatArray  # (member, bid), €/MWh
    volume: FloatArray  # (member, bid), MW
    generation: FloatArray  # (member, bus), MW
    load: FloatArray  # (member, bus), MW
    scheduled: FloatArray | None = None  # (member, the first transfers), MW; None for zero
    margin: FloatArray | None = None  # (member, line), MW in place of `most_flow`
    key: IntArray | None = None  # (member,): a member starts from the last basis with its key


@dataclass(frozen=True, slots=True)
class Dispatch:
    """The solutions. Those of the members that are not `solved` hold nothing of use."""

    award: FloatArray  # (member, bid), MW with the sign of the side
    price: FloatArray  # (member, bus), €/MWh; NaN where the member did not open
    shed: FloatArray  # (member, place), MW
    spilled: FloatArray  # (member, place), MW
    overload: FloatArray  # (member,), MW
    transfer: FloatArray  # (member, transfer), MW
    uses_slack: BoolArray  # (member,): whether anything is shed or spilled
    solved: BoolArray  # (member,)
