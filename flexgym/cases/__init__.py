"""From a config to a case: who owns what where, and on which days they trade."""

from flexgym.cases.case import Battery, Case, build_case
from flexgym.cases.config import Config
from flexgym.cases.days import Days, Split
from flexgym.cases.loading import read_config

__all__ = ["Battery", "Case", "Config", "Days", "Split", "build_case", "read_config"]
