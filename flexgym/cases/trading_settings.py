"""Continuous intraday trading in a config."""

from typing import Literal

from flexgym.cases.stage_settings import StageSettings
from flexgym.io.yaml_file import Settings


class CurtailmentSettings(StageSettings):
    market: Literal["curtailment"]


class OrderBookSettings(StageSettings):
    market: Literal["order-book"]


class TraderSettings(Settings):
    """An agent with a forecast error, which trades in the order book."""
