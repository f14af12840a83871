"""Loads a case, and chooses its strategic player by simulation if the config names none."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from flexgym.arrays import BoolArray
from flexgym.cases import build_case, read_config
from flexgym.cases.accounting import with_settings_accounted
from flexgym.cases.loading import ConfigFile, Overrides
from flexgym.errors import InputError
from flexgym.markets.bids import CONGESTED
from flexgym.model.case import Bidding, Case, Party
from flexgym.simulation.screening.parties import likely_gamers
from flexgym.simulation.survey import survey


def load_case(
    config: str | Path, overrides: Overrides | None = None, variant: str | None = None
) -> Case:
    """Read a config and all the files that it names, and build its case.

    If the config names no strategic player, one is chosen, and a note says which.

    Args:
        config: The path of a config file, or the name of a shipped config.
        overrides: Settings to change, by dotted key, such as `{"days.count": 14}`.
        variant: The name of one of the config's `variants`. It applies after the overrides.

    Returns:
        The case. Its `notes` say what was converted or left out, and which settings cannot act.

    Raises:
        InputError: If a setting or a file is faulty. The message names the place and the cause.
    """
    file = read_config(config, overrides, variant)
    return with_settings_accounted(file, _build_with_player(file))


load_any_case = load_case


def _build_with_player(file: ConfigFile) -> Case:
    """Build the case, and choose a player if it has none: a firm, or in version 1 a unit."""
    case = build_case(file)
    if case.players or case.bidding is not Bidding.PRICES:
        return case
    if not _can_be_chosen(case).any():
        raise InputError(f"{case.config.grid}: no unit can change its output, so none can bid.")
    zonal = _without_domain(case)
    if case.config.version > 1 and (gamers := likely_gamers(zonal)):
        party, _ = gamers[0]
        reason = "the screen's first pass finds that it gains most by gaming"
    else:
        party, reason = _turned_down_most(zonal)
    kind = "firm" if party.is_firm else "unit"
    note = f'The strategic {kind} is "{party.name}", because {reason}.'
    case = case.with_players([party], case.config.strategic.share)
    return replace(case, notes=(*case.notes, note))


def _turned_down_most(case: Case) -> tuple[Party, str]:
    """The player that is turned down most, or else produces most, and the reason for a note."""
    truthful = survey(case)
    is_candidate = _can_be_chosen(case)
    parties = [case.firm(name) for name in case.firms]
    if case.config.version < 2:
        parties = [Party(name, [unit]) for unit, name in enumerate(case.grid.units.names)]
    score = truthful.turned_down * is_candidate
    reason = "truthful bidding turns it down most"
    if score.max() <= CONGESTED:
        score = (truthful.output + 1) * is_candidate
        reason = "it produces most"
    return max(parties, key=lambda party: score[party.units].sum()), reason


def _can_be_chosen(case: Case) -> BoolArray:
    """(unit,): whether each unit is a producer that may become the strategic player."""
    units = case.grid.units
    is_flexible = units.capacity > np.maximum(units.minimum, 0)
    # A unit that stands for a price series would change the case by leaving it.
    bids_own_cost = is_flexible & ~case.follows("price-series")
    return bids_own_cost if bids_own_cost.any() else is_flexible


def _without_domain(case: Case) -> Case:
    """The case with a zonal market in place of a flow-based one.

    The player is chosen on this case, so that all variants of the domain have the same one.
    """
    stages = []
    for stage in case.config.stages:
        if getattr(stage, "design", "") == "flow-based":
            stage = stage.model_copy(update={"design": "zonal"})
        stages.append(stage)
    return case.with_stages(stages)
