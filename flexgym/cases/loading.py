"""Reads a config and applies overrides to it."""

import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

from flexgym.cases.patterns import units_named
from flexgym.cases.shipped import CONFIGS, GRIDS, locate, shipped
from flexgym.cases.sweeps import spell_out_sweep
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Grid
from flexgym.io.grids.reading import read_grid
from flexgym.io.text import user_path
from flexgym.io.yaml.document import Document, Location, read_yaml
from flexgym.settings.config import Config, opening_in
from flexgym.settings.defaults import defaults_of, with_defaults
from flexgym.settings.series import TABLE_LISTS, spell_out_series
from flexgym.settings.stage import Opening
from flexgym.simulation.stages import settings_by_market

Overrides = Mapping[str, object]  # by dotted key, such as "stages.redispatch.pricing"
Section = dict[str, object]
_SYSTEM_KEYS = "grid", "firms_by_site", "fuels", "co2_price", "technologies", "strategic"
_LISTS_OF_NAMES = (  # for which an override may give one name
    "strategic.units",
    "strategic.firms",
    "strategic.markets",
    "training.agents",
    "training.every_day",
)


@dataclass(frozen=True, slots=True)
class ConfigFile:
    """A checked config, with the document that can say where each setting came from."""

    config: Config
    document: Document
    folder: Path  # where the file's own relative paths start

    def path(self, name: str, location: Location) -> Path:
        """The path of a file that a setting names.

        It starts at the config's folder, or at the working folder if an override gave it.
        """
        origin = str(self.document.error(location, ""))
        start = self.folder if origin.startswith(self.document.name) else Path()
        if location != ("grid",):
            return user_path(start, name)
        try:
            return locate(name, GRIDS, start)
        except InputError as error:
            raise self.document.error(location, str(error)) from None


def read_config(
    config: str | Path, overrides: Overrides | None = None, variant: str | None = None
) -> ConfigFile:
    """Reads a path or a shipped name. Overrides apply first, then the variant's settings."""
    path = locate(config, CONFIGS)
    original = read_yaml(path)
    data = deepcopy(original.data)
    origins = dict(original.origins)
    if "buses" in data and "stages" not in data:
        raise InputError(f"{path}: is a grid, not a config. Give it to a config with --grid.")
    version = data.get("version")
    if isinstance(version, int) and version > 2:
        raise original.error(("version",), f"format version {version} needs a newer FlexGym.")
    if isinstance(series := data.get("series"), dict):
        data["series"] = {name: _spelt_out(name, source) for name, source in series.items()}
    overrides = dict(overrides or {})
    _borrow_variants(data, origins, overrides)
    _borrow_system(data, origins, overrides, path.parent)
    if "grid" in overrides and opening_in(data) is not Opening.SCHEDULE:
        _drop_absent_names(data, read_grid(locate(str(overrides["grid"]), GRIDS)))
    document = Document(original.name, data, origins)
    for key, value in overrides.items():
        _assign(document, origins, key, value, origin=f"the override {key}")
    _drop_replaced_players(data, overrides)
    parsed = _parse(document)
    if parsed.sweep:
        spell_out_sweep(document, origins, parsed)
        parsed = _parse(document)
    if variant is not None:
        if variant not in parsed.variants:
            hint = did_you_mean(variant, parsed.variants)
            raise InputError(f'{original.name}: there is no variant "{variant}".{hint}')
        # A variant starts from the whole config, as a run folder spells it out.
        data |= with_defaults(data, deepcopy(defaults_of(parsed.opening, parsed.version)))
        for key, value in parsed.variants[variant].items():
            origin = origins.get(("variants", variant, key), f"{original.name}, variant {variant}")
            _assign(document, origins, key, value, origin)
        parsed = _parse(document)
    return ConfigFile(parsed, document, path.parent)


def _borrow_variants(data: Section, origins: dict[Location, str], overrides: Section) -> None:
    """If `variants` names a shipped config, takes over that config's designs."""
    name = overrides.get("variants", data.get("variants"))
    if not isinstance(name, str):
        return
    known = shipped(CONFIGS)
    if name not in known:
        raise InputError(
            f'variants: there is no shipped config "{name}".{did_you_mean(name, known)}'
        )
    overrides.pop("variants", None)
    _borrow(data, origins, known[name], ("variants", "sweep", "rank_variants"))


