"""Plants' bids beside their costs."""

from math import ceil

import numpy as np
from matplotlib.figure import Figure

from flexgym.envs.grid_drawing import ALARM, INK
from flexgym.io.phrases import listed
from flexgym.model.case import Case
from flexgym_agents.storage import Arrays
from flexgym_train.report.blocks import (
    Blocks,
    Note,
    Picture,
    by_variant,
)
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import add_legend, mark_bids, panels_for, reserve_markets, tidy

_MOST_BIDS = 400  # in a panel; of more, an even selection is drawn


def section(compared: Compared) -> Blocks:
    variants = {name: list(_bids(compared, name)) for name in compared.cases}
    return by_variant("Bids against cost", variants)


def _bids(compared: Compared, variant: str) -> Blocks:
    case = compared.cases[variant]
    result, title = compared.shown(variant)
    markets = result.by_market("bids")
    opened = {market: bids for market, bids in markets.items() if bids["opened"].any()}
    if markets and len(case.players) == 1:
        last_market = list(markets.values())[-1]
        unit = int(np.abs(last_market["award"]).sum(axis=(0, 1)).argmax())  # the most active
        name = case.strategic_names[unit]
        shown = {market: bids for market, bids in opened.items() if bids["opened"][..., unit].any()}
        text = f"The bids for {name} with {title}, beside the price at its bus."
        if idle := [market for market in markets if market not in shown]:
            text += f" There is never a price there in {listed(idle)}."
        yield Note(text)
        figure = _of_one_unit(case, shown or markets, unit)
        yield Picture(figure, "Bids, prices and the unit's cost in each market")
    elif opened:
        yield Note(
            f"Each unit's bid with {title}: medians over the test periods in which a market opens."
        )
        figure = _of_all_units(case, opened)
        yield Picture(figure, "Each unit's bid and price in each market, over its cost")


def _of_one_unit(case: Case, markets: dict[str, Arrays], unit: int) -> Figure:
    """Draw a strategic unit's bids beside the price at its bus, in the order of those prices."""
    figure, panels = panels_for(list(markets), 2, height=3, margin=0.6)
    reserve = reserve_markets(case)
    test = case.splits["test"]
    exists = case.days.exists[test]
    costs = case.days.cost.select(case.strategic[[unit]]).at(case.days.slots(test))[..., 0]
    for axes, (market, bids) in zip(panels, markets.items(), strict=True):
        at = np.nonzero(bids["opened"][..., unit] & exists)
        order = np.argsort(bids["price"][*at, unit], kind="stable")
        stride = max(ceil(len(order) / _MOST_BIDS), 1)
        shown = order[::stride]
        at = tuple(index[shown] for index in at)
        bid, price, award = (bids[name][*at, unit] for name in ("bid", "price", "award"))
        axes.set_title(f"{market}: open in {len(order):,} of {exists.sum():,} periods")
        price = np.abs(price) if market in reserve else price
        axes.stairs(price, np.arange(len(bid) + 1) - 0.5, baseline=None, color=INK, label="price")
        cost = np.full(len(bid), np.nan) if market in reserve else costs[at]
        axes.plot(cost, color=ALARM, ls="--", lw=1, label="the unit's cost")
        mark_bids(axes, np.arange(len(bid)), bid, award, size=4)
        axes.set_xlabel("test periods, by price")
        axes.set_ylabel("€/MW/h" if market in reserve else "€/MWh")
        axes.locator_params("x", integer=True)
        tidy(axes)
    add_legend(figure, 5, *panels[0].get_legend_handles_labels())
    return figure


def _of_all_units(case: Case, markets: dict[str, Arrays]) -> Figure:
    """Draw each unit's median bid over its cost, beside the price at its bus."""
    cost = case.grid.units.cost[case.strategic]
    figure, panels = panels_for(list(markets), 2, height=3.6, margin=0.6)
    reserve = reserve_markets(case)
    for axes, (market, bids) in zip(panels, markets.items(), strict=True):
        opened = bids["opened"].any(axis=2)
        bid, price = (np.median(bids[name][opened], axis=0) for name in ("bid", "price"))
        award = bids["award"][opened].mean(axis=0)
        price = np.abs(price) if market in reserve else price
        axes.plot(cost, price, "_", color=INK, ms=9, label="price at its bus")
        mark_bids(axes, cost, bid, award, size=5)
        ends = np.array([cost.min() - 2, cost.max() + 2])
        truthful = np.full(2, np.nan) if market in reserve else ends
        axes.plot(ends, truthful, "--", color=ALARM, lw=1, label="bid equal to cost")
        unit = "€/MW/h" if market in reserve else "€/MWh"
        axes.set(xlabel="the unit's cost, €/MWh", ylabel=unit, xlim=ends)
        tidy(axes, "y")
    add_legend(figure, 5, *panels[0].get_legend_handles_labels())
    return figure
