"""Sets published figures beside computed ones."""

from collections.abc import Callable

from flexgym_train.studies.chao_peck import chao_peck
from flexgym_train.studies.combined_procurement import combined_procurement
from flexgym_train.studies.figures import Budget, Figure
from flexgym_train.studies.flex_intraday import flex_intraday
from flexgym_train.studies.inc_dec import inc_dec
from flexgym_train.studies.market_power import market_power
from flexgym_train.studies.two_node import two_node
from flexgym_train.studies.zonal_flexibility import zonal_flexibility

STUDIES: dict[str, Callable[[Budget], list[Figure]]] = {
    "two-node": two_node,
    "chao-peck": chao_peck,
    "inc-dec": inc_dec,
    "combined-procurement": combined_procurement,
    "zonal-flexibility": zonal_flexibility,
    "flex-intraday": flex_intraday,
    "market-power": market_power,
}
