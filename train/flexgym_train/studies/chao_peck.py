"""Chao and Peck, "A market mechanism for electric power transmission"."""

from flexgym_train.snapshot import play_snapshot
from flexgym_train.studies.figures import Budget, Figure, checked

_NODAL_PRICES = 25, 30, 27.5, 47.5, 45, 50


def chao_peck(budget: Budget) -> list[Figure]:
    """Nodal prices, welfare and congestion rent on six nodes with elastic demand."""
    _, nodal_day = play_snapshot("chao-peck", {"stages.day-ahead.design": "nodal"})
    _, one_zone_day = play_snapshot("chao-peck", {})
    nodal, one_zone = nodal_day.ledger[0], one_zone_day.ledger[0]
    prices = [
        checked(f"nodal: price at node {node + 1} (€/MWh)", price, nodal.result.price[0, 0, node])
        for node, price in enumerate(_NODAL_PRICES)
    ]
    return [
        *prices,
        checked("nodal: welfare (€/h)", 23_000, -nodal.cost.sum()),
        checked("nodal: congestion rent (€/h)", 8_000, nodal.operator.sum()),
        checked("no line limits: price (€/MWh)", 35, one_zone.result.price.mean()),
        checked("no line limits: welfare (€/h)", 28_437.5, -one_zone.cost.sum()),
    ]
