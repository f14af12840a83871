"""Coordinated multilateral trading in a config."""

from typing import Literal

from flexgym.cases.stage_settings import StageSettings


class CoordinatedTradingSettings(StageSettings):
    market: Literal["coordinated-trading"]
