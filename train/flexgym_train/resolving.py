"""Turns a config and its overrides into the files that make a run folder stand on its own."""

import re
from collections.abc import Iterable, Sequence
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from flexgym.cases import read_config
from flexgym.cases.loading import ConfigFile, Overrides
from flexgym.cases.preparation import load_case
from flexgym.errors import InputError, did_you_mean
from flexgym.io.grids.reading import grid_files, is_simbench
from flexgym.io.yaml.document import Location
from flexgym.model.case import Bidding, Case
from flexgym.settings.conditions import Need
from flexgym.settings.defaults import PLAYED_EVERY_DAY
from flexgym.settings.local import SYNTHETIC, SYNTHETIC_GRIDS
from flexgym.settings.stage import Opening
from flexgym.simulation.stages.day_ahead import DayAheadSettings
from flexgym.simulation.survey import congestion_note, survey
from flexgym_agents.catalogue import AGENTS
from flexgym_agents.screening import first_firm
from flexgym_train.run_folder import Resolved
from flexgym_train.scenarios import BEST_RESPONSE, LEARNERS

NO_VARIANT = ""
_FILE_KEYS = "grid", "schedule", "participants", "orders", "owners", "regions"
_NEEDS_EXTRA = 'needs the extra "train": pip install "flexgym[train]"'


def resolve(config: str | Path, overrides: Overrides, own_agents: Sequence[str] = ()) -> Resolved:
    """Read and check a config with all its files and variants.

    What is chosen automatically, such as the player and the price limits, is written down as a
    setting, so that the stored config gives the same cases again.
    """
    overrides = dict(overrides)
    remarks = []
    base = read_config(config, overrides)
    designs = base.config.variants.values()
    idle = [key for key in overrides if all(key in changes for changes in designs)]
    if designs and idle:
        remarks.append(f"Every variant sets {', '.join(idle)}, so that override has no effect.")
    able = _able_to_run(base.config.training.agents)
    if able != base.config.training.agents:
        overrides["training.agents"] = able
        remarks.append(f"TD3 is left out, since it {_NEEDS_EXTRA}")
    if firm := _screened_firm(config, overrides, base):
        overrides["strategic.firms"] = [firm]
        remarks.append(f'The strategic firm is "{firm}", because its best response gains most.')
    if base.config.rank_variants and base.config.opening is Opening.AUCTION:
        shared = load_case(config, overrides)  # or each design might get another bidder
        if not any("grid" in changes for changes in base.config.variants.values()):
            overrides |= _players_as_settings(shared)
            remarks += shared.notes
    base = read_config(config, overrides)
    variants = base.config.variants or [NO_VARIANT]
    cases = {variant: load_case(config, overrides, variant or None) for variant in variants}
    if base.config.rank_variants:
        _check_days_compare(base, cases.values())
    resolved = base.config.model_dump(mode="json")
    inputs: dict[str, bytes] = {}
    files = _store_files(base, inputs)
    _write_into(resolved, files)
    notes = {}
    for variant, case in cases.items():
        file = read_config(config, overrides, variant or None)
        _check_agents(file, case, own_agents)
        notes[variant] = list(dict.fromkeys([*remarks, *case.notes]))
        if own_agents:  # They take seeds too, and the config does not know of them.
            notes[variant] = [note for note in notes[variant] if Need.LEARNER.value not in note]
        chosen = _players_as_settings(case)
        if case.config.opening is Opening.AUCTION:
            notes[variant].append(congestion_note(case, survey(case)))
            chosen |= {"prices.floor": case.limits.floor, "prices.cap": case.limits.cap}
        if variant:
            stored = _store_files(file, inputs)
            own = {key: copy for key, copy in stored.items() if files.get(key) != copy}
            _write_last(resolved["variants"][variant], own | chosen)
        else:
            _write_into(resolved, chosen)
    return Resolved(resolved, inputs, cases, notes, own_agents)


def _screened_firm(config: str | Path, overrides: Overrides, base: ConfigFile) -> str | None:
    """Choose the strategic firm of a version 2 config that names none, for all its designs.

    None leaves the choice to `load_case`, which has only the screen's first pass.
    """
    settings = base.config
    named = base.config.strategic
    if settings.version < 2 or settings.opening is not Opening.AUCTION:
        return None
    if named.units or named.firms or named.battery or named.trader:
        return None
    keys = [key for changes in settings.variants.values() for key in changes]
    if keys and (not settings.rank_variants or "grid" in keys):
        return None
    case = load_case(config, {**overrides, "strategic.share": 1})
    firm = first_firm(case) if case.bidding is Bidding.PRICES else None
    return firm.name if firm else None


def _players_as_settings(case: Case) -> dict[str, object]:
    if not case.config.bids_markups:
        return {"strategic.units": case.strategic_names}
    return {
        "strategic.units": [player.name for player in case.players if not player.is_firm],
        "strategic.firms": [player.name for player in case.players if player.is_firm],
    }


