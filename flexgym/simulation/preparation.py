"""Completes a case with what only a simulation can tell: where the grid congests."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.cases import Case, Config, build_case, read_config
from flexgym.cases.curve_building import build_curve_case
from flexgym.cases.curves import CurveCase, CurveConfig
from flexgym.cases.loading import ConfigFile, Overrides
from flexgym.cases.local.building import build_local_case
from flexgym.cases.local.case import LocalCase
from flexgym.cases.local.config import LocalConfig
from flexgym.cases.stage_settings import DayAheadSettings, RedispatchSettings
from flexgym.errors import InputError
from flexgym.markets.bids import CONGESTED
from flexgym.simulation.flows import day_ahead_flows
from flexgym.simulation.simulator import Simulator

_SURVEYED_BUS_DAYS = 50_000  # a year of a 118-bus grid, and fewer days of a larger one


@dataclass(frozen=True, slots=True)
class Survey:
    """Truthful day-ahead trading and redispatch, over training days."""

    turned_down: FloatArray  # (unit,), MWh a day
    turned_up: FloatArray  # (unit,), MWh a day
    output: FloatArray  # (unit,), MWh a day
    congested_days: float  # share
    highest_loading: float  # of any line after the day-ahead market, as a share of its rating


def load_any_case(
    config: str | Path, overrides: Overrides | None = None, variant: str | None = None
) -> Case | LocalCase | CurveCase:
    file = read_config(config, overrides, variant)
    if isinstance(file.config, CurveConfig):
        return build_curve_case(file)
    return build_local_case(file) if isinstance(file.config, LocalConfig) else _complete(file)


def load_case(
    config: str | Path, overrides: Overrides | None = None, variant: str | None = None
) -> Case:
    """The case of a config that has a day-ahead market."""
    file = read_config(config, overrides, variant)
    if not isinstance(file.config, Config):
        raise file.document.error(("stages",), "these stages need load_any_case.")
    return _complete(file)


def _complete(file: ConfigFile[Config]) -> Case:
    """With a strategic unit, even if the config names none."""
    case = build_case(file)
    if case.strategic.size:
        return case
    found, units = survey(_without_domain(case)), case.grid.units
    able = units.capacity > np.maximum(units.minimum, 0)
    if (own_costs := able & ~case.follows("price-series")).any():
        able = (
            own_costs  # a unit that stands for a price series would change the case by leaving it
        )
    if not able.any():
        raise InputError(f"{case.config.grid}: no unit can change its output, so none can bid.")
    if (found.turned_down * able).max() > CONGESTED:
        unit, reason = (found.turned_down * able).argmax(), "truthful bidding turns it down most"
    else:
        unit, reason = ((found.output + 1) * able).argmax(), "it produces most"
    note = f'The strategic unit is "{units.names[unit]}", because {reason}.'
    case = case.with_strategic([int(unit)], case.config.strategic.share)
    return replace(case, notes=(*case.notes, note))


def _without_domain(case: Case) -> Case:
    """Zonal in place of flow-based, so that variants of the domain share their strategic unit."""
    stages = [
        s.model_copy(update={"design": "zonal"}) if getattr(s, "design", "") == "flow-based" else s
        for s in case.config.stages
    ]
    return replace(case, config=case.config.model_copy(update={"stages": stages}))


def survey(case: Case) -> Survey:
    days, network = case.days.splits["train"], case.grid.network
    days = days[:: -(-len(days) // max(_SURVEYED_BUS_DAYS // len(network.buses), 2))]
    day_ahead = next(s for s in case.config.stages if isinstance(s, DayAheadSettings))
    stages = [day_ahead, RedispatchSettings(market="redispatch", pricing="nodal")]
    config = case.config.model_copy(update={"stages": stages})
    honest = tuple("cost" if s == "anticipate" else s for s in case.strategies)
    case = replace(case, config=config, strategies=honest)
    day = Simulator(case).play_by_rule(days)
    sold, moved = day.ledger[:2]
    loading = np.abs(day_ahead_flows(case, day)) / (network.lines.rating + CONGESTED)
    per_day = case.days.hours / len(days)
    return Survey(
        turned_down=np.maximum(-moved.energy, 0).sum(axis=(0, 1)) * per_day,
        turned_up=np.maximum(moved.energy, 0).sum(axis=(0, 1)) * per_day,
        output=np.maximum(sold.energy, 0).sum(axis=(0, 1)) * per_day,
        congested_days=float((loading > 1).any(axis=(1, 2)).mean()),
        highest_loading=float(loading.max(initial=0)),
    )


def congestion_note(case: Case, found: Survey) -> str:
    """Says how often the grid congests and, if never, which setting tightens it."""
    if found.congested_days:
        return f"Truthful bids congest the grid on {found.congested_days:.0%} of training days."
    if any(getattr(stage, "design", None) == "nodal" for stage in case.config.stages):
        return "The nodal day-ahead market respects every line, so it leaves nothing to redispatch."
    if not case.grid.network.lines.names:
        return "The grid has no lines, so nothing congests."
    if not found.highest_loading:
        return "The grid never congests: no line with a rating carries power. Rate its lines."
    factor = 0.8 * found.highest_loading * case.config.line_rating_factor
    return (
        f"Truthful bids never congest the grid: its fullest line reaches "
        f"{found.highest_loading:.0%} of its rating. To tighten it, set "
        f"line_rating_factor={factor:.2g}."
    )
