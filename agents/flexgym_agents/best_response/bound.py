"""An upper bound on what a unit or firm can earn on a day.

A firm at one site meets two residual curves, which fall: the day-ahead price by what it sells, and
the nodal price of redispatch by the output that it ends with. No bid is paid better than these
prices. Between two known points a curve stays within their box, so the best corners of any two
boxes bound the profit. The boxes that give the bound are halved again and again.

The bound relaxes three rules: redispatch is always open, volumes are free, and no tick is lost.
"""

from dataclasses import dataclass, replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.errors import InputError
from flexgym.markets.bids import CENT, CONGESTED, PRICE_TICK
from flexgym.model.case import Bidding, Case
from flexgym.model.timeline import Conditions
from flexgym.simulation import Decision, Simulator
from flexgym_agents.best_response.search import best_plans, is_exact
from flexgym_agents.best_response.trials import Trials

_FIRST_SHARES = 8  # of the firm's volume, on each side
_HALVINGS = 40
_PERIODS_AT_ONCE = 96
_SHARE, _OUTPUT, _PRICE, _UNBALANCED, _LOWEST_PRICE = range(5)  # what is known of a point


def upper_bound(case: Case, days: IntArray) -> FloatArray | None:
    """Return the profit that no bids of a case's one player can exceed on each day.

    The true best lies between this bound and the profit of `BestResponse`. Where the best response
    is exact, the two are equal. Otherwise the bound comes from a relaxation, which treats
    redispatch as always open and volumes as free. It is therefore loosest where the player cannot
    cause a congestion.

    The relaxation needs a player that meets one price in the day-ahead market and one in at most
    one redispatch. There is no bound with several sites, a battery or other plants that tie periods
    together, a support scheme, load errors, other markets, remedies, redispatch with
    `scope: congestion`, rivals in an `equilibrium`, or rivals that `anticipate` pay-as-bid.

    Args:
        case: From `load_case`, with one strategic unit or firm.
        days: The numbers of some of the case's days, such as `case.splits["test"]`.

    Returns:
        (day,) euros, or None if no bound is known for this case.

    Raises:
        InputError: If the case has plants that bid prices, but not exactly one player.
    """
    if case.bidding is not Bidding.PRICES:
        return None
    if len(case.players) != 1:
        raise InputError("The upper bound needs a game with one strategic unit or firm.")
    slots = case.days.slots(np.asarray(days)).reshape(-1, 1)
    if is_exact(case):
        trials = Trials(Game(case))
        bound = trials.profit(slots, best_plans(trials, slots))
    elif _meets_fixed_curves(case):
        relaxation = _Relaxation(case)
        batches = np.split(slots, range(_PERIODS_AT_ONCE, len(slots), _PERIODS_AT_ONCE))
        bound = np.concatenate([relaxation.bound(batch) for batch in batches])
    else:
        return None
    return bound.reshape(len(days), -1).sum(axis=1)


def _meets_fixed_curves(case: Case) -> bool:
    """Return whether the player meets one fixed residual curve in each market."""
    stages = case.config.stages
    first, *later = stages
    if case.is_supported[case.strategic].any() or case.days.load_errors or len(case.plants):
        return False
    if len(later) > 1 or not all(stage.is_redispatch for stage in later):
        return False
    if any(stage.remedies or getattr(stage, "scope", None) == "congestion" for stage in stages):
        return False  # these change the bids, so that a volume no longer reveals its price
    anticipates_as_bid = any(stage.pays_as_bid for stage in later) and case.anticipates.any()
    if anticipates_as_bid or case.plays_equilibrium.any():
        return False  # such rivals ask another price upward than downward
    bus = case.grid.units.bus[case.strategic]
    is_nodal = first.sees_every_line or any(s.takes_bids for s in later)
    price_areas = bus if is_nodal else case.grid.network.zone_of_bus[bus]
    return len(set(price_areas)) == 1


@dataclass(frozen=True, slots=True)
class _Boxes:
    """Boxes that cover a residual curve. The first axis holds the least and the most."""

    output: FloatArray  # (2, period, box), MW
    price: FloatArray  # (2, period, box), €/MWh


