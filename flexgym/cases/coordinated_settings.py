"""Coordinated multilateral trading in a config."""

from typing import Annotated, Literal

from pydantic import Field

from flexgym.cases.stage_settings import StageSettings


class CoordinatedTradingSettings(StageSettings):
    """A broker arranges trades among all units, and the operator curtails each to fit the grid."""

    market: Literal["coordinated-trading"]
    method: Literal["A", "B"] = "A"
    """`A` first curtails the schedule to what the grid carries, and ends at the nodal optimum.
    `B` keeps the schedule, and only prevents overloads from growing."""
    max_trades: Annotated[int, Field(ge=1)] | None = None
    """The number of trades in a period after which the gate closes. Null trades to the end."""
