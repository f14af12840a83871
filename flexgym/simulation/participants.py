"""What flexibility participants and intraday traders offer in the local markets.

The steps are Table 3.5 of Aasvær and Ryssdal, "Designing a Zonal Flexibility Market and Modelling
Strategic Opportunities in Combination with the Intraday Market". The noise is that of their code.

A battery has one hour of lossless storage, and is half full at the start and the end of the day.
With `offers.noise`, each hour's cost varies by 25 %, and its volume is withdrawn, raised or cut by
chance. The authors round volumes to whole MW, and FlexGym does not.
"""

from dataclasses import replace

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.markets.local.bids import NO_LIMITS, WINDOW, EnergyLimits
from flexgym.model.case import Case
from flexgym.model.local import HOURS, KINDS, Participants
from flexgym.model.timeline import Conditions
from flexgym.simulation.offers import DOWN, UP

_STEPS = {  # (side, share of the size, €/MWh before the participant's own scaling)
    "aggregator": [(UP, 0.05, 2), (UP, 0.1, 8), (UP, 0.25, 15), (DOWN, 0.1, 5), (DOWN, 0.25, 15)],
    "battery": [(UP, 0.2, 2), (UP, 0.8, 5), (DOWN, 0.2, 2), (DOWN, 0.8, 5)],
    "industry": [(UP, 0.3, 10), (DOWN, 0.1, 10)],
    "intermittent": [(UP, 0.15, -10), (DOWN, 0.15, -10)],
}
_VOLUME_FACTORS = np.array([0, 1.4, 0.6, 1])
_VOLUME_CHANCES = {  # of the first three factors
    "aggregator": {UP: (0, 0.25, 0.1), DOWN: (0.3, 0.25, 0.35)},
    "battery": {UP: (0.3, 0.2, 0.2), DOWN: (0.3, 0.2, 0.2)},
    "industry": {UP: (0.7, 0.05, 0.2), DOWN: (0.2, 0.2, 0.2)},
    "intermittent": {UP: (0.5, 0.2, 0.2), DOWN: (0.5, 0.2, 0.2)},
}
_PRICE_NOISE = 0.25  # standard deviation, as a share of the cost


def most_on_offer(kind: IntArray) -> FloatArray:
    """(up and down, participant): the share of its size that each can offer in an hour."""
    shares = [
        [sum(share for way, share, _ in _STEPS[name] if way == side) for name in KINDS]
        for side in (UP, DOWN)
    ]
    return np.asarray(_VOLUME_FACTORS.max() * np.array(shares)[:, kind])


def offer_steps(participants: Participants) -> IntArray:
    """(step,): the participant of each step of all offers."""
    counts = [len(_STEPS[KINDS[kind]]) for kind in participants.kind]
    return np.repeat(np.arange(len(counts)), counts)


class ParticipantOffers:
    """The steps of all participants' offers, and the limits on their energy over a day."""

    def __init__(self, case: Case) -> None:
        self._case = case
        people = case.participants
        settings = case.config.offers
        size = people.size * settings.volume_factor
        steps = np.array(
            [
                (*step, *np.cumsum(_VOLUME_CHANCES[KINDS[kind]][step[0]]))
                for kind in people.kind
                for step in _STEPS[KINDS[kind]]
            ]
        ).reshape(-1, 6)
        self.participant = who = offer_steps(people)
        self.side = steps[:, 0]
        self._volume = steps[:, 1] * size[who]
        self._cost = steps[:, 2] * people.cost_scaling[who]
        self._chances = steps[:, 3:]
        aggregator, battery = (people.kind == KINDS.index(k) for k in ("aggregator", "battery"))
        self.owner = np.where((aggregator | battery)[who], who, NO_LIMITS)
        self._window_up = np.where(aggregator, WINDOW * settings.window_share * size, np.inf)
        self._daily_down = np.where(aggregator, HOURS * settings.daily_share * size, np.inf)
        self._storage = np.where(battery, size, np.inf)

    def on(self, day: int) -> tuple[FloatArray, FloatArray]:
        """(hour, step) premiums and volumes. A date has the same noise whenever it is played."""
        cost = np.tile(self._cost, (HOURS, 1))
        volume = np.tile(self._volume, (HOURS, 1))
        config = self._case.config
        if config.offers.noise:
            date = self._case.days.clock[day, 0].item().toordinal()
            generator = np.random.default_rng([config.days.seed, date])
            noise = _PRICE_NOISE * generator.standard_normal(cost.shape)
            cost = (cost + np.abs(cost) * noise).round(1)
            draw = generator.random((*volume.shape, 1))
            volume *= _VOLUME_FACTORS[np.count_nonzero(draw >= self._chances, axis=2)]
        return self.side * cost, volume

    def limits(self, earlier: FloatArray) -> EnergyLimits:
        """From the (hour, participant) MW that they have sold so far."""
        return EnergyLimits(self._window_up, self._daily_down, self._storage, earlier)

    def with_standing_offers(self, conditions: Conditions) -> Conditions:
        """Add what the participants, the traders and the operator's redispatch have on offer."""
        case, units = self._case, self._case.local_units
        day, hour = np.divmod(conditions.slot, HOURS)
        offered, premium = np.zeros((2, *conditions.cost.shape))
        if case.orders.traders:
            offered[..., units.traders] = case.orders.volume[day, hour]
            premium[..., units.traders] = case.orders.premium[day, hour]
        if case.participants.names:
            days, index = np.unique(day[:, :1], return_inverse=True)
            price, volume = np.stack([self.on(each) for each in days], axis=1)
            at = index.reshape(-1, 1), hour
            offered[..., units.steps] = self.side * volume[at]
            premium[..., units.steps] = price[at]
        if given := case.schedules:  # a bus can turn up by its load, and down by its production
            room = given.load[day, hour], -given.production[day, hour]
            offered[..., units.redispatch] = np.concatenate(room, axis=-1)
            side = np.repeat([UP, DOWN], len(case.network.buses))
            premium[..., units.redispatch] = side * case.config.offers.redispatch_cost
        return replace(conditions, offered=offered, premium=premium)


def cost_of_position(
    sold: FloatArray, need: FloatArray, desired: FloatArray, slope: float
) -> FloatArray:
    """€ on a trader's kinked curve: flat between zero and its need, and rising on both sides."""
    beyond = sold - np.clip(sold, np.minimum(need, 0), np.maximum(need, 0))
    return desired * sold + slope / 2 * beyond**2


def needs_of(case: Case, conditions: Conditions) -> tuple[FloatArray, FloatArray]:
    """(…, strategic trader): the MW that each would like to sell, and its desired premium."""
    assert conditions.offered is not None
    assert conditions.premium is not None
    return conditions.offered.take(case.strategic, -1), conditions.premium.take(case.strategic, -1)
