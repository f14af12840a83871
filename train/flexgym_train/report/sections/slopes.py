"""Market power where generators bid the slopes of their supply curves."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flexgym.arrays import FloatArray
from flexgym.envs.grid_drawing import ALARM, INK, OWN, QUIET
from flexgym.markets import CurveMarket
from flexgym.markets.curves import MOST_GROUPED_ZONES, Limits
from flexgym.model.case import Case
from flexgym.simulation import Decision, Simulator
from flexgym.simulation.stages.supply_curves import CurveDayAheadSettings
from flexgym_agents.storage import Arrays
from flexgym_train.report.blocks import (
    Blocks,
    Heading,
    Note,
    Picture,
    Table,
)
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import add_legend, panels_for, tidy
from flexgym_train.report.wording import change, euros, mean, number
from flexgym_train.results import Result, Results
from flexgym_train.scenarios import BEST_RESPONSE, TRUTHFUL, Scenario

_MARKS = {TRUTHFUL: ("s", "white"), BEST_RESPONSE: ("*", ALARM), "td3": ("o", "#e69f00")}
_OWN_MARK = "D", OWN  # for a user's agent
_POINTS = 60
_INDICES = {  # each metric's label and decimals
    "herfindahl_index": ("Herfindahl index", 0),
    "four_firm_ratio": ("Four-firm ratio", 2),
    "residual_supply_index": ("Residual supply index", 1),
    "pivotal_supplier_index": ("Pivotal", 0),
}


def findings(compared: Compared) -> list[str]:
    """Say which design pays a single generator most, and which is best for society."""
    shared = set.intersection(*(set(compared.agents_in(variant)) for variant in compared.cases))
    agent = BEST_RESPONSE if BEST_RESPONSE in shared else compared.lead(compared.variant).agent
    ranked = _ranked(_of_one_player(compared), agent, "profit")
    if len(ranked) < max(len(compared.cases), 2):
        return []
    paragraphs = []
    for word, scenario in ("most", ranked[0]), ("least", ranked[-1]):
        agents = compared.agents_in(scenario.variant)
        name = compared.cases[scenario.variant].player_names[0]
        seeds, truthful = agents[agent], agents[TRUTHFUL]
        text = f"With {compared.title(agent)}, {name} earns {word} under {scenario.variant}: "
        text += euros(mean(seeds, "profit"))
        if agent != TRUTHFUL:
            extra = change(mean(seeds, "extra_profit"), mean(truthful, "profit"))
            social = mean(truthful, "social_surplus")
            lost = change(mean(seeds, "social_surplus") - social, social)
            text += f", which is {extra} than by bidding truthfully. Society then has {lost}"
        paragraphs.append(f"{text}.")
    order = ", ".join(s.variant for s in _ranked(compared.results, agent, "social_surplus"))
    return [*paragraphs, f"By social surplus under those bids, the designs rank: {order}."]


def designs(compared: Compared) -> Blocks:
    results = compared.with_metric("social_surplus")
    if len({scenario.variant for scenario in results}) < 2:
        return
    rows = [["With", "By the players' surplus", "By social surplus"]]
    for agent in dict.fromkeys(scenario.agent for scenario in results):
        row = [compared.title(agent)]
        for metric in "profit", "social_surplus":
            row.append(" > ".join(each.variant for each in _ranked(results, agent, metric)))
        rows.append(row)
    yield Heading("The designs by surplus")
    yield Table(rows)


def surfaces(compared: Compared) -> Blocks:
    variants = list(dict.fromkeys(scenario.variant for scenario in _of_one_player(compared)))
    if not variants:
        return
    figure, panels = _panels(variants, height=3.6)
    for axes, variant in zip(panels, variants, strict=True):
        _draw_surface(axes, compared, variant)
    add_legend(figure, 3, *panels[0].get_legend_handles_labels())
    yield Heading("Surplus over both slopes")
    yield Note(
        "Slopes in €/MW²h. The real-time slope is the same up and down, and has no effect where "
        "that market is absent."
    )
    yield Picture(figure, "The strategic unit's surplus over its day-ahead and real-time slopes")


def domains(compared: Compared) -> Blocks:
    last = {s.variant: seeds[0] for s, seeds in compared.with_arrays("curves").items()}
    zonal = [
        variant
        for variant, case in compared.cases.items()
        if variant in last and not case.stages[0].sees_every_line
        if 1 < len(case.network.zones) <= MOST_GROUPED_ZONES
    ]
    if not zonal:
        return
    figure, panels = _panels(zonal, height=2.8)
    for axes, variant in zip(panels, zonal, strict=True):
        _draw_domain(axes, compared.cases[variant], last[variant].under("curves"))
    yield Heading("The day-ahead domain")
    yield Note(
        "The net positions that each zonal design allows, in blue. The dot is the result of the "
        "design's last scenario."
    )
    yield Picture(figure, "The net positions that each zonal design allows")


def concentration(compared: Compared) -> Blocks:
    if not (results := compared.with_metric("herfindahl_index")):
        return
    shown = {metric: column for metric, column in _INDICES.items() if compared.has(metric)}
    rows = []
    for scenario, seeds in results.items():
        cells = [number(mean(seeds, metric), digits) for metric, (_, digits) in shown.items()]
        rows.append([scenario.name, *cells])
    text = "The Herfindahl index and the four-firm ratio describe the shares of the final output."
    if "residual_supply_index" in shown:
        text += (
            " The residual supply index is the capacity of the unit's rivals in its zone, plus "
            "that zone's import capacity, over its demand. Below 1, the unit is pivotal."
        )
    yield Heading("Concentration")
    yield Note(f"{text} These indices ignore cost, so they can miss the market power shown above.")
    yield Table([["Scenario", *(label for label, _ in shown.values())], *rows])


def _of_one_player(compared: Compared) -> Results:
    results = compared.with_arrays("slopes").items()
    return {s: seeds for s, seeds in results if len(compared.cases[s.variant].players) == 1}


def _ranked(results: Results, agent: str, metric: str) -> list[Scenario]:
    scenarios = [scenario for scenario in results if scenario.agent == agent]
    return sorted(scenarios, key=lambda scenario: -round(mean(results[scenario], metric)))


def _draw_surface(axes: Axes, compared: Compared, variant: str) -> None:
    """Draw the surplus over both slopes, with one real-time slope, and mark the agents' bids."""
    case = compared.cases[variant]
    slopes = np.geomspace(*case.config.strategic.slopes, _POINTS)
    by_stage = [grid.ravel() for grid in np.meshgrid(slopes, slopes)]
    simulator = Simulator(case)
    day = simulator.open(np.zeros(_POINTS**2, dtype=np.intp))
    for turn in case.turns:
        up_and_down = by_stage[turn][:, None, None].repeat(2, axis=2)
        day = simulator.play(day, Decision(up_and_down, None))
    surplus = np.sum([entry.profit[:, 0, case.strategic[0]] for entry in day.ledger], axis=0)
    filled = axes.contourf(slopes, slopes, surplus.reshape(_POINTS, -1) / 1000, 14, cmap="Blues")
    axes.figure.colorbar(filled, label="surplus, €1,000")
    for agent, seeds in compared.agents_in(variant).items():
        marker, colour = _MARKS.get(agent, _OWN_MARK)
        size = 7 if marker in "sD" else 13
        for seed, result in enumerate(seeds):
            label = None if seed else compared.title(agent, variant)
            bids = _slopes_bid(case, result)
            axes.plot(*bids, marker, color=colour, mec=INK, ms=size, label=label, clip_on=False)
    axes.set(xscale="log", yscale="log", xlabel="day-ahead slope", ylabel="real-time slope")
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")


