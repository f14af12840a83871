"""Changes each setting of each shipped config, and finds another outcome, a note or a refusal.

A setting that a config states is changed in that config. One that it leaves at its default is
changed in the first config of each opening. A note that a setting has no effect must also be true.
The settings under `training` have the two last tests.
"""

import re
from dataclasses import fields, is_dataclass
from datetime import date
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Literal, get_args, get_origin
from zlib import crc32

import numpy as np
import pytest
import yaml

import flexgym
import flexgym_agents
from flexgym.cases.given_settings import every_setting
from flexgym.cases.loading import read_config
from flexgym.cases.local.synthetic_grid import synthetic_grid
from flexgym.cases.shipped import CONFIGS, GRIDS, shipped
from flexgym.errors import InputError
from flexgym.io.yaml.document import read_yaml
from flexgym.settings.config import DaySettings, PriceSettings
from flexgym.settings.local import OfferSettings
from flexgym.simulation import Simulator
from flexgym.simulation.indicators import indicators
from flexgym.simulation.remedies.bid_cap import BidCapSettings
from flexgym.simulation.remedies.pivotal_suppliers import PivotalSuppliersSettings

_SMALL = {"grid": "synthetic-small", "days.count": 2}
STAND_INS = {
    name: _SMALL for name in shipped(CONFIGS) if read_config(name).config.grid == "synthetic-446"
}
STAND_INS["north-south-plants"] = {"days.count": 2}  # a day's stores depend on all days before it
STAND_INS["remedies"] = STAND_INS["auction-timing"] = {"days.count": 30}
# These name the report, or stand for other settings, which are changed one by one.
NOT_OF_A_CASE = "description", "version", "variants", "sweep", "rank_variants"
# Other values for settings whose type does not suggest one.
OTHER = {
    "timezone": "Asia/Tokyo",
    "start": date(2023, 7, 1),
    "end": date(2023, 7, 1),
    "forecasts": ["day_ahead_price"],
    "markets": ["day-ahead"],
    "transfer_capacity": 3,
    "atc": 3,
    "max_trades": 1,
    "price_cap": 3,
    "count": 1,
    "floor": -7,
    "cap": 777,
    "imbalance": 3,
    "variable_cost": 3,
    "periods": 2,
    "rounds": 1,
    "buffer_size": 9999,
    "threshold": 0.9,
    "from_size": 9999,
    "impact": 999,
}
# The same, where a name means something else in one section. A bid cap yields to a unit's cost.
OTHER_IN = {(BidCapSettings, "floor"): 777, (BidCapSettings, "cap"): -7}
# Settings that act only in some state of the system, and what brings that about.
STRESS = {
    (PriceSettings, "lost_load"): {"series.load.scale": 3},
    (OfferSettings, "overload_cost"): {"line_rating_factor": 0.2},
    (DaySettings, "held_out_weeks"): {"days.count": None},
    (DaySettings, "end"): {"days.count": None},
    **{
        (PivotalSuppliersSettings, name): {"line_rating_factor": 0.4}
        for name in ("suppliers", "margin", "threshold")
    },
}


@pytest.fixture(autouse=True)
def make_each_input_once(monkeypatch):
    """Parsing the same YAML and inventing the same grid would take half of the time."""
    monkeypatch.setattr("flexgym.cases.local.system.synthetic_grid", cache(synthetic_grid))
    for module in "flexgym.cases.loading", "flexgym.io.grids.yaml_grid":
        monkeypatch.setattr(f"{module}.read_yaml", cache(read_yaml))


