"""The flexibility area: its zones, and its overload from stage to stage."""

import numpy as np
from matplotlib.figure import Figure

from flexgym.envs.frame import draw_area
from flexgym.envs.grid_drawing import INK
from flexgym.simulation.local_indicators import PROVIDERS, area_overload
from flexgym_agents.storage import Arrays
from flexgym_train.report.blocks import (
    Blocks,
    Heading,
    Note,
    Picture,
    Table,
)
from flexgym_train.report.compared import Compared
from flexgym_train.report.drawing import COLOURS, WIDTH, mark_days
from flexgym_train.report.wording import mean, number, parts_of, table_of_means
from flexgym_train.results import Results
from flexgym_train.scenarios import Scenario
from flexgym_train.tables import dates_of

_AFTER, _CAPTURED = "area_overload_after", "area_overload_between_zones"
_DAYS_SHOWN = 7


def zones(compared: Compared) -> Blocks:
    if not (results := compared.with_arrays("hourly")):
        return
    scenario = next(iter(compared.with_arrays("zones") or results))
    case = compared.cases[scenario.variant]
    result = results[scenario][0]
    flows = result.arrays["flows"]
    day, period = np.unravel_index(area_overload(case, flows).argmax(), flows.shape[:2])
    time = str(case.days.clock[case.splits["test"][day], period]).replace("T", " ")
    text = f"The flexibility area under the day-ahead schedule, when it is most overloaded: {time}."
    zone_of_bus = None
    if by_market := result.under("zones"):
        market, by_day = next(iter(by_market.items()))
        zone_of_bus = by_day[day, period]
        text += f" Buses are coloured by their zones in the market {market}."
    figure = Figure((WIDTH, 7), layout="constrained")
    draw_area(figure.add_subplot(), case, flows[day, period], zone_of_bus)
    yield Heading("Zones and congestion")
    yield Note(text)
    yield Picture(figure, "The flexibility area with its zones and overloaded lines")


def overloads(compared: Compared) -> Blocks:
    if not (results := compared.with_arrays("hourly")):
        return
    longest_first = dict(sorted(results.items(), key=lambda item: -len(item[1][0].summary)))
    after = {name: f"After {stage}" for name, stage in parts_of(longest_first, _AFTER).items()}
    shown = {
        "area_overload_at_start": "At the start",
        **after,
        "overload": "Left in the whole grid",
    }
    yield Heading("Overload after each stage")
    yield Note("MWh a day above the ratings of the area's lines.")
    yield Table(table_of_means(results, shown, 1))
    if rows := _captured(results):
        yield Note("A zonal market sees only the overload on lines between its zones:")
        header = ["Scenario", "Market", "Overload before it", "Between its zones", "Share"]
        yield Table([header, *rows])
    scenario = shown_by_the_hour(compared)
    yield Note(
        f"The first test days, period by period, in the scenario {scenario.name}. hours.csv has "
        "all days and scenarios."
    )
    dates = dates_of(compared.cases[scenario.variant])[:_DAYS_SHOWN]
    figure = _congestion(results[scenario][0].under("hourly"), dates)
    yield Picture(figure, "The area's overload, and the flexibility by kind of participant")


def shown_by_the_hour(compared: Compared, prefix: str = "hourly") -> Scenario:
    """Choose the scenario to show: that in which agents earn most, preferring one with zones."""
    results = compared.with_arrays(prefix)
    zonal = [scenario for scenario, seeds in results.items() if seeds[0].under("zones")]
    return max(zonal or results, key=lambda scenario: mean(results[scenario], "profit"))


def _captured(results: Results) -> list[list[str]]:
    """For each zonal flexibility market, the part of the overload that lies between its zones."""
    rows = []
    for scenario, seeds in results.items():
        before = mean(seeds, "area_overload_at_start")
        for after, stage in parts_of({scenario: seeds}, _AFTER).items():
            seen = mean(seeds, f"{_CAPTURED}.{stage}")
            if not np.isnan(seen):
                share = f"{number(100 * seen / before, 1)} %" if before > 0.05 else "–"
                rows.append([scenario.name, stage, number(before, 1), number(seen, 1), share])
            before = mean(seeds, after)
    return rows


def _congestion(hourly: Arrays, dates: list[str]) -> Figure:
    """Draw the area's overload on the first days, above the flexibility by kind of provider."""
    series = {name: values[: len(dates)].ravel() for name, values in hourly.items()}
    by_kind = {kind: series.get(f"flexibility_volume.{kind}") for kind in PROVIDERS}
    volumes = {kind: mw for kind, mw in by_kind.items() if mw is not None and mw.any()}
    figure = Figure((WIDTH, 5.4 if volumes else 2.9), layout="constrained")
    panels = figure.subplots(2 if volumes else 1, sharex=True, squeeze=False)[:, 0]

    start = series["area_overload_at_start"]
    upper = panels[0]
    upper.stairs(start, fill=True, color="#d9dde2", label="at the start")
    first, *later = (name.partition(".")[2] for name in series if "_after." in name)
    if (seen := series.get(f"area_overload_between_zones.{first}")) is not None:
        upper.stairs(seen, fill=True, color=COLOURS[4], label="of it between zones")
    markets = [first, *later[:-1]]  # the last stage leaves little or nothing
    for stage in dict.fromkeys([markets[0], markets[-1]]):
        style = "-" if stage == markets[-1] else ":"
        after = series[f"area_overload_after.{stage}"]
        upper.stairs(after, baseline=None, color=INK, lw=1, ls=style, label=f"after {stage}")
    upper.set_ylabel("overload, MW")

    below = np.zeros(len(start))
    for kind, mw in volumes.items():
        colour = COLOURS[PROVIDERS.index(kind)]
        panels[1].stairs(below + mw, baseline=below, fill=True, color=colour, label=kind)
        panels[1].set_ylabel("flexibility, MW")
        below = below + mw
    for axes in panels:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)
        mark_days(axes, dates, len(start))
    return figure
