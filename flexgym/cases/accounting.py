"""Notes on each setting that a user gave, and that cannot act in the case or is implausible.

A setting counts as given if it differs from its default or an override names it, so the full config
in a run folder brings no further notes. If a config sets zones or a transfer capacity, the
day-ahead market is cleared under truthful bids, and a note names each border that never binds.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from math import ceil

import numpy as np

from flexgym.cases.given_settings import Setting, every_setting, given_settings
from flexgym.cases.loading import ConfigFile
from flexgym.cases.needs import is_met
from flexgym.cases.shipped import CONFIGS
from flexgym.errors import InputError
from flexgym.io.phrases import counted, listed
from flexgym.io.times.zone_names import zone_from_setting
from flexgym.io.yaml.document import Document, Location
from flexgym.markets.bids import PRICE_TICK
from flexgym.model.case import Bidding, Case
from flexgym.settings.conditions import Need
from flexgym.settings.stage import Opening
from flexgym.simulation.simulator import Simulator

_BUS_PERIODS = 100_000  # that are cleared to see whether a border binds
_LONGEST_VALUE = 40  # characters


def with_settings_accounted(file: ConfigFile, case: Case) -> Case:
    """The case with notes on its settings. Version 2 refuses values that make no sense."""
    given = list(given_settings(case.config, file.document))
    notes = [*case.notes, *_implausible_values(case, file.document, given)]
    idle: dict[str, list[Setting]] = {}  # by the reason
    acting_keys = set()
    for setting in given:
        reason = _why_idle(setting, case)
        if reason is None:
            acting_keys.add(setting.key)
        elif not _is_shipped_for_later(setting, file.document):
            idle.setdefault(reason, []).append(setting)
    for reason, settings in idle.items():
        names = listed([_as_override(setting) for setting in settings])
        verb = "has" if len(settings) == 1 else "have"
        notes.append(f"{names} {verb} no effect, as {reason}.")
    notes += _unexpected_effects(case, acting_keys)
    return replace(case, notes=tuple(notes))


def _why_idle(setting: Setting, case: Case) -> str | None:
    """The first reason why a setting has no effect in this case, or None if it has one."""
    if setting.barred_by:
        return setting.barred_by
    for need in setting.needs:
        if not is_met(need, case, setting):
            return need.value
    return None


def _as_override(setting: Setting) -> str:
    """The setting as `key=value` for a message, or only its key if the value is long."""
    value = json.dumps(setting.value, default=str, ensure_ascii=False).replace('"', "")
    return f"`{setting.key}={value}`" if len(value) <= _LONGEST_VALUE else f"`{setting.key}`"


def _is_shipped_for_later(setting: Setting, document: Document) -> bool:
    """Whether a shipped config holds this setting for what a user may add, so it needs no note.

    These are the time zone and the training settings.
    """
    is_shipped = str(document.error(setting.location, "")).startswith(str(CONFIGS))
    return is_shipped and (Need.DATED_SERIES in setting.needs or setting.location[0] == "training")


def _implausible_values(case: Case, document: Document, given: list[Setting]) -> Iterator[str]:
    """Notes on values that are valid for their type, but can hardly be meant.

    From version 2 on, a value that is certainly wrong raises an `InputError` instead.
    """
    found: list[tuple[Setting, str, bool]] = []  # each with a cause, and whether it is certain
    for setting in every_setting(case.config):
        is_number = type(setting.value) in (int, float)
        if is_number and isinstance(_as_written(document, setting.location), bool):
            found.append((setting, "is a number, but is written as true or false", True))
    for setting in given:
        bounds = setting.plausible
        if bounds and setting.value is not None:
            numbers = np.ravel(np.array(setting.value, dtype=float))
            if ((numbers < bounds.least) | (numbers > bounds.most)).any():
                cause = f"lies outside {bounds.least:g} to {bounds.most:g}: it is {bounds.meaning}"
                found.append((setting, cause, bounds.is_strict))
        if setting.location[-1] == "timezone" and setting.barred_by:  # so no reader checks it
            try:
                zone_from_setting(str(setting.value or "UTC"))
            except InputError:
                found.append((setting, "is no time zone", True))
    for setting, cause, is_certain in found:
        if is_certain and case.config.version > 1:
            raise document.error(setting.location, f"{_as_override(setting)} {cause}.")
        yield f"{_as_override(setting)} {cause}."


def _as_written(document: Document, location: Location) -> object:
    """The value at a place in the file, before validation converts it; None if it is absent."""
    node = document.data
    try:
        for step in location:
            node = node[step]
    except (LookupError, TypeError):
        return None
    return node


def _unexpected_effects(case: Case, keys: set[str]) -> Iterator[str]:
    """Notes on settings that act, but not as their user will expect on this grid."""
    if case.bidding is Bidding.NEEDS:
        count = case.config.strategic.count
        if "strategic.count" in keys and count > len(case.strategic):
            traders = counted(len(case.strategic), "trader")
            yield f"`strategic.count={count}` is more than the {traders} in the flexibility area."
    if case.config.opening is not Opening.AUCTION:
        return
    units = case.grid.units
    days = case.days
    if any(key.startswith("series.load.") for key in keys) and (days.load.total() < 0).any():
        yield "`series.load` makes the total load negative in some periods."
    for name in "solar", "wind":
        source = getattr(case.config.series, name)
        shares = np.array(source.values or [0]) * source.scale
        if f"series.{name}.values" in keys and ((shares < 0) | (shares > 1)).any():
            yield f"`series.{name}` holds shares of capacity, not MW. They are cut to 0 to 1."
    lowest_cost = days.cost.extremes()[0] + units.slope * units.minimum
    is_cheaper = (lowest_cost < case.limits.floor) & (units.capacity > 0)
    if "prices.floor" in keys and is_cheaper.any():
        cheaper = counted(int(is_cheaper.sum()), "unit")
        yield f"`prices.floor` is above the cost of {cheaper}, which cannot offer at their cost."
    if any(key.startswith(("zones.", "split_zones.", "transfer_capacity")) for key in keys):
        yield from _slack_borders(case)


def _slack_borders(case: Case) -> Iterator[str]:
    """A note on the borders that never bind under truthful bids, if there are any.

    It clears the day-ahead market alone, on all days of a small grid and some of a large one.
    """
    network = case.grid.network
    stage = case.stages[case.day_ahead_index]
    borders = network.borders()
    if stage.sees_every_line or not len(borders.sink):
        return
    most_days = max(_BUS_PERIODS // (len(network.buses) * case.days.periods), 4)
    days = np.arange(0, len(case.days), ceil(len(case.days) / most_days))
    simulator = Simulator(case.truthful().with_stages([stage]))
    _, first_bus_of_zone = np.unique(network.zone_of_bus, return_index=True)
    binds = np.zeros(len(borders.sink), dtype=bool)
    for batch in case.in_batches(days):
        day_ahead = simulator.play_by_rule(batch).ledger[0]
        price = day_ahead.result.price[..., first_bus_of_zone]
        spread = np.abs(price[..., borders.source] - price[..., borders.sink])
        binds |= (spread > PRICE_TICK / 2).any(axis=(0, 1))
        if binds.all():
            return
    slack = zip(borders.source[~binds], borders.sink[~binds], strict=True)
    pairs = dict.fromkeys((min(ends), max(ends)) for ends in slack)
    names = [f"{network.zones[first]} and {network.zones[second]}" for first, second in pairs]
    yield (
        f"Under truthful bids these zones share one price on all {counted(len(days), 'day')} "
        f"tried, so the border between them never binds: {listed(names)}."
    )
