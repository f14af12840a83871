"""What a comparison does differently for each kind of case."""

from pkgutil import resolve_name
from typing import Any

from flexgym.cases.curves import CurveCase
from flexgym.cases.local.case import LocalCase
from flexgym_train.families.family import Family


def family_of(case: Any) -> Family:
    """Each loads only when it is needed."""
    if isinstance(case, LocalCase):
        name = "local:Traders"
    elif len(case.strategic) > 1:
        name = "joint:ManyUnits"
    elif isinstance(case, CurveCase):
        name = "curves:SlopeBidder"
    elif case.config.strategic.trader:
        name = "trading:BookTrader"
    else:
        name = "unit:OneUnit"
    return resolve_name(f"{__name__}.{name}")(case)
