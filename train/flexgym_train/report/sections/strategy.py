"""How the players game, in words and on one day. Both are read from their recorded bids."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum

import numpy as np
from matplotlib.figure import Figure

from flexgym.arrays import BoolArray, FloatArray
from flexgym.envs.grid_drawing import ALARM, INK, OWN, QUIET
from flexgym.settings.stage import StageSettings
from flexgym_agents.storage import Arrays
from flexgym_train.gaming import Gaming
from flexgym_train.report.blocks import (
    Blocks,
    Folded,
    Heading,
    Note,
    Paragraph,
    Picture,
    Terms,
)
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import WIDTH, mark_bids, reserve_markets, tidy
from flexgym_train.report.wording import euros, joined, number, percent, players, with_variant
from flexgym_train.tables import dates_of

_MOVED = 1e-3  # MW
_REVERSED = 0.25  # of a unit's redispatch: so much must undo a change of its sale for inc-dec
_NOTABLE = 0.1  # of the gain
_MOST_DESIGNS = 30


class Kind(Enum):
    """A kind of gaming, such as inc-dec or withholding."""

    EXPORT = "Inc-dec, export side"
    IMPORT = "Inc-dec, import side"
    LOCAL_POWER = "Local market power"
    WITHHOLDING = "Withholding"
    OTHER = "Other bids"


_IN_BRIEF = {
    Kind.EXPORT: "selling power that the grid cannot carry, and buying it back for less",
    Kind.IMPORT: "holding power back a day ahead, and selling it for more in redispatch",
    Kind.LOCAL_POWER: "bidding far from cost where the operator needs its plants",
    Kind.WITHHOLDING: "holding power back to raise the day-ahead price",
}


@dataclass(frozen=True, slots=True)
class _Trades:
    """The players' units in some markets together, as (day, period, unit)."""

    energy: FloatArray  # MWh
    payment: FloatArray  # €
    cost: FloatArray  # €

    def __sub__(self, other: "_Trades") -> "_Trades":
        return _Trades(
            self.energy - other.energy, self.payment - other.payment, self.cost - other.cost
        )

    def prices(self, where: BoolArray) -> tuple[str, str]:
        """The mean price and the mean cost of the energy there."""
        energy = self.energy[where].sum() or np.nan
        price = self.payment[where].sum() / energy
        cost = self.cost[where].sum() / energy
        return f"{number(price, 0)} €/MWh", f"{number(cost, 0)} €/MWh"