class _Curve:
    """The points that the firm reveals by offering shares of its volume at any price.

    Arrays are (period, point), in the order of the shares.
    """

    def __init__(self, simulator: Simulator, slots: IntArray) -> None:
        self._simulator = simulator
        self._nodes = simulator.open_periods(slots)
        shares = np.linspace(-1, 1, 2 * _FIRST_SHARES + 1)
        if not (self._nodes.conditions.minimum[..., simulator.case.strategic] < 0).any():
            shares = shares[_FIRST_SHARES:]
        self._points = np.stack([self._probe(np.full(len(slots), s)) for s in shares], axis=2)

    def halve(self, box: IntArray) -> None:
        """Add a point after each period's point `box`."""
        share = self._points[_SHARE]
        periods = np.arange(len(box))
        box = box.clip(0, share.shape[1] - 2)
        point = self._probe((share[periods, box] + share[periods, box + 1]) / 2)
        points = np.concatenate([self._points, point[..., None]], axis=2)
        order = points[_SHARE].argsort(kind="stable")
        self._points = np.take_along_axis(points, order[None], axis=2)

    @property
    def output(self) -> FloatArray:
        return self._points[_OUTPUT]

    @property
    def price(self) -> FloatArray:
        return self._points[_PRICE]

    @property
    def changes_the_load(self) -> BoolArray:
        """Whether the market sheds load or spills energy."""
        return self._points[_UNBALANCED] > CONGESTED

    @property
    def lowest_price(self) -> FloatArray:
        """The lowest price at any bus."""
        return self._points[_LOWEST_PRICE]

    def _probe(self, share: FloatArray) -> FloatArray:
        """Offer a (period,) share at any price, and return the point's (row, period) values."""
        case = self._simulator.case
        floor, cap = self._simulator.stages[0].price_range
        volume = share[:, None, None].repeat(len(case.strategic), axis=2)
        price = np.where(volume < 0, cap, floor).repeat(case.steps, axis=2)
        day = self._simulator.play_stage(self._nodes, Decision(price, volume))
        outcome = day.ledger[0].result
        return np.stack(
            [
                share,
                day.positions.output[:, 0, case.strategic].sum(axis=1),
                outcome.price[:, 0, case.grid.units.bus[case.strategic[0]]],
                (outcome.unserved + outcome.spilled).sum(axis=(1, 2)),
                outcome.price.min(axis=(1, 2)),
            ]
        )


class _Costs:
    """What the firm's units can produce in some periods. Arrays are (period, 1, piece).

    A unit's ghost volume is a piece of its own, which costs the imbalance price.
    """

    def __init__(self, case: Case, conditions: Conditions, is_bought_back: bool) -> None:
        own = case.strategic
        units = case.grid.units
        cost = conditions.cost[..., own]
        available = conditions.available[..., own]
        ghost = case.config.strategic.ghost_share * np.maximum(units.capacity[own], 0)
        ghost_cost = np.full(cost.shape, case.imbalance_price)
        if is_bought_back:  # redispatch at cost may take it back
            ghost_cost = np.minimum(ghost_cost, cost)
        none = np.zeros(cost.shape)
        self._cost = np.concatenate([cost, ghost_cost], axis=2)
        self._slope = np.append(units.slope[own], np.zeros(len(own)))
        self._least = np.concatenate([conditions.minimum[..., own], none], axis=2)
        self._most = np.concatenate([available, none + ghost], axis=2)
        self.least, self.most = self._least.sum(axis=2), self._most.sum(axis=2)

    def surplus(self, boxes: _Boxes) -> FloatArray:
        """Return the (2, period, box) €/h that no output in a box exceeds at either of its prices.

        By weak duality this holds for any marginal cost. The one chosen makes it tight.
        """
        marginal = boxes.price.clip(*self._marginal(boxes.output))
        output = self._supply(marginal)
        rent = output * (marginal[..., None] - self._cost - self._slope * output / 2)
        margin = boxes.price - marginal
        return rent.sum(axis=-1) + np.maximum(margin * boxes.output[0], margin * boxes.output[1])

    def _supply(self, price: FloatArray) -> FloatArray:
        """Return the MW that each piece would produce at a price."""
        wanted = (price[..., None] - self._cost) / np.maximum(self._slope, 1e-15)
        return wanted.clip(self._least, self._most)

    def _marginal(self, total: FloatArray) -> FloatArray:
        """Return the (…, period, box) marginal cost at a total output, in €/MWh."""
        ends = [self._cost + self._slope * output for output in (self._least, self._most)]
        prices = np.sort(np.concatenate([ends[0] - 1e-9, ends[1] + 1e-9], axis=2)[:, 0])
        supplies = self._supply(prices).sum(axis=-1)
        by_period = zip(total.swapaxes(0, 1), supplies, prices, strict=True)
        return np.stack([np.interp(*each) for each in by_period], axis=1)


