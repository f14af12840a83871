"""What one day's auction must respect, and what it gives. Arrays have no batch axis."""

from dataclasses import dataclass

from flexgym.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, slots=True)
class Storage:
    """The stores whose level the market keeps. Arrays are (store,) unless stated.

    A period's level is `kept` times the one before, plus `gain`, plus what the awards add, less
    any spill. A sale takes out 1 / `discharge_efficiency` for each MWh, but only
    `charge_efficiency` as far as it undoes scheduled charging, and a purchase likewise. A store
    may be awarded both ways at once, and so waste energy.
    """

    plant: IntArray  # among the plants of `DayLimits`
    energy: FloatArray  # MWh: the highest level
    charge_efficiency: FloatArray
    discharge_efficiency: FloatArray
    kept: FloatArray  # share of the level that is left after a period
    gain: FloatArray  # (period, store), MWh from inflow and the schedule so far
    spill: FloatArray  # (period, store): the most MWh that may be let go
    initial_level: FloatArray  # MWh; NaN if the market chooses it, and the day returns to it
    end_level: FloatArray  # MWh; NaN for any
    value: FloatArray  # €/MWh that spilled and leaked energy costs


@dataclass(frozen=True, slots=True)
class Starts:
    """The plants that the market turns on and off. Arrays are (committed,) unless stated."""

    plant: IntArray  # among the plants of `DayLimits`
    minimum: FloatArray  # (period, committed), MW while it runs
    available: FloatArray  # (period, committed), MW
    must_run: BoolArray  # (period, committed)
    was_on: BoolArray  # in the period before the day
    start_cost: FloatArray  # €
    stop_cost: FloatArray  # €
    running_cost: FloatArray  # €/h
    min_up: IntArray  # periods, at least 1; the day's end cuts them short
    min_down: IntArray  # periods
    start_ramp: FloatArray  # the most MW in the period of a start, in place of its ramp
    stop_ramp: FloatArray  # the most MW in the period before a stop
    gap: float  # the share by which the cost may miss the least


@dataclass(frozen=True, slots=True)
class DayLimits:
    """Limits on the plants' output, which is `output` plus the awards of their bids.

    A limit that the schedule breaks already gives way, at half the price of the last resort.
    """

    hours: float  # of a period
    plant_of_bid: IntArray  # (bid,); −1 for a bid without such limits
    output: FloatArray  # (period, plant), MW as scheduled
    output_before: FloatArray  # (plant,), MW in the period before the day; NaN if unknown
    ramp_up: FloatArray  # (period, plant): the most MW above the period before; may be infinite
    ramp_down: FloatArray  # (period, plant)
    energy: FloatArray  # (plant,): the most MWh over the day; may be infinite
    storage: Storage
    starts: Starts | None = None


@dataclass(frozen=True, slots=True)
class DayResult:
    """The result of clearing a day. Prices are those with the commitment, if any, held fixed."""

    award: FloatArray  # (period, bid), MW, with the sign of the bid's side
    price: FloatArray  # (period, bus), €/MWh within the limits
    initial_level: FloatArray  # (store,), MWh
    running: BoolArray | None = None  # (period, committed)
