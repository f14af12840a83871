"""From a config to a case: who owns what where, and on which days they trade.

`preparation.load_case` is the place to start. It reads the config (`loading`), builds the case
(`building`), and adds notes on the settings that have no effect (`accounting`).
"""

from flexgym.cases.building import build_case
from flexgym.cases.loading import read_config

__all__ = ["build_case", "read_config"]
