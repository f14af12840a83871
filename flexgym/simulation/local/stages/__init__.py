"""One kind of market a file."""

from flexgym.simulation.local.stages.flexibility import Flexibility
from flexgym.simulation.local.stages.intraday import Intraday
from flexgym.simulation.local.stages.redispatch import OperatorRedispatch
from flexgym.simulation.local.stages.stage import LocalStage

STAGES: dict[str, type[LocalStage]] = {
    "flexibility": Flexibility,
    "intraday": Intraday,
    "redispatch": OperatorRedispatch,
}

__all__ = ["STAGES", "LocalStage"]
