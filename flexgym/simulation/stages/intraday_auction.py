"""An auction between the zones, which restores the balance under a better forecast."""

from types import ModuleType
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from flexgym.model.case import Case
from flexgym.settings.conditions import Need
from flexgym.settings.stage import DAY_AHEAD_LEAD, StageSettings
from flexgym.simulation.offers import DOWN, UP, BidLayout, Section
from flexgym.simulation.rivals import Rivals
from flexgym.simulation.stages.stage import Stage


class IntradayAuctionSettings(StageSettings):
    is_vectorised: ClassVar[bool] = True

    market: Literal["intraday-auction"]
    lead_hours: Annotated[float, Need.TIMING] = Field(default=1, ge=0, lt=DAY_AHEAD_LEAD)
    """The hours before delivery at which the auction is held. A later auction has better forecasts,
    but fewer plants can still respond."""

    @property
    def lead(self) -> float:
        return self.lead_hours

    @property
    def exact_by_bisection(self) -> bool:
        return True


class IntradayAuction(Stage):
    """Every unit offers its room upward and downward, at each zone's uniform price."""

    Settings = IntradayAuctionSettings
    clears_whole_days = True

    def __init__(
        self, settings: IntradayAuctionSettings, case: Case, rivals: Rivals, markets: ModuleType
    ) -> None:
        super().__init__(settings, case, rivals, markets)
        self.market = markets.DayAheadMarket(case.grid.network, case.limits, "zonal")
        sections = [Section(side, self._flexible, sloped=True) for side in (UP, DOWN)]
        self.layout = BidLayout(case, sections, case.steps)
