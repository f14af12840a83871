"""What a best response costs and finds, beside the search over prices that it replaces at size."""

from collections.abc import Callable
from pathlib import Path
from time import process_time

import numpy as np

import flexgym
from benchmarks.measuring import peak_megabytes, print_table
from benchmarks.real_cases import SCIGRID, RealCase, germany, scigrid
from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.game import Game
from flexgym.model.case import Case, Party
from flexgym.simulation import Decision, Simulator, TradingDay
from flexgym_agents.best_response.polish import polish
from flexgym_agents.best_response.search import best_plans
from flexgym_agents.best_response.tree import search_tree
from flexgym_agents.best_response.trials import Trials

_DAYS = 8  # spread over the test days
_LARGE_FIRM = 50  # units

Search = Callable[[Trials, IntArray], FloatArray]


def report_best_response(scigrid_folder: Path = SCIGRID) -> None:
    rows = []
    for real in RealCase("north-south", "north-south", {}), *scigrid(scigrid_folder), *germany():
        case = flexgym.load_case(real.config, real.overrides)
        if not isinstance(case, Case):
            raise TypeError(f"{real.name} is no case of auctions.")
        if len(case.strategic) == 1:
            rows.append(_row(f"{real.name}, by prices", case, 1, _by_prices))
            rows.append(_row(real.name, case, 1, best_plans))
        else:
            rows.append(_row(real.name, case, _DAYS, best_plans))
        if real.name == "germany":
            large = np.flatnonzero(case.grid.units.size > 100)
            units = np.random.default_rng(0).choice(large, _LARGE_FIRM, replace=False)
            firm = case.with_players([Party("drawn", units.tolist(), is_firm=True)])
            rows.append(_row("germany, a drawn firm", firm, 1, best_plans))
    header = ["Case", "Units", "Sites", "Days", "Clearings an hour", "ms an hour", "Gain, € a day"]
    print_table("The best response", header, rows)
    print(f"\nThe process held at most {peak_megabytes():.0f} MB.")


def _by_prices(trials: Trials, slots: IntArray) -> FloatArray:
    nodes = trials.simulator.open_periods(slots)
    return polish(trials, nodes, search_tree(trials, nodes))


class _Counting(Simulator):
    """Counts the periods that its markets clear."""

    cleared = 0

    def play_stage(self, day: TradingDay, decision: Decision | None) -> TradingDay:
        self.cleared += day.conditions.slot.size
        return super().play_stage(day, decision)


def _row(name: str, case: Case, days: int, search: Search) -> list[str]:
    game = Game(case, "test")
    game.simulator = simulator = _Counting(case)
    trials = Trials(game)
    chosen = game.split_days[:: len(game.split_days) // days][:days]
    truthful = trials.earned(simulator.play_by_rule(chosen)).sum()
    slots = case.days.slots(chosen).reshape(-1, 1)
    simulator.cleared = 0
    start = process_time()
    plan = search(trials, slots)
    seconds = process_time() - start
    cleared = simulator.cleared
    hours = slots.size * trials.hours
    gain = (trials.profit(slots, plan).sum() - truthful) / days
    counts = len(trials.units), len(set(trials.bus)), days, cleared / hours
    return [name, *(f"{n:,.0f}" for n in counts), f"{1e3 * seconds / hours:.1f}", f"{gain:,.0f}"]
