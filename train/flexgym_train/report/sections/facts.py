"""The case of the first variant, and how the run was made."""

from pathlib import Path

from flexgym.io.phrases import counted
from flexgym.model.case import Bidding, Case
from flexgym.settings.stage import Opening, Place, StageSettings
from flexgym_train.report.blocks import Blocks, Bullets, Heading, Note, Terms
from flexgym_train.report.compared import Compared
from flexgym_train.report.wording import player_kind, with_variant
from flexgym_train.scenarios import notes_by_variant
from flexgym_train.tables import dates_of

_MOST_NAMED = 6  # units or players


def section(compared: Compared) -> Blocks:
    case = compared.case
    variant = compared.variant
    record = compared.run.record
    facts = {"Grid": _grid(case), **_players(case), **_local_traders(case)}
    facts["Markets"] = " → ".join(map(_market, case.config.stages))
    facts |= {"Bids": _bids(case), "Inputs": "; ".join(_inputs(case)), "Days": _days(case)}
    if any(scenario.learns for scenario in compared.results):
        steps = case.config.training.steps
        seeds = ", ".join(map(str, record.seeds[variant]))
        facts["Training"] = f"{steps:,} steps for each learner and seed; seeds: {seeds}"
        if "policy-iteration" in case.config.training.agents:
            facts["Training"] += ". Policy iteration draws on the best response on training days"
    yield Heading(with_variant("The case", "of variant", variant))
    yield Terms({name: fact for name, fact in facts.items() if fact})
    yield Bullets(notes_by_variant(record.notes))
    versions = ", ".join(f"{package} {version}" for package, version in record.versions.items())
    yield Note(f"Every setting is in config.yaml beside this page. Trained with {versions}.")


def _grid(case: Case) -> str:
    network = case.network
    buses = len(case.network.buses)
    parts = [
        f"{buses:,} buses" if buses > 1 else "1 bus",
        counted(len(network.lines.names), "line"),
    ]
    if links := len(set(network.links.names)):
        parts.append(counted(links, "DC link"))
    if units := int((~case.is_local).sum()):
        parts.append(f"{units:,} units")
    text = f"{Path(case.config.grid).name}: {', '.join(parts)}"
    if case.area.any():
        text += f"; {case.area.sum():,} buses are in the flexibility area"
    return text


def _players(case: Case) -> dict[str, str]:
    units = case.grid.units
    buses = case.network.buses
    if len(case.players) != 1 or case.bidding is Bidding.NEEDS:
        return {f"Strategic {player_kind(case)}s": _first_of(case.player_names, ", ")}
    if trader := case.config.strategic.trader:
        return {
            "Trader": f"{trader.name} at bus {buses[units.bus[case.strategic[0]]]}: "
            f"{trader.orders} orders of up to {trader.largest_order:g} MW in each period",
            "Forecast error": f"{trader.error:g} MW standard deviation; "
            f"{100 * trader.unforeseen:g} % of its variance is unforeseen at gate closure",
            "Imbalance": f"{trader.imbalance_spread:g} €/MWh worse than the day-ahead price",
        }
    described = []
    for unit in sorted(case.strategic, key=lambda unit: -units.size[unit]):
        text = f"{units.names[unit]} at bus {buses[units.bus[unit]]}: "
        text += f"{units.size[unit]:,.6g} MW at {units.cost[unit]:,.2f} €/MWh"
        if units.slope[unit]:
            text += f" and a slope of {units.slope[unit]:g} €/MW²h"
        described.append(text)
    if not case.players[0].is_firm:
        return {"Strategic unit": described[0]}
    return {"Strategic firm": f"{case.players[0].name}, with {_first_of(described, '; ')}"}


def _first_of(names: list[str], separator: str) -> str:
    more = len(names) - _MOST_NAMED
    if more > 0:
        names = [*names[:_MOST_NAMED], f"and {more} more"]
    return separator.join(names)


def _local_traders(case: Case) -> dict[str, str]:
    if not case.is_local.any():
        return {}
    participants, traders = len(case.participants.names), len(case.orders.traders)
    return {"Who trades": f"{participants} flexibility participants and {traders} intraday traders"}


def _market(stage: StageSettings) -> str:
    words = [getattr(stage, key) for key in ("design", "pricing") if hasattr(stage, key)]
    if arrivals := getattr(stage, "arrivals", None):
        words.append(f"{arrivals:,} arrivals")
    return ", ".join([stage.label, *words])


def _bids(case: Case) -> str:
    strategic = case.config.strategic
    if case.bidding is Bidding.SLOPES:
        flattest, steepest = strategic.slopes
        return f"slopes from {flattest:g} to {steepest:g} €/MW²h"
    if case.bidding is not Bidding.PRICES:
        return case.bidding.value if case.players else ""
    text = f"from {case.limits.floor:,g} to {case.limits.cap:,g} €/MWh"
    if case.steps > 1:
        text += f", in {case.steps} steps"
    return text + (", for all that a unit has" if strategic.prices_only else ", and volumes")


def _days(case: Case) -> str:
    timeline = case.days
    settings = case.config.days
    if not dates_of(case):
        return "one hour, for training and test alike"
    days = ", ".join(f"{len(days)} for {name}" for name, days in timeline.splits.items())
    days = days.replace("train", "training")
    if settings.sampling == "fixed":
        days = "one fixed day, for training and test alike"
    elif len(timeline.splits["test"]) == len(timeline):
        days = f"{len(timeline)} from {timeline.date(0)}, none held out"
    if timeline.periods * timeline.hours >= 23:
        return f"{days}. Days are whole, in periods of {settings.period_minutes} minutes."
    return (
        f"{days}. A day is {counted(timeline.periods, 'period')} of {settings.period_minutes} "
        "minutes, and daily figures are not scaled up to 24 hours."
    )


def _inputs(case: Case) -> list[str]:
    """Each series and table that the case uses, and where it comes from."""
    config = case.config
    origins = {name: _default_origin(case, name) for name in _series_in_use(case)}
    for key in "schedule", "participants", "orders":
        if name := getattr(config, key):
            origins[key] = Path(name).name
    files: dict[str, list[str]] = {}
    for location, source in config.series_sources().items():
        name = str(location[1] if len(location) > 1 else location[0])
        files.setdefault(name, []).extend(Path(file).name for file in source.files)
    origins |= {name: ", ".join(dict.fromkeys(names)) for name, names in files.items() if names}
    return [f"{name.replace('_', ' ')}: {origin}" for name, origin in origins.items()]


def _series_in_use(case: Case) -> list[str]:
    config = case.config
    units = case.grid.units
    last = case.stages[-1]
    if config.opening is not Opening.AUCTION:
        return []
    used = ["load"]
    if units.is_solar.any() or case.battery:
        used.append("solar")
    if units.is_wind.any() and config.version > 1:
        used.append("wind")
    if "price-series" in case.strategies:
        used.append("day_ahead_price")
        if case.day_ahead_index > 0:
            used += ["reserve_price_up", "reserve_price_down"]
    if last.place is Place.LAST and not last.sees_the_grid:
        used.append("activation")
    return used


def _default_origin(case: Case, series: str) -> str:
    if getattr(case.config.series, series).values:
        return "given"
    return "the grid's own" if series in case.days.from_grid else "synthetic"