def _slopes_bid(case: Case, result: Result) -> list[float]:
    """The slopes bid day-ahead and on the awarded side in real time, or else the true slope."""
    markets = result.by_market("slopes")
    slopes = []
    for stage in case.config.stages:
        if bids := markets.get(stage.label):
            side = int(stage.is_redispatch and bids["award"][0, 0, 0] < 0)
            slopes.append(bids["bid"][0, side, 0])
        else:
            factor = getattr(stage, "supply_factor", 1)
            slopes.append(case.grid.units.slope[case.strategic[0]] * factor)
    return slopes


def _draw_domain(axes: Axes, case: Case, cleared: Arrays) -> None:
    network = case.network
    settings = case.stages[0]
    assert isinstance(settings, CurveDayAheadSettings)
    market = CurveMarket(network, case.grid.units.bus)
    if "shift_keys" in cleared:
        limits = market.flow_based_limits(cleared["shift_keys"])
        names = [network.lines.names[line] for line in market.rated]
    else:
        limits = market.atc_limits(settings.borders(network))
        names = ["the border"]
    first_buses = np.unique(network.zone_of_bus, return_index=True)[1]
    by_zone = limits.factors.reshape(len(limits.upper), -1)[:, first_buses]
    zone_of_unit = network.zone_of_bus[case.grid.units.bus]
    position = np.bincount(zone_of_unit, cleared["award"][0]).astype(float)
    if len(network.zones) == 2:
        _draw_ranges(axes, limits, by_zone[:, 0] - by_zone[:, 1], names, position[0])
    else:
        _draw_area(axes, limits, by_zone, position)
        axes.set_ylabel(f"net position of {network.zones[1]}, MW")
    axes.set_xlabel(f"net position of {network.zones[0]}, MW")
    axes.locator_params("x", nbins=3)
    tidy(axes)


