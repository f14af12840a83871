"""The one day loop."""

from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.cases import Case
from flexgym.cases.stage_settings import DayAheadSettings
from flexgym.simulation.backends import markets_of
from flexgym.simulation.day import Conditions, Decision, Positions, TradingDay
from flexgym.simulation.delivery import can_fall_short, deliver
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages import STAGES


class Simulator:
    """Plays a case's stages on a batch of days. A turn is a stage in which agents bid."""

    def __init__(self, case: Case, backend: str = "highs") -> None:
        self.case, self._backend = case, backend
        self.rivals = Rivals(case, self._spot_prices)
        markets, chosen = markets_of(backend), case.config.strategic.markets
        self.stages = [STAGES[s.market](s, case, self.rivals, markets) for s in case.config.stages]
        self.turns = [
            index
            for index, stage in enumerate(self.stages)
            if stage.takes_bids and (chosen is None or stage.name in chosen)
        ]
        self._delivers = can_fall_short(case)
        self._spot_markets: dict[str, Simulator] = {}
        self._periods = np.arange(case.days.periods)
        units = case.grid.units
        self._solar = units.capacity * units.solar
        if case.battery:
            self._solar[case.battery.unit] = case.battery.settings.solar
        self._firm = units.capacity - self._solar

    def open(self, days: IntArray) -> TradingDay:
        """These days, at their first turn."""
        return self.open_periods(days[:, None] * len(self._periods) + self._periods)

    def open_periods(self, slot: IntArray) -> TradingDay:
        """Days made of any (batch, period) entries of the case's tables, at their first turn."""
        grid, series = self.case.grid, self.case.days.series
        load = series["load"].take(slot)[..., None] * grid.load
        available = series["solar"].take(slot)[..., None] * self._solar + self._firm
        minimum = np.minimum(available, grid.units.minimum)
        must_run = np.minimum(np.maximum(minimum, 0), available)
        none = np.zeros(available.shape)
        positions = Positions(must_run, none, none, load, np.zeros(load.shape))
        return self._until_turn(TradingDay(Conditions(slot, load, minimum, available), positions))

    def play(self, day: TradingDay, decision: Decision | None) -> TradingDay:
        """Plays a turn and the stages that follow it, up to the next turn or through delivery."""
        return self._until_turn(self._play_stage(day, decision))

    def is_over(self, day: TradingDay) -> bool:
        return day.played == len(self.stages)

    def play_by_rule(self, days: IntArray) -> TradingDay:
        """Whole days on which the strategic units bid as rivals at cost do."""
        day = self.open(days)
        while not self.is_over(day):
            day = self.play(day, None)
        return day

    def _until_turn(self, day: TradingDay) -> TradingDay:
        while day.played < len(self.stages) and day.played not in self.turns:
            day = self._play_stage(day, None)
        if self._delivers and self.is_over(day):
            return replace(day, ledger=(*day.ledger, deliver(self.case, day)))
        return day

    def _play_stage(self, day: TradingDay, decision: Decision | None) -> TradingDay:
        positions, entry = self.stages[day.played].play(day, decision)
        return TradingDay(day.conditions, positions, day.played + 1, (*day.ledger, entry))

    def _spot_prices(self, days: IntArray, design: str) -> FloatArray:
        case = self.case
        if design not in self._spot_markets:
            alone = DayAheadSettings.model_validate({"market": "day-ahead", "design": design})
            config = case.config.model_copy(update={"stages": [alone]})
            self._spot_markets[design] = Simulator(replace(case, config=config), self._backend)
        outcome = self._spot_markets[design].play_by_rule(days).ledger[0].result
        return outcome.price.take(case.grid.units.bus, axis=-1)