def _check_agents(file: ConfigFile, case: Case, own_agents: Sequence[str]) -> None:
    """Refuse at once the agents that would otherwise fail only after the training."""
    error = file.document.error
    training = case.config.training
    if case.bidding is Bidding.ORDERS and len(case.players) > 1:
        raise error(("strategic", "units"), "a strategic.trader trades for one unit alone.")
    for key in "agents", "every_day":
        for index, agent in enumerate(getattr(training, key)):
            if cause := _refusal(case, agent, every_day=key == "every_day"):
                raise error(("training", key, index), cause)
    if "td3" in training.agents and not find_spec("stable_baselines3"):
        raise error(("training", "agents"), f"td3 {_NEEDS_EXTRA}")
    for name in own_agents:
        if name in AGENTS or not re.fullmatch(r"\w[\w+-]*", name):
            cause = "needs a name of letters, digits and hyphens that no built-in agent has"
            raise InputError(f'The agent "{name}" {cause}.')
        if not (case.players and case.turns):
            raise InputError(f'The agent "{name}" needs a case in which a player bids.')


def _refusal(case: Case, agent: str, every_day: bool) -> str | None:
    if agent not in AGENTS:
        able = [name for name, kind in AGENTS.items() if not kind.refusal(case)]
        return f'there is no agent "{agent}".{did_you_mean(agent, able)}'
    if every_day and agent in LEARNERS:
        return f"{agent} trains on some of the days, so it is judged on the test days alone."
    if every_day and agent == BEST_RESPONSE and len(case.players) > 1:
        return "iterated best response plays the test days alone."
    if every_day and agent in PLAYED_EVERY_DAY:  # a default, whether or not it is compared
        return None
    cause = AGENTS[agent].refusal(case)
    return cause and f"{agent} {cause}."


def _check_days_compare(file: ConfigFile, cases: Iterable[Case]) -> None:
    if len({np.median(case.days.hours_by_day) for case in cases}) > 1:
        cause = "designs whose days differ in length cannot be ranked by their cost a day."
        raise file.document.error(("sweep",), cause)


def _able_to_run(agents: list[str]) -> list[str]:
    """Leave out TD3 if it is not installed, provided that Q-learning can stand in for it."""
    if "q-learning" not in agents or find_spec("stable_baselines3"):
        return agents
    return [agent for agent in agents if agent != "td3"]


def _store_files(file: ConfigFile, inputs: dict[str, bytes]) -> dict[str, object]:
    """Add a config's files to `inputs`, and return the settings that name the copies."""

    def store(name: str, *location: str | int) -> str:
        path = file.path(name, location)
        entry, originals = grid_files(path, file.config.forecast_errors.from_grid)  # or any file
        if location == ("schedule",) and path.is_dir():
            originals = {f"{entry}/{day.name}": day for day in path.glob("*.[xX][lL][sS][xX]")}
        if is_simbench(path):
            return entry
        try:
            contents = {part: original.read_bytes() for part, original in originals.items()}
        except OSError as error:
            raise file.document.error(
                location, f"{path} cannot be read: {error.strerror}."
            ) from None
        folder = _free_folder(inputs, contents)
        inputs.update({folder + part: data for part, data in contents.items()})
        return folder + entry

    config = file.config
    settings: dict[str, object] = {}
    named: dict[Location, str | None] = {(key,): getattr(config, key) for key in _FILE_KEYS}
    if config.feeders:
        named["feeders", "file"] = config.feeders.file
    for index, stage in enumerate(config.stages):
        if isinstance(stage, DayAheadSettings) and stage.design == "flow-based":
            named["stages", index, "flow_based", "file"] = stage.flow_based.file
    for location, name in named.items():
        if name and name not in (SYNTHETIC, *SYNTHETIC_GRIDS):
            settings[".".join(map(str, location))] = store(name, *location)
    for location, source in config.series_sources().items():
        if source.files:
            copies = [store(name, *location, "files") for name in source.files]
            settings[".".join(map(str, (*location, "files")))] = copies
    return settings


def _free_folder(inputs: dict[str, bytes], contents: dict[str, bytes]) -> str:
    """Return the first of inputs/, inputs/2/ and so on in which no other file has these names."""
    taken = {key.casefold(): data for key, data in inputs.items()}  # as on Windows and macOS

    def clashes(folder: str) -> bool:
        return any(
            taken.get((folder + name).casefold(), data) != data for name, data in contents.items()
        )

    folder = "inputs/"
    number = 1
    while clashes(folder):
        number += 1
        folder = f"inputs/{number}/"
    return folder


def _write_into(config: dict[str, object], settings: dict[str, object]) -> None:
    for key, value in settings.items():
        *sections, name = key.split(".")
        node: object = config
        for section in sections:
            assert isinstance(node, list | dict)
            node = node[int(section)] if isinstance(node, list) else node[section]
        assert isinstance(node, dict)
        node[name] = value


def _write_last(changes: dict[str, object], settings: dict[str, object]) -> None:
    """Put settings at the end of a variant's changes, where they prevail over earlier ones."""
    for key, value in settings.items():
        changes.pop(key, None)
        changes[key] = value
