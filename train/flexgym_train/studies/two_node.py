"""Hirth and Schlecht, "Market-Based Redispatch in Zonal Electricity Markets"."""

from flexgym_train.snapshot import clear_snapshot, play_snapshot
from flexgym_train.studies.figures import Budget, Figure, checked

_AT_NODAL_PRICES = {"stages.redispatch.pricing": "nodal"}
_DESIGNS = [  # the settings; the published price, redispatch volume and redispatch cost
    ("cost-based redispatch", {}, (50, 10_000, 200_000)),
    ("market-based redispatch", _AT_NODAL_PRICES, (50, 10_000, 300_000)),
    ("anticipated", _AT_NODAL_PRICES | {"rivals.default": "anticipate"}, (60, 15_000, 450_000)),
]


def two_node(budget: Budget) -> list[Figure]:
    """Anticipating a redispatch market raises its volume and its cost."""
    prices = clear_snapshot("two-node", "nodal")["prices"]
    assert isinstance(prices, dict)
    figures = [
        checked("nodal: price north (€/MWh)", 30, prices["north"]),
        checked("nodal: price south (€/MWh)", 60, prices["south"]),
    ]
    for name, overrides, (price, volume, cost) in _DESIGNS:
        _, day = play_snapshot("two-node", overrides)
        day_ahead, redispatch = day.ledger
        figures += [
            checked(f"{name}: day-ahead price (€/MWh)", price, day_ahead.result.price.mean()),
            checked(f"{name}: redispatch volume (MW)", volume, redispatch.energy.clip(0).sum()),
            checked(f"{name}: redispatch cost (€)", cost, -redispatch.operator.sum()),
        ]
    return figures
