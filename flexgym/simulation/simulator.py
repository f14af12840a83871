"""The day loop, which environments, searches and studies all run."""

from dataclasses import replace
from functools import partial

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.model.case import Bidding, Case
from flexgym.model.timeline import Carryover
from flexgym.simulation.backends import markets_of
from flexgym.simulation.day import Decision, Entry, Positions, TradingDay
from flexgym.simulation.delivery import Delivery, can_fall_short
from flexgym.simulation.equilibrium import Equilibrium
from flexgym.simulation.forecasts import with_forecast
from flexgym.simulation.participants import ParticipantOffers
from flexgym.simulation.plants.carryover import Chronicler
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages import Stage, stage_of
from flexgym.simulation.support import Support


class Simulator:
    """Plays a case's markets, one after another, on a batch of days.

    A turn is a stage in which the case's players bid. `open` and `play` stop before each turn, and
    play all other stages by the units' rules. They return a new day, and leave the old one as it
    is.

    Args:
        case: From `load_case`.
        backend: "highs", or "pyomo" for the slower second implementation of the markets.

    Raises:
        InputError: If there is no such back end.

    Examples:
        >>> import numpy as np
        >>> from flexgym import load_case
        >>> simulator = Simulator(load_case("inc-dec"))
        >>> day = simulator.play_by_rule(np.array([0, 1]))
        >>> [entry.stage for entry in day.ledger]
        ['day-ahead', 'redispatch']
    """

    def __init__(self, case: Case, backend: str = "highs") -> None:
        self.case = case
        self._backend = backend
        self.turns = case.turns
        self.rivals = Rivals(case, self._spot_prices)
        if case.plays_equilibrium.any():
            self.rivals.equilibrium = Equilibrium(case, partial(Simulator, backend=backend))
        markets = markets_of(backend)
        self.stages: list[Stage] = [stage_of(s)(s, case, self.rivals, markets) for s in case.stages]
        # Traders earn nothing after their last turn, so training is spared the stages after it.
        ends_early = case.bidding is Bidding.NEEDS and self.turns
        self._last = self.turns[-1] + 1 if ends_early else len(self.stages)
        # The stages whose price agents observe next. The day-ahead price is kept anyway.
        is_observed = case.config.bids_markups and case.bidding is Bidding.PRICES
        self._shows_price = {turn - 1 for turn in self.turns if is_observed}
        self._shows_price.discard(case.day_ahead_index)
        has_state = case.chronicle is not None or not len(case.plants)
        self._delivery = Delivery(case) if has_state and can_fall_short(case) else None
        self._support = Support(case) if case.support else None
        self._chronicler: Chronicler | None = None
        if case.chronicle is not None:
            self._chronicler = Chronicler(case, case.chronicle, partial(Simulator, backend=backend))
        has_errors = case.days.load_errors is not None
        self._leads = {at: s.lead for at, s in enumerate(case.stages) if has_errors}
        has_standing_offers = case.is_local.any() and any(s.is_local for s in case.stages)
        self._standing_offers = ParticipantOffers(case) if has_standing_offers else None
        self._spot_markets: dict[bool, Simulator] = {}
        self._only_day: TradingDay | None = None

    def open(self, days: IntArray, carryover: Carryover | None = None) -> TradingDay:
        """Open a batch of days, and play them up to their first turn.

        Args:
            days: (batch,) numbers of days in the case's timeline.
            carryover: The stores' levels and the plants' states, as `carryover` gives them for the
                days before. By default, those that truthful bids would have left.

        Returns:
            The days, ready for `play`.
        """
        timeline = self.case.days
        if len(timeline) > 1 or carryover:
            return self.open_periods(timeline.slots(days), carryover)
        if self._only_day is None or len(self._only_day.conditions.slot) != len(days):
            self._only_day = self.open_periods(timeline.slots(days))
        return self._only_day

    def open_periods(self, slot: IntArray, carryover: Carryover | None = None) -> TradingDay:
        """Open days that are made of any periods, and play them up to their first turn.

        Args:
            slot: (batch, period) places in the timeline, counted in periods from its start.
            carryover: As for `open`.
        """
        return self._until_turn(self.unplayed(slot, carryover))

    def unplayed(self, slot: IntArray, carryover: Carryover | None = None) -> TradingDay:
        """Open the same days as `open_periods`, but play none of their stages."""
        conditions = self.case.days.conditions(slot)
        if self._chronicler:
            conditions = self._chronicler.opened(conditions, carryover)
        if self._standing_offers:
            conditions = self._standing_offers.with_standing_offers(conditions)
        must_run = conditions.must_run
        load = conditions.load
        none = np.zeros(must_run.shape)
        positions = Positions(must_run, none, none, load, np.zeros(load.shape))
        return TradingDay(conditions, positions)

    def play(self, day: TradingDay, decision: Decision | None) -> TradingDay:
        """Play a turn, and the stages up to the next turn or to the end of the day.

        Args:
            day: Days that stand at a turn.
            decision: The players' bids. With None, all units bid by their rules.

        Returns:
            The days afterwards, with a new entry in the ledger for each stage.
        """
        return self._until_turn(self.play_stage(day, decision))

    def play_stage(self, day: TradingDay, decision: Decision | None) -> TradingDay:
        """Play the day's next stage alone."""
        return self.after_stage(day, *self.stages[day.played].play(day, decision))

    def after_stage(self, day: TradingDay, positions: Positions, entry: Entry) -> TradingDay:
        """Return the day after its next stage has left these positions and this ledger entry."""
        stage = self.stages[day.played]
        if day.played in self._shows_price:
            buses = self.case.grid.units.bus[self.case.strategic]
            positions = replace(positions, last_price=entry.result.price.take(buses, axis=-1))
        after = TradingDay(day.conditions, positions, day.played + 1, (*day.ledger, entry))
        if self._delivery and self._delivery.checks_backing and stage.trades_energy:
            after = replace(after, positions=self._delivery.with_backing_checked(after))
        if (lead := self._leads.get(after.played)) is not None:
            return with_forecast(self.case, after, lead)
        return after

    def carryover(self, day: TradingDay) -> Carryover | None:
        """Return what finished days leave to the next, or None without stores, ramps or starts."""
        return self._chronicler.after(day) if self._chronicler else None

    def is_over(self, day: TradingDay) -> bool:
        """Return whether the players have had their last turn and all their rewards."""
        return day.played >= self._last

    def finish(self, day: TradingDay) -> TradingDay:
        """Play the stages that `play` leaves out because they change no reward."""
        while day.played < len(self.stages):
            day = self.play_stage(day, None)
        return day

    def play_by_rule(self, days: IntArray, carryover: Carryover | None = None) -> TradingDay:
        """Play whole days on which every unit bids by its rule, such as at cost.

        Args:
            days: (batch,) numbers of days in the case's timeline.
            carryover: As for `open`.

        Returns:
            The finished days, whose `ledger` holds each market's result.
        """
        day = self.open(days, carryover)
        while not self.is_over(day):
            day = self.play(day, None)
        return self.finish(day)

    def _until_turn(self, day: TradingDay) -> TradingDay:
        while day.played < self._last and day.played not in self.turns:
            day = self.play_stage(day, None)
        return self._close(day) if day.played >= self._last else day

    def _close(self, day: TradingDay) -> TradingDay:
        if self._delivery is None:
            return day
        entry = self._delivery.entry(day)
        if self._support:
            unpaid = 0 * entry.payment
            subsidy = self._support.subsidy(day.positions, entry.energy, unpaid, curtails=False)
            entry = replace(entry, subsidy=subsidy)
        return replace(day, ledger=(*day.ledger, entry))

    def _spot_prices(self, days: IntArray, nodal: bool) -> FloatArray:
        if nodal not in self._spot_markets:
            case = self.case.truthful()
            stage = case.stages[case.day_ahead_index]
            alone = stage.model_copy(update={"design": "nodal"}) if nodal else stage
            self._spot_markets[nodal] = Simulator(case.with_stages([alone]), self._backend)
        return self._spot_markets[nodal].play_by_rule(days).ledger[0].result.price