class Strategy:
    """Sorts each unit's gain in each test period by how its trades differ from truthful ones."""

    def __init__(self, gaming: Gaming) -> None:
        case = gaming.case
        self._hours = gaming.case.days.hours
        self.gamed = gaming.seeds[0].by_market("bids")
        self.truthful = gaming.no_learning.by_market("bids")
        gains = {
            market: bids["profit"] - self.truthful[market]["profit"]
            for market, bids in self.gamed.items()
        }
        self.gain: FloatArray = np.sum(list(gains.values()), axis=0)
        self._exists = case.days.exists[case.splits["test"]]
        day_ahead = [case.stages[case.day_ahead_index].label]
        relief = [stage.label for stage in case.stages if _buys_relief(stage)]
        self._sold = self._trades(self.gamed, day_ahead)
        self._sold_before = self._trades(self.truthful, day_ahead)
        self._moved = self._trades(self.gamed, relief)
        self._moved_before = self._trades(self.truthful, relief)
        self._elsewhere = {name: g for name, g in gains.items() if name not in day_ahead + relief}
        self._where = self._classify()

    def shares(self) -> dict[Kind, float]:
        """The share of the gain of each kind that brings a notable part, the largest first."""
        gains = {kind: max(float(self.gain[at].sum()), 0) for kind, at in self._where.items()}
        whole = sum(gains.values())
        notable = [kind for kind, gain in gains.items() if gain > _NOTABLE * whole]
        return {kind: gains[kind] / whole for kind in sorted(notable, key=lambda k: -gains[k])}

    def in_words(self, kind: Kind) -> str:
        """Describe one kind of gaming, with the prices at which the players practise it."""
        where = self._where[kind]
        extra = self._sold - self._sold_before
        is_used = (where & (np.abs(self.gain) > 0.5))[self._exists].any(axis=1)
        text = (
            f"{percent(self.shares()[kind])} of the gain, in {percent(is_used.mean())} of hours. "
        )
        up, down = (where & (side * self._moved.energy > 0) for side in (1, -1))
        if kind is Kind.EXPORT:
            price, cost = self._sold.prices(down)
            return text + (
                f"A plant that costs {cost} sells a day ahead at {price}, although the grid cannot "
                f"carry its power. The operator must turn it down, and it {self._buys_back(down)}."
            )
        if kind is Kind.IMPORT:
            price, cost = self._moved.prices(up)
            forgone, _ = self._sold_before.prices(up)
            return text + (
                f"A plant that costs {cost} does not sell a day ahead at {forgone}. The operator "
                f"then lacks its power, and buys it for {price}."
            )
        if kind is Kind.LOCAL_POWER:
            text += "The operator would have to move these plants anyway."
            if up.any():
                price, cost = self._moved.prices(up)
                text += f" Turned up, they get {price} for power that costs {cost}."
            if down.any():
                _, cost = self._moved.prices(down)
                text += f" Turned down, a plant saves {cost} and {self._buys_back(down)}."
            return text
        if kind is Kind.WITHHOLDING:
            less = -extra.energy[where].sum() / max(is_used.sum(), 1) / self._hours
            price, _ = self._sold.prices(where)
            price_before, _ = self._sold_before.prices(where)
            return text + (
                f"Dearer or smaller bids sell {number(less, 0)} MW less a day ahead. The rest gets "
                f"{price} in place of {price_before}."
            )
        markets = [name for name, gain in self._elsewhere.items() if gain[where].sum() > 0.5]
        if markets:
            return f"{text}They earn more in {joined(markets)}."
        return f"{text}They follow none of the usual patterns; bids.csv has each."

    def _buys_back(self, where: BoolArray) -> str:
        price, _ = self._moved.prices(where)
        if self._moved.payment[where].sum() > 0:
            return f"is even paid {price.lstrip('−')} for that"
        return f"pays back only {price}"

    def _trades(self, markets: dict[str, Arrays], names: list[str]) -> _Trades:
        def summed(key: str) -> FloatArray:
            arrays = (markets[name][key] for name in names if name in markets)
            return sum(arrays, np.zeros(self.gain.shape))

        return _Trades(summed("energy") * self._hours, summed("payment"), summed("cost"))

    def _classify(self) -> dict[Kind, BoolArray]:
        """Return a (day, period, unit) mask for each kind. Each entry is in exactly one."""
        sold, moved = self._sold - self._sold_before, self._moved - self._moved_before
        least = _MOVED * self._hours
        elsewhere = sum(self._elsewhere.values(), np.zeros(self.gain.shape))
        is_moved = np.abs(self._moved.energy) > least
        is_reversed = is_moved & (np.abs(sold.energy) > _REVERSED * np.abs(self._moved.energy))
        tests = [  # the first that holds decides
            (Kind.OTHER, elsewhere > np.maximum(self.gain / 2, 0.5)),
            (Kind.EXPORT, (sold.energy > least) & (moved.energy < -least) & is_reversed),
            (Kind.IMPORT, (sold.energy < -least) & (moved.energy > least) & is_reversed),
            (Kind.LOCAL_POWER, is_moved & (moved.payment - moved.cost > self.gain / 2)),
            (Kind.WITHHOLDING, sold.energy < -least),
            (Kind.WITHHOLDING, (sold.energy < least) & (sold.payment > 0.5)),
        ]
        kinds = list(Kind)
        place = np.select(
            [holds for _, holds in tests],
            [kinds.index(kind) for kind, _ in tests],
            kinds.index(Kind.OTHER),
        )
        return {kind: place == index for index, kind in enumerate(kinds)}


def section(compared: Compared) -> Blocks:
    variant = compared.reference
    gaming = compared.gaming_by_players(variant)
    if gaming and (strategy := _strategy(gaming)):
        verb = "games" if len(gaming.case.players) == 1 else "game"
        yield Heading(with_variant(f"How {players(gaming.case)} {verb}", "under", variant))
        yield _terms(strategy)
        yield from _example(gaming, strategy, compared.title(gaming.scenario.agent, variant))
        others = [name for name in compared.cases if name != variant][:_MOST_DESIGNS]
        folded = []
        for name in others:
            if other := _strategy(compared.gaming_by_players(name)):
                folded.append(Folded(name, [_terms(other)], is_open=False))
        if folded:
            yield Folded("How that changes in the other designs", folded, is_open=False)
    if any(each.is_by_all and each.cost.is_clear for each in compared.gaming[variant]):
        yield Heading("How all producers game")
        yield Paragraph(
            "Each bids the price that it expects in redispatch. Behind a congested line that price "
            "is low, so plants sell below their cost and buy back for less. Ahead of the line it "
            "is high, so plants hold back a day ahead and wait for the operator. This is called "
            "inc-dec gaming. It needs no market power and no agreement."
        )


