"""The studies of `flexgym reproduce`, which set a paper's figures beside computed ones."""

from collections.abc import Callable
from pkgutil import resolve_name

from flexgym_train.studies.figures import Budget, Figure

STUDIES = (
    "two-node",
    "chao-peck",
    "inc-dec",
    "combined-procurement",
    "zonal-flexibility",
    "flex-intraday",
    "market-power",
    "order-book",
    "coordinated-trading",
    "continuous-trading",
    "auction-timing",
    "residual-supply",
    "calibration",
)
TAKE_DATA = "auction-timing", "residual-supply", "zonal-flexibility"


def study_named(name: str) -> Callable[[Budget], list[Figure]]:
    """Return a study's function, which has the study's name, as its module does."""
    module = name.replace("-", "_")
    return resolve_name(f"{__name__}.{module}:{module}")
