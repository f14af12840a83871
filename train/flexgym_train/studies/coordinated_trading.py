"""The study `coordinated-trading`: a broker's trades on six nodes.

It follows chapter 3 of Rahimi Alangi (2021), "Challenges Arising from the European Sequential
Electricity Market Design". Digits beyond those that the thesis prints come from an independent
model. The line ratings stand in a figure that was not available, so they were chosen to fit these
same results.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flexgym.cases import build_case, read_config
from flexgym.cases.shipped import CONFIGS
from flexgym.markets.coordinated import TradingOutcome
from flexgym.model.case import Case
from flexgym.simulation import Simulator, TradingDay
from flexgym_train.studies.figures import Budget, Figure, checked, status_of

_SUSCEPTANCE = 1, 1.5, 1.6, 0.9, 1.1, 1.3, 0.95, 1.4  # Table 3.1, in the order of the grid's lines
_NODAL = 8_666.487


class _Row(NamedTuple):
    """The published course of one method from one day-ahead result. Surpluses are in €/h."""

    method: str
    atc: float  # MW
    day_ahead_surplus: float
    share_kept: float | None
    trades: list[tuple[float, float]]  # each trade's surplus, and the share that is accepted
    final_surplus: float


_TRADES_WITHOUT_LIMIT = [(4379.7, 0.106), (3385.9, 0.393), (1628, 0.831), (91.8, 1)]
_ROWS = [
    _Row("A", np.inf, 10_050, 0.540, _TRADES_WITHOUT_LIMIT, _NODAL),
    _Row("A", 0, 9_700, 0.511, [(4317.7, 0.687), (926.2, 0.724), (71.7, 1)], _NODAL),
    _Row("B", np.inf, 10_050, None, [], 10_050),
    _Row("B", 0, 9_700, None, [(350, 0.310)], 9_808.485),
]


def coordinated_trading(budget: Budget) -> list[Figure]:
    """Every trade of methods A and B on six nodes, from two day-ahead results."""
    _, nodal = play_six_nodes(0, {"market": "day-ahead", "design": "nodal"})
    figures = [_to_digits("nodal: surplus (€/h)", _NODAL, -nodal.ledger[0].cost.sum(), 3)]
    for method, atc, start, kept, trades, end in _ROWS:
        name = f"method {method}, {'no ATC limit' if atc else 'ATC 0'}"
        stages = {"market": "day-ahead"}, {"market": "coordinated-trading", "method": method}
        _, day = play_six_nodes(atc, *stages)
        day_ahead, trading = day.ledger
        outcome = trading.result
        assert isinstance(outcome, TradingOutcome)
        figures.append(checked(f"{name}: day-ahead surplus (€/h)", start, -day_ahead.cost.sum()))
        if kept is not None:
            figures.append(_to_digits(f"{name}: share kept", kept, outcome.kept.item(), 3))
        figures.append(checked(f"{name}: trades", len(trades), outcome.surplus.size))
        made = zip(trades, outcome.surplus.ravel(), outcome.accepted.ravel(), strict=False)
        for count, ((surplus, share), gained, accepted) in enumerate(made, start=1):
            figures += [
                _to_digits(f"{name}: trade {count}, surplus (€/h)", surplus, gained, 1),
                _to_digits(f"{name}: trade {count}, share accepted", share, accepted, 3),
            ]
        total = -day_ahead.cost.sum() - trading.cost.sum()
        figures.append(_to_digits(f"{name}: final surplus (€/h)", end, total, 3))
    return figures


def play_six_nodes(atc: float, *stages: Mapping[str, object]) -> tuple[Case, TradingDay]:
    """Play one hour at true cost, with this transfer capacity in MW between the two zones."""
    settings = {"grid": "six-node", "stages": list(stages)}
    case = build_case(read_config(CONFIGS / "studies" / "snapshot.yaml", settings))
    network = case.grid.network
    lines = replace(network.lines, susceptance=network.lines.susceptance * np.array(_SUSCEPTANCE))
    network = replace(network, lines=lines, transfer_capacity={(0, 1): atc, (1, 0): atc})
    case = replace(case, grid=replace(case.grid, network=network))
    return case, Simulator(case).play_by_rule(np.array([0]))


def _to_digits(quantity: str, expected: float, computed: float, decimals: int) -> Figure:
    """Return a row that is reproduced if the figures agree to this many decimals."""
    agrees = abs(computed - expected) <= 0.5 * 10**-decimals
    return Figure(quantity, expected, float(computed), status_of(agrees))