def in_brief(gaming: Gaming) -> Iterator[str]:
    """A sentence on the kind of gaming that brings most."""
    strategy = _strategy(gaming)
    if strategy is None:
        return
    kind = next(iter(strategy.shares()))
    if kind in _IN_BRIEF:
        yield f"The gain comes mainly from {_IN_BRIEF[kind]}."


def _strategy(gaming: Gaming | None) -> Strategy | None:
    """The players' strategy; None without a clear gain, or for a store, which has no cost."""
    if gaming is None or gaming.case.is_store[gaming.case.strategic].any():
        return None
    if not gaming.gain.is_clear or gaming.gain.value < 0:
        return None
    strategy = Strategy(gaming)
    return strategy if strategy.shares() else None


def _buys_relief(stage: StageSettings) -> bool:
    return stage.is_redispatch or stage.buys_flexibility


def _terms(strategy: Strategy) -> Terms:
    return Terms({kind.value: strategy.in_words(kind) for kind in strategy.shares()})


def _example(gaming: Gaming, strategy: Strategy, title: str) -> Blocks:
    case = gaming.case
    by_day = strategy.gain.sum(axis=1)
    day, unit = map(int, np.unravel_index(by_day.argmax(), by_day.shape))
    name = case.strategic_names[unit]
    dates = dates_of(case)
    when = f" on {dates[day]}, its best test day" if len(dates) > 1 else ""
    yield Picture(_day(gaming, strategy, day, unit), f"The bids, cost, prices and sales of {name}")
    yield Note(
        f"The plant {name}{when}. It gains {euros(by_day[day, unit])} over truthful bids. A market "
        f"has a price only where it trades. The bids are those of {title}."
    )


def _day(gaming: Gaming, strategy: Strategy, day: int, unit: int) -> Figure:
    """Draw one unit's day, with a column for each market: prices above, and volumes below."""
    case = gaming.case
    date = gaming.case.splits["test"][[day]]
    exists = case.days.exists[date[0]]
    cost = case.days.cost.select(case.strategic[[unit]]).at(case.days.slots(date))[0, exists, 0]
    edges = np.arange(len(cost) + 1) * case.days.hours
    middle = edges[:-1] + case.days.hours / 2
    reserve = reserve_markets(case)
    figure = Figure((WIDTH, 4.6), layout="constrained")
    panels = figure.subplots(
        2, len(strategy.gamed), sharex=True, sharey="row", squeeze=False, height_ratios=[3, 2]
    )
    for (above, below), (market, bids) in zip(panels.T, strategy.gamed.items(), strict=True):
        bid, price, award, is_open = (
            bids[key][day, exists, unit] for key in ("bid", "price", "award", "opened")
        )
        price = np.where(is_open, np.abs(price) if market in reserve else price, np.nan)
        above.stairs(price, edges, baseline=None, color=INK, label="price at its bus")
        own_cost = cost * (np.nan if market in reserve else 1)
        above.stairs(own_cost, edges, baseline=None, color=ALARM, ls="--", label="its cost")
        mark_bids(above, middle, np.where(is_open, bid, np.nan), award, size=5)
        above.set_title(f"{market} (€/MW/h)" if market in reserve else market)
        above.use_sticky_edges = below.use_sticky_edges = False
        below.bar(middle, award, 0.85 * case.days.hours, color=OWN, alpha=0.5, label="MW if gaming")
        truthful = strategy.truthful[market]["award"][day, exists, unit]
        below.stairs(truthful, edges, baseline=None, color=QUIET, lw=2, label="MW if truthful")
        if edges[-1] >= 23:
            below.set_xticks(range(0, 25, 6))
        below.set_xlabel("hour of the day" if edges[-1] >= 23 else "hours played")
        tidy(above, "y")
        tidy(below, "y")
    panels[0, 0].set_ylabel("€/MWh")
    panels[1, 0].set_ylabel("MW sold (+)\nor bought back (−)")
    handles = [each for axes in panels[:, -1] for each in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper center", ncols=4, frameon=False)
    return figure
