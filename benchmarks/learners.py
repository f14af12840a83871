"""How much of the gap from truthful bidding to the best response each learner closes.

The player is the unit that truthful bidding turns down most. Its gain is harder to learn than that
of the screen's first unit, since a few cents decide its award.
"""

from time import process_time

from benchmarks.measuring import print_table
from benchmarks.policy_iteration import measured_grids
from flexgym.model.case import Case
from flexgym.simulation.survey import survey
from flexgym_agents import BestResponse, PolicyIteration, QLearning, Truthful, mean_profit, train


def report_learners() -> None:
    header = ["Case", "Gap, € a day"]
    for learner in "Q-learning", "TD3", "Policy iteration":
        header += [learner, "CPU seconds"]
    rows = []
    for name, case in measured_grids(version=2):
        most_turned_down = int(survey(case).turned_down.argmax())
        rows.append(_row(name, case.with_strategic([most_turned_down])))
    print_table("Learners", header, rows)


def _row(name: str, case: Case) -> list[str]:
    from flexgym_agents import Td3  # needs torch, unlike the other parts

    truthful = mean_profit(case, Truthful)
    gap = mean_profit(case, BestResponse) - truthful
    cells = [name, f"{gap:,.0f}"]
    for learner in QLearning, Td3, PolicyIteration:
        start = process_time()
        policy = train(learner(case, seed=0)).policy
        seconds = process_time() - start
        closed = 100 * (mean_profit(case, policy) - truthful) / gap
        cells += [f"{closed:.0f} %", f"{seconds:.0f}"]
    return cells
