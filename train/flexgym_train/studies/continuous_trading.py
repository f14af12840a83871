"""The study `continuous-trading`: random orders with a grid check, on six nodes.

It follows chapter 5 of Rahimi Alangi (2021), "Challenges Arising from the European Sequential
Electricity Market Design".
"""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.model.case import Case
from flexgym.simulation import Simulator
from flexgym.simulation.stages.order_book import ContinuousTrading
from flexgym.simulation.trading.grid_check import VOLUME_TICK
from flexgym_train.snapshot import play_snapshot
from flexgym_train.studies.figures import Budget, Figure, checked, on_other_data

_RUNS = 1_000
_PUBLISHED = {200: 8_174, 1_000: 8_467}  # €/h after so many arrivals, in one run each
_INJECTIONS = 281.25, 0, -300, -50, 400, -331.25
_STAGES = [{"market": "day-ahead"}, {"market": "curtailment"}]


def continuous_trading(budget: Budget) -> list[Figure]:
    """Least curtailment, then the surplus that random orders win back, over 1,000 seeds."""
    _, nodal = play_snapshot("six-node", {"stages": [{"market": "day-ahead", "design": "nodal"}]})
    case, curtailed = play_snapshot("six-node", {"stages": _STAGES})
    injections = np.bincount(case.grid.units.bus, curtailed.positions.output[0, 0])
    surplus = -sum(entry.cost.sum() for entry in curtailed.ledger)
    figures = [
        checked("nodal: surplus (€/h)", 8_912.5, -nodal.ledger[0].cost.sum()),
        checked("curtailed: surplus (€/h)", 7_712.5, surplus),
    ]
    for bus, stated in enumerate(_INJECTIONS):
        quantity = f"curtailed: injection at node {bus + 1} (MW)"
        figures.append(checked(quantity, stated, injections[bus]))
    for (arrivals, published), runs in zip(_PUBLISHED.items(), surpluses(_RUNS).T, strict=True):
        below = np.array([100 * np.mean(runs < published)])
        figures += [
            on_other_data(f"{arrivals:,} arrivals: surplus (€/h)", published, runs),
            on_other_data(f"{arrivals:,} arrivals: seeds below the paper's run (%)", None, below),
        ]
    return figures


def surpluses(runs: int) -> FloatArray:
    """Return the surplus in €/h, as (run, number of arrivals). A longer run extends a shorter."""
    case = _with_a_period_for_each(runs)
    simulator = Simulator(case)
    stage = simulator.stages[-1]
    assert isinstance(stage, ContinuousTrading)
    simulator.turns = [len(_STAGES)]  # stops the day before the book opens
    day = simulator.open_periods(np.arange(runs)[:, None])
    sold = np.empty((runs, len(_PUBLISHED), len(case.strategies)))
    for run in range(runs):
        (session,) = stage.open(day.branch(np.array([run])))
        for index, arrivals in enumerate(_PUBLISHED):
            session.run(arrivals)
            sold[run, index] = session.sold
    return -case.grid.units.variable_cost(day.positions.output + sold * VOLUME_TICK).sum(axis=-1)


def _with_a_period_for_each(runs: int) -> Case:
    """Return a case with a period for each run. Periods differ only in their random arrivals."""
    stages = [*_STAGES, {"market": "order-book", "arrivals": max(_PUBLISHED)}]
    case, _ = play_snapshot("six-node", {"stages": stages, "series": {}, "days": {"periods": 4}})
    assert runs <= len(case.days) * case.days.periods
    return case