def _draw_ranges(
    axes: Axes, limits: Limits, effect: FloatArray, names: list[str], cleared: float
) -> None:
    """Draw the domain of two zones, in which each limit allows a range of exchange."""
    bounds = np.stack([limits.lower, limits.upper])
    ends = np.sort(bounds / np.where(effect == 0, 1e-12, effect), axis=0)
    tightest = np.argsort(ends[1] - ends[0])[:8]
    low, high = ends[0].max(), ends[1].min()
    axes.barh(
        range(len(tightest)), np.ptp(ends, axis=0)[tightest], 0.5, ends[0, tightest], color=QUIET
    )
    axes.barh(len(tightest), high - low, 0.5, low, color=OWN)
    axes.plot(cleared, len(tightest), "o", color=ALARM, mec="w", ms=8)
    axes.set_yticks(range(len(tightest) + 1), [*(names[limit] for limit in tightest), "the domain"])
    reach = 2.5 * max(-low, high, 40)
    axes.set(xlim=(-reach, reach), ylim=(len(tightest) + 0.6, -0.6))


def _draw_area(axes: Axes, limits: Limits, by_zone: FloatArray, position: FloatArray) -> None:
    """Draw the domain in the plane of the first two zones. The last zone balances them."""
    reach = 2 * max(np.abs(position).max(), np.median(limits.upper).clip(0, 1e4), 1)
    x, y = np.meshgrid(*[np.linspace(-reach, reach, 300)] * 2)
    effect = by_zone[:, :2] - by_zone[:, -1:]
    flow = np.stack([x - position[0], y - position[1]], axis=2) @ effect.T + by_zone @ position
    margin = np.minimum(limits.upper - flow, flow - limits.lower).min(axis=2)
    axes.contourf(x, y, margin, [0, max(margin.max(), 1)], colors=[OWN])
    axes.plot(position[0], position[1], "o", color=ALARM, mec="w", ms=8)


def _panels(variants: list[str], height: float) -> tuple[Figure, list[Axes]]:
    return panels_for(variants, 3 if len(variants) == 3 else 2, height, margin=0.3)