def other_values(setting):
    """Values that differ from the setting's own, the most telling first."""
    name, value = setting.location[-1], setting.value
    field = type(setting.sections[-1]).model_fields.get(name)
    if (own := OTHER_IN.get((type(setting.sections[-1]), name))) is not None:
        return [own]
    if name in OTHER and OTHER[name] != value:
        return [OTHER[name]]
    if isinstance(value, bool):
        return [not value]
    if others := [each for each in choices(field.annotation if field else None) if each != value]:
        return others
    if isinstance(value, int) and not (field and field.annotation is float):
        return [max(value // 2, 1) if value > 1 else value + 1]
    if isinstance(value, int | float):
        return [value / 2, value / 100] if value else [0.5]
    if isinstance(value, list | tuple) and value:
        is_numeric = isinstance(value[0], int | float)
        return [[type(each)(each / 2) for each in value] if is_numeric else list(value[:-1])]
    return ["cost" if value == "price-series" else "other"]


def choices(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in choices(argument)]


def numbers_in(value):
    if is_dataclass(value):
        value = [getattr(value, field.name) for field in fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [number for part in value for number in numbers_in(part)]
    return (
        [crc32(np.ascontiguousarray(np.round(value + 0.0, 4) + 0.0).tobytes())]
        if isinstance(value, np.ndarray | float)
        else []
    )


def days_of(case):
    """For one day after another: what is traded and paid under random bids, and what is seen."""
    stages = [stage.label for stage in case.config.stages]
    splits = case.splits
    if not case.strategic.size:
        day = Simulator(case).play_by_rule(splits["test"][:1])
        yield repr(numbers_in([day.ledger, indicators(case, day)])), repr([splits, stages])
        return
    env = flexgym.parallel_env("flexgym/Sequence-v0", config=case)
    for seed in range(100):
        seen, paid = [env.reset(seed=seed)[0]], []
        for number, agent in enumerate(env.agents):
            env.action_space(agent).seed(seed + number)
        while env.agents:
            actions = {agent: env.action_space(agent).sample() for agent in env.agents}
            observations, rewards, *_ = env.step(actions)
            seen.append(observations)
            paid.append(rewards)
        paid.append(getattr(env.game.day, "ledger", None))
        if case.schedules is not None:
            paid.append(indicators(case, env.game.simulator.finish(env.game.day)))
        owners = getattr(case, "firms", None)
        yield (
            repr(numbers_in(paid)),
            repr([numbers_in(seen), splits, stages, env.possible_agents, owners]),
        )


class Played:
    """A case, and those of its days that have been asked for."""

    def __init__(self, case):
        self.case, self._days, self._known = case, days_of(case), []

    def day(self, number):
        self._known += islice(self._days, max(number + 1 - len(self._known), 0))
        return self._known[min(number, len(self._known) - 1)]


def verdict(load, usual, setting, change):
    """Why the change is accounted for; None if it passes in silence."""
    try:
        changed = Played(load(change))
    except InputError:
        return "refused"
    news = [note for note in changed.case.notes if note not in usual.case.notes]
    if any(setting.key in note and "no effect" in note for note in news):
        assert changed.day(0)[0] == usual.day(0)[0], f"{news} is wrong"
        return "idle"
    if news:
        return "noted"
    return "acts" if any(changed.day(n) != usual.day(n) for n in range(12)) else None


@cache
def settings_to_change():
    """By config and variant."""
    found, met = {}, set()
    for name in sorted(shipped(CONFIGS), key=lambda name: name != "inc-dec"):  # the quickest first
        base = read_config(name, STAND_INS.get(name))
        for variant in [None, *base.config.variants]:
            file = read_config(name, STAND_INS.get(name), variant)
            own = base.config.variants.get(variant, {})
            for setting in every_setting(file.config):
                kind = file.config.opening, type(setting.sections[-1]), setting.location[-1]
                stated = (
                    any(setting.key.startswith(key) for key in own)
                    if variant
                    else (setting.location in file.document.origins)
                )
                is_of_case = setting.location[0] not in (*NOT_OF_A_CASE, "training")
                if is_of_case and (stated or kind not in met):
                    found.setdefault((name, variant), []).append(setting)
                    met.add(kind)
    return found


def small_germany(folder):
    """The grid of north-south, with one unit of each technology that `germany` prices."""
    grid = yaml.safe_load((GRIDS / "north-south.yaml").read_text(encoding="utf-8"))
    buses = [bus["name"] for bus in grid["buses"]]
    size = sum(bus.get("load", 0) for bus in grid["buses"]) / 13
    grid["units"] = [
        {
            "name": name,
            "bus": buses[n % len(buses)],
            "capacity": size,
            "cost": 0,
            "technology": name,
        }
        for n, name in enumerate(read_config("germany").config.technologies)
    ]
    (folder / "grid.yaml").write_text(yaml.safe_dump(grid), encoding="utf-8")
    few_days = {"days.periods": 4, "days.count": 30}
    return {"grid": folder / "grid.yaml", "strategic.units": ["gas"], **few_days}


@pytest.mark.parametrize("name", shipped(CONFIGS))
def test_no_setting_of_a_shipped_config_is_ignored_in_silence(name, tmp_path):
    stand_in = small_germany(tmp_path) if name == "germany" else STAND_INS.get(name, {})
    variants, silent = read_config(name).config.variants, []
    for (config, variant), settings in settings_to_change().items():
        if config != name:
            continue

        def load(change, variant=variant):
            return flexgym.load_case(name, stand_in | variants.get(variant, {}) | change)

        usual = Played(load({}))
        assert variant or not [note for note in usual.case.notes if "no effect" in note]
        for setting in settings:
            stress = STRESS.get((type(setting.sections[-1]), setting.location[-1]), {})
            before = Played(load(stress)) if stress else usual
            changes = (stress | {setting.key: value} for value in other_values(setting))
            if not any(verdict(load, before, setting, change) for change in changes):
                silent.append((variant, setting.key))
    assert not silent


@pytest.mark.parametrize(
    ("learner", "config", "budget", "keys"),
    [
        ("QLearning", "inc-dec", {"training.steps": 4000}, r"steps|rounds|q_learning\.(?!recent)"),
        (
            "Td3",
            "inc-dec-benchmark",
            {"training.steps": 128, "training.td3.batch_size": 16, "training.td3.buffer_size": 99},
            r"td3\.(?!recent)",
        ),
        (
            "ManyQLearners",
            "flex-intraday",
            _SMALL | {"training.steps": 12, "training.decay": 0.9, "days.count": 1},
            "learning_rate|discount|decay",
        ),
    ],
    ids=["q-learning", "td3", "local"],
)
def test_each_setting_of_a_learner_changes_what_it_learns(learner, config, budget, keys):
    def learned(change):
        agent = getattr(flexgym_agents, learner)(flexgym.load_case(config, budget | change))
        curve = flexgym_agents.train(agent).curve
        return repr([curve, numbers_in(agent.policy().arrays)])

    usual, settings = learned({}), every_setting(read_config(config, budget).config)
    own = [setting for setting in settings if re.match(rf"training\.({keys})", setting.key)]
    assert len(own) >= 3
    for setting in own:
        values = other_values(setting)
        assert any(learned({setting.key: value}) != usual for value in values), setting.key


def test_each_other_setting_of_a_comparison_is_read_by_the_code_that_runs_it():
    """Whole comparisons would take minutes, so this only finds a setting that nothing reads."""
    root = Path(__file__).parents[2]
    files = [*root.glob("agents/**/*.py"), *root.glob("train/**/*.py")]
    code = "".join(path.read_text(encoding="utf-8") for path in files)
    for name in "inc-dec", "market-power", "flex-intraday":
        for setting in every_setting(read_config(name).config):
            if setting.location[0] == "training":
                assert re.search(rf'[."]{setting.location[-1]}\b', code), setting.key
