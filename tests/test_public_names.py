"""The names that users' scripts and stored models rely on. A release may add, but never drop."""

import ast
import inspect
import re
import subprocess
import sys
from enum import Enum
from importlib import import_module

from manual_pages import PAGES, ROOT
from pytest import mark

REFERENCE = "docs/reference/python.md"
MANUAL = "".join(text for page, text in PAGES.items() if page != REFERENCE)
PUBLIC = {
    "flexgym": "InputError load_case parallel_env register_market register_remedy",
    "flexgym.cases.wind_scenarios": "WindHistory",
    "flexgym.markets": """
        BalancingMarket BalancingPlatform Bids CoordinatedMarket CurveMarket DayAheadMarket
        FlowBasedMarket LimitBook Market NodalAuction Outcome PriceLimits RedispatchMarket
        Schedule WholeDayAuction ZonalAuction ZonalBook
    """,
    "flexgym.markets.order_book": "LocalView Order OrderBook Quote Receipt Trade",
    "flexgym.markets.residual_supply": """
        Activation BalancingPlatform Metrics PlatformRules SupplyFunction measure
    """,
    "flexgym.markets.timing": "Flexibility Participant ScenarioTree Timing TimingCase",
    "flexgym.simulation": "Decision Entry Simulator TradingDay load_any_case load_case",
    "flexgym_agents": """
        BestResponse BestSlopes Hindsight ManyQLearners NoTrading PolicyIteration PriceTaker
        QLearning RuleBasedGamer RuleBasedTrader SB3VecEnv Td3 Td3Trader Truthful TruthfulSlopes
        VirtualPowerPlant gains_without_hindsight load_policy mean_profit screen train upper_bound
    """,
    "flexgym_agents.export": "ExportedPolicy to_stable_baselines3",
    "flexgym_agents.joint": """
        IndependentQLearning IndependentTd3 gains_from_deviating iterate_best_responses
        mixed_equilibrium
    """,
    "flexgym_train": "benchmark_case compare score",
    "flexgym_train.intervals": "Interval interval years_by_day",
}
ENVIRONMENT_MODULES = "single", "vector", "parallel", "registered"


def unpromised(names):
    return {(module, name) for module, name in names if name not in PUBLIC.get(module, "").split()}


@mark.parametrize("name", PUBLIC)
def test_a_public_module_offers_exactly_its_promised_names(name):
    module = import_module(name)
    assert sorted(module.__all__) == sorted(PUBLIC[name].split())
    assert [each for each in module.__all__ if not hasattr(module, each)] == []


def test_the_examples_import_only_public_names():
    imported = {
        (node.module, alias.name)
        for code in re.findall(r"```python\n(.*?)```", MANUAL, re.DOTALL)
        for node in ast.walk(ast.parse(code))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("flexgym")
        for alias in node.names
    }
    assert ("flexgym_agents", "train") in imported
    assert unpromised(imported) == set()


def test_the_manual_gives_the_full_path_only_of_public_names():
    paths = re.findall(r"\bflexgym(?:_agents|_train)?(?:\.\w+)+", MANUAL)
    named = {tuple(path.rsplit(".", 1)) for path in paths if path not in PUBLIC}
    assert ("flexgym", "load_case") in named
    assert unpromised(named) == set()


def test_the_reference_lists_every_public_name():
    paths = [f"{module}.{name}" for module, names in PUBLIC.items() for name in names.split()]
    assert [path for path in paths if not re.search(rf"{path}\b", PAGES[REFERENCE])] == []


def test_the_class_that_exported_models_name_is_defined_where_they_look_for_it():
    assert (
        import_module("flexgym_agents.export").ExportedPolicy.__module__ == "flexgym_agents.export"
    )


@mark.parametrize("module", PUBLIC)
def test_every_public_name_explains_each_of_its_arguments(module):
    unexplained = []
    for name in PUBLIC[module].split():
        thing = getattr(import_module(module), name)
        if not issubclass(thing if inspect.isclass(thing) else object, Exception | Enum):
            arguments = set(inspect.signature(thing).parameters) - {"args", "kwargs"}
            explained = re.findall(r"^ +\**(\w+):", inspect.getdoc(thing) or "", re.MULTILINE)
            unexplained += [f"{name}({each})" for each in arguments - set(explained)]
    assert unexplained == []


def test_ruff_misses_no_docstring_in_the_modules_that_define_public_names():
    files = {
        inspect.getfile(getattr(import_module(module), name))
        for module, names in PUBLIC.items()
        for name in names.split()
    }
    files |= {ROOT / f"flexgym/envs/{name}.py" for name in ENVIRONMENT_MODULES}
    ruff = sys.executable, "-m", "ruff", "check", "--no-cache", "--select", "D101,D102,D103"
    done = subprocess.run([*ruff, *files], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