def _borrow_system(
    data: Section, origins: dict[Location, str], overrides: Section, folder: Path
) -> None:
    """If `grid` names a shipped config such as `germany`, takes over its grid and firms."""
    name = str(overrides.get("grid", data.get("grid")))
    start = Path() if "grid" in overrides else folder
    is_a_file = os.path.exists(start / name)  # noqa: PTH110 - Path's own fails on an overlong name
    is_shipped_config = name in shipped(CONFIGS) and name not in shipped(GRIDS)
    if is_shipped_config and not is_a_file:
        overrides.pop("grid", None)
        _borrow(data, origins, shipped(CONFIGS)[name], _SYSTEM_KEYS)


def _borrow(data: Section, origins: dict[Location, str], path: Path, keys: tuple[str, ...]) -> None:
    """Replace these sections of `data`, and their origins, by those of the config at `path`."""
    other = read_yaml(path)
    for key in keys:
        data.pop(key, None)
    data |= {key: deepcopy(value) for key, value in other.data.items() if key in keys}
    origins |= {place: origin for place, origin in other.origins.items() if place[0] in keys}


def _parse(document: Document) -> Config:
    return document.parse(Config, settings_by_market(opening_in(document.data)))


def _drop_absent_names(data: dict[str, object], grid: Grid) -> None:
    """Removes the units, firms and buses that a grid given by an override lacks."""
    present = grid.units.names
    strategic = data.get("strategic")
    trader = strategic.get("trader") if isinstance(strategic, dict) else None
    if isinstance(trader, dict) and str(trader.get("bus")) not in grid.network.buses:
        trader.pop("bus", None)
    firms = data.get("firms")
    if isinstance(firms, dict):
        for name, patterns in list(firms.items()):
            if isinstance(patterns, list):
                patterns[:] = [each for each in patterns if units_named(grid, str(each)).any()]
                if not patterns:
                    del firms[name]
    players = strategic.get("firms") if isinstance(strategic, dict) else None
    if isinstance(players, list):
        known = {*grid.units.owner, *present}
        if isinstance(firms, dict):
            known.update(firms)
        players[:] = [name for name in players if str(name) in known]
    for section in data.get("strategic"), data.get("rivals"):
        units = section.get("units") if isinstance(section, dict) else None
        if isinstance(units, list):
            units[:] = [name for name in units if name in present]
        elif isinstance(units, dict):
            for name in set(units) - set(present):
                del units[name]


def _drop_replaced_players(data: dict[str, dict[str, object]], overrides: Overrides) -> None:
    """Lets an override's strategic units replace the file's firms, and the other way round."""
    for named, other in ("units", "firms"), ("firms", "units"):
        if overrides.get(f"strategic.{named}") and f"strategic.{other}" not in overrides:
            data["strategic"].pop(other, None)


def _spelt_out(name: str, source: object) -> object:
    """Expand a series' short form into a section, so that an override can reach its parts."""
    return source if name in TABLE_LISTS else spell_out_series(source)


def _assign(
    document: Document, origins: dict[Location, str], key: str, value: object, origin: str
) -> None:
    """Sets a value by its dotted key, and records where it came from for later errors."""
    steps = key.split(".")
    node = document.data
    location: Location = ()
    for depth, name in enumerate(steps):
        step = _step_into(node, name, origin)
        location = (*location, step)
        if depth == len(steps) - 1:
            break
        if isinstance(node, dict) and node.get(step) is None:
            node[step] = {}
            origins[location] = origin
        node = node[step]

    value = str(value) if isinstance(value, Path) else deepcopy(value)
    if steps[0] == "series" and len(steps) == 2:
        value = _spelt_out(steps[1], value)
    elif steps == ["series"] and isinstance(value, dict):
        value = {name: _spelt_out(name, source) for name, source in value.items()}
    elif key in _LISTS_OF_NAMES and isinstance(value, str):
        value = [value]
    node[step] = value
    for stale in [known for known in origins if known[: len(location)] == location]:
        del origins[stale]
    origins[location] = origin


def _step_into(node: object, name: str, origin: str) -> str | int:
    """The key or index that a part of a dotted key stands for. A stage may go by its name."""
    if isinstance(node, dict):
        return name
    if not isinstance(node, list):
        raise InputError(f'{origin}: "{name}" follows a plain value, which has no parts.')
    labels = [
        str(entry.get("name") or entry.get("market")) if isinstance(entry, dict) else ""
        for entry in node
    ]
    if name in labels:
        return labels.index(name)
    if name.isdecimal() and int(name) < len(node):
        return int(name)
    hint = did_you_mean(name, filter(None, labels))
    raise InputError(f'{origin}: the list has no entry "{name}".{hint}')
