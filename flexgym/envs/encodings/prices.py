"""Plants and firms that bid prices and volumes."""

import numpy as np
from numpy.typing import NDArray

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.actions import Actions
from flexgym.envs.base_game import Space
from flexgym.envs.encodings.encoding import Encoding, where_opened
from flexgym.envs.firm_observations import FirmObservations
from flexgym.envs.observations import Observation, Observations
from flexgym.errors import InputError
from flexgym.simulation import Decision, Simulator, TradingDay


class PricesAndVolumes(Encoding):
    """The encoding for plants, which joins `Actions` and `Observations`."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator)
        self.actions = Actions(self.case)
        self.has_unit_axis = self.actions.are_markups
        case = self.case
        has_rules = (case.plants.of_unit >= 0) & ~case.is_battery
        if has_rules[case.strategic].any() and not self.actions.are_markups:
            raise InputError(
                "A strategic unit with storage, a ramp or commitment needs version: 2."
            )
        observing = FirmObservations if self.actions.are_markups else Observations
        self.observations = observing(simulator)

    def action_space(self, units: int) -> Space:
        return self.actions.space(units)

    def observation_space(self, units: int) -> Space:
        return self.observations.space(units)

    def read(self, action: object, lead: tuple[int, ...], units: int) -> FloatArray:
        return self.actions.read(action, lead, units)

    def prepare(self, days: IntArray) -> None:
        self._known = self.observations.known_ahead(days)

    def observe(self, day: TradingDay, days: IntArray) -> Observation:
        return self.observations.observe(self._known, days, day)

    def decide(self, action: FloatArray, day: TradingDay) -> Decision:
        return self.actions.decide(action, self.simulator.stages[day.played], day)

    def encode(self, decision: Decision, day: TradingDay) -> FloatArray:
        return self.actions.encode_decision(decision, self.simulator.stages[day.played], day)

    def details(self, decision: Decision, day: TradingDay, stage: int) -> dict[str, FloatArray]:
        entry = day.ledger[stage]
        bid = decision.price
        if (steps := self.actions.steps) > 1:
            bid = bid.reshape(*bid.shape[:2], -1, steps).mean(axis=3)
        outcome = entry.result
        return {
            "bid": bid,
            "award": entry.offered.layout.by_strategic_unit(outcome.award),
            "unserved": np.einsum("dpb->dp", outcome.unserved)[..., None],
            "spilled": np.einsum("dpb->dp", outcome.spilled)[..., None],
            "overload": outcome.overload[..., None],
            **where_opened(outcome.price.take(self._bus, axis=2)),
        }

    def frame(self, day: TradingDay, date: int, member: int) -> NDArray[np.uint8]:
        from flexgym.envs.frame import draw_frame

        return draw_frame(self.simulator, date, day, member)