class _Relaxation:
    """The game with redispatch always open, free volumes and no lost ticks."""

    def __init__(self, case: Case) -> None:
        config = case.config
        limits = case.limits
        free = config.strategic.model_copy(update={"prices_only": False, "markets": None})
        config = config.model_copy(update={"strategic": free})
        self._case = case
        self._day_ahead = Simulator(replace(case, config=config))
        self._nodal = None
        if any(stage.takes_bids for stage in config.stages[1:]):
            # Redispatch ends where a nodal market would. This one shows prices below the floor.
            stage = config.stages[0].model_copy(update={"design": "nodal"})
            config = config.model_copy(update={"stages": [stage]})
            lower = replace(limits, floor=-limits.lost_load)
            self._nodal = Simulator(replace(case, config=config, limits=lower))
            self._nodal.stages[0].price_range = limits.floor, limits.cap
        # Pay-as-bid pays a sloped bid that starts at a limit beyond that limit.
        rise = (case.grid.units.slope * case.grid.units.size)[case.strategic].max()
        self._beyond = rise * (1 + case.config.strategic.ghost_share)

    def bound(self, slots: IntArray) -> FloatArray:
        """Return the (period,) bound in euros, for (period, 1) slots."""
        conditions = self._case.days.conditions(slots)
        costs = _Costs(self._case, conditions, is_bought_back=self._nodal is None)
        sales = _Curve(self._day_ahead, slots)
        endings = _Curve(self._nodal, slots) if self._nodal else None
        is_convex = self._rivals_are_convex(conditions)
        least = np.full(len(slots), np.inf)
        for _ in range(_HALVINGS):
            sold = _Boxes(_ends(sales.output), _ends(sales.price)[::-1])
            if endings is None:
                profit = costs.surplus(sold).max(axis=0)[..., None]
            else:
                # Where load is shed day-ahead, redispatch meets another curve.
                is_known = is_convex[:, None] & ~_ends(sales.changes_the_load).any(axis=0)
                profit = np.where(
                    is_known[..., None],
                    _pair(sold, self._boxes(endings, costs), costs),
                    _pair(sold, self._one_box(costs), costs),
                )
            best = profit.reshape(len(slots), -1)
            least = np.minimum(least, best.max(axis=1))
            sale, ending = np.divmod(best.argmax(axis=1), profit.shape[2])
            sales.halve(sale)
            if endings is not None:
                endings.halve(ending - 1)
        return least * self._case.days.hours + CENT

    def _boxes(self, curve: _Curve, costs: _Costs) -> _Boxes:
        """Return a curve's boxes, with one more at each end, up to the ends of the firm's range."""
        # What can be spilled depends on the day-ahead schedule, so such points say nothing.
        holds = curve.lowest_price > PRICE_TICK - self._case.limits.lost_load
        output = np.column_stack([costs.least, curve.output, costs.most])
        holds = np.pad(holds, [(0, 0), (1, 1)])
        price = np.pad(curve.price, [(0, 0), (1, 1)])
        most = np.minimum.accumulate(np.where(holds, price, np.inf), axis=1)
        least = np.maximum.accumulate(np.where(holds, price, -np.inf)[:, ::-1], axis=1)[:, ::-1]
        return _Boxes(_ends(output), self._paid(np.stack([least[:, 1:], most[:, :-1]])))

    def _one_box(self, costs: _Costs) -> _Boxes:
        """Return one box that holds any curve: the firm's whole range, at any price."""
        unknown = np.full(costs.least.shape, np.inf)
        return _Boxes(
            np.stack([costs.least, costs.most]), self._paid(np.stack([-unknown, unknown]))
        )

    def _paid(self, price: FloatArray) -> FloatArray:
        """Return the least and the most that is paid for a MWh, from the least and most price."""
        floor, cap = self._case.limits.floor, self._case.limits.cap
        least, most = price.clip(floor, cap)
        least = least - self._beyond * (least == floor)
        most = most + self._beyond * (most == cap)
        return np.stack([least, most])

    def _rivals_are_convex(self, conditions: Conditions) -> BoolArray:
        """Return by period whether no limit cuts a sloped bid, and so ties it to the schedule."""
        slope = self._case.grid.units.slope.copy()
        limits = self._case.limits
        slope[self._case.strategic] = 0
        is_cut = conditions.cost + slope * conditions.available > limits.cap
        is_cut |= conditions.cost + slope * conditions.minimum < limits.floor
        return np.asarray(~(is_cut & (slope > 0)).any(axis=(1, 2)))


def _ends(points: FloatArray | BoolArray) -> FloatArray:
    """Convert (period, point) values to the (2, period, box) values at the ends of each box."""
    return np.stack([points[:, :-1], points[:, 1:]]).astype(float)


def _pair(sold: _Boxes, ended: _Boxes, costs: _Costs) -> FloatArray:
    """Return the (period, sale, ending) €/h of the sale at the price spread, plus the surplus."""
    spread = sold.price[:, None, :, :, None] - ended.price[None, :, :, None, :]
    trade = (sold.output[:, None, None, :, :, None] * spread).max(axis=(0, 1))
    return np.asarray((trade + costs.surplus(ended)[:, :, None]).max(axis=0))
