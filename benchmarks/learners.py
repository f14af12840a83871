"""How much of the gap from truthful bidding to the best response TD3 and Q-learning close."""

from collections.abc import Iterator
from dataclasses import replace
from time import process_time

import flexgym
from benchmarks.measuring import print_table
from benchmarks.policy_iteration import measured_grids
from flexgym.model.case import Case
from flexgym_agents import BestResponse, QLearning, Truthful, mean_profit, train

_STEPS_IN_VERSION_1 = 40_000  # a quarter of its default


def report_learners() -> None:
    header = ["Case", "Gap, € a day", "Q-learning", "CPU seconds", "TD3", "CPU seconds"]
    print_table("Learners", header, [row(name, case) for name, case in cases()])


def cases() -> Iterator[tuple[str, Case]]:
    yield from measured_grids(version=2)
    yield "north-south", flexgym.load_case("north-south")
    for name, case in measured_grids(version=1):
        yield name, _with_new_settings(case)


def row(name: str, case: Case) -> list[str]:
    from flexgym_agents import Td3  # needs torch, unlike the other parts

    truthful = mean_profit(case, Truthful)
    gap = mean_profit(case, BestResponse) - truthful
    cells = [name, f"{gap:,.0f}"]
    for learner in QLearning, Td3:
        start = process_time()
        policy = train(learner(case, seed=0)).policy
        seconds = process_time() - start
        closed = 100 * (mean_profit(case, policy) - truthful) / gap
        cells += [f"{closed:.0f} %", f"{seconds:.0f}"]
    return cells


def _with_new_settings(case: Case) -> Case:
    """Return a case of version 1 whose learners have the settings of version 2."""
    new = flexgym.load_case("north-south").config.training
    changes = {
        "steps": _STEPS_IN_VERSION_1,
        "rounds": new.rounds,
        "td3": new.td3.model_copy(update={"steps_per_update": 24}),
        "q_learning": new.q_learning.model_copy(update={"bins": 6}),
    }
    training = case.config.training.model_copy(update=changes)
    return replace(case, config=case.config.model_copy(update={"training": training}))
