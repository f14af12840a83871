"""What every stage in a config has, and the order in which stages may run."""

from collections.abc import Collection, Mapping, Sequence
from enum import Enum, IntEnum
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import BeforeValidator, Field, SerializeAsAny, ValidationInfo, model_validator

from flexgym.errors import did_you_mean
from flexgym.io.yaml.document import Settings
from flexgym.settings.remedy import AnyRemedySettings, RemedySettings

DELIVERY = "delivery"  # the ledger's last entry, after every market
LOST_LOAD = "lost-load"  # stands beside the markets in the system cost

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_+-]*$", max_length=60)]
Share = Annotated[float, Field(ge=0, le=1)]

DAY_AHEAD_LEAD = 24  # hours before delivery for which the day-ahead forecast stands


class Opening(Enum):
    """What makes the day's first schedule."""

    AUCTION = "a day-ahead auction"
    CURVES = "a day-ahead market of supply curves"
    SCHEDULE = "a given schedule"

    @classmethod
    def of(cls, markets: Collection[object], names_a_schedule: bool) -> "Opening":
        """The opening of a config that lists these markets."""
        if "real-time" in markets:
            return cls.CURVES
        is_local = any(name in markets for name in ("given-schedule", "flexibility", "intraday"))
        if (is_local or names_a_schedule) and "day-ahead" not in markets:
            return cls.SCHEDULE
        return cls.AUCTION


class Place(IntEnum):
    """Where in the day a market runs. Only `AFTER_DAY_AHEAD` holds more than one stage."""

    BEFORE_DAY_AHEAD = 0
    DAY_AHEAD = 1
    AFTER_DAY_AHEAD = 2
    LAST = 3


class StageSettings(Settings):
    """A stage in a config. Its class attributes and properties tell all others how it behaves."""

    openings: ClassVar[tuple[Opening, ...]] = (Opening.AUCTION,)  # of the days in which it can run
    place: ClassVar[Place] = Place.AFTER_DAY_AHEAD
    sees_the_grid: ClassVar[bool] = True  # so that what it leaves unserved is shed load
    trades_energy: ClassVar[bool] = True  # or else capacity
    is_local: ClassVar[bool] = False  # whether participants and traders take part
    is_continuous: ClassVar[bool] = False  # whether orders match one by one
    is_vectorised: ClassVar[bool] = False  # whether it clears a batch at once, and on any thread

    market: str
    """The kind of stage."""
    name: Name | None = None
    """The stage's name, which is needed only to tell two stages of one market apart."""
    remedies: list[AnyRemedySettings] = []
    """Rules against gaming, which apply in their order."""

    @model_validator(mode="after")
    def _can_be_remedied(self) -> Self:
        for remedy in self.remedies:
            if cause := self._reason_against(remedy):
                raise ValueError(f"the remedy {remedy.remedy} cannot act on {self.label}: {cause}")
        return self

    def _reason_against(self, remedy: RemedySettings) -> str | None:
        """Why a remedy cannot act on this stage, or None if it can."""
        if Opening.CURVES in self.openings:
            return "supply curves are bid as slopes, which strategic.slopes limits"
        if not self.takes_bids:
            return "nobody bids there"
        if remedy.is_for_redispatch and not self.is_redispatch:
            return "it is a design of redispatch"
        follows_schedule = self.place == Place.AFTER_DAY_AHEAD
        if remedy.needs_a_schedule and not follows_schedule:
            return "it needs a stage between the day-ahead market and balancing"
        return None

    @classmethod
    def market_name(cls) -> str:
        """What a config writes after `market:`."""
        return str(get_args(cls.model_fields["market"].annotation)[0])

    @classmethod
    def defaults(cls, version: object, is_named: bool) -> Mapping[str, object]:
        """Defaults that depend on the config's version, or on `strategic.markets` naming it."""
        return {}

    @property
    def label(self) -> str:
        return self.name or self.market

    @property
    def takes_bids(self) -> bool:
        """Whether a strategic unit has anything to decide."""
        return True

    @property
    def pays_as_bid(self) -> bool:
        """Whether an award is paid its own bid, or else the price at its bus."""
        return False

    @property
    def is_redispatch(self) -> bool:
        """Whether the operator moves units here because of the grid, and bears the cost."""
        return False

    @property
    def buys_flexibility(self) -> bool:
        """Whether the operator buys relief here from those who offer it, ahead of redispatch."""
        return False

    @property
    def sees_every_line(self) -> bool:
        """Whether it keeps all flows within their ratings."""
        return self.is_redispatch

    @property
    def lead(self) -> float | None:
        """Hours before delivery, if it restores the balance under a forecast of its own."""
        return None

    @property
    def couples_periods(self) -> bool:
        """Whether a bid for one period can change the profit of another."""
        return False

    @property
    def exact_by_bisection(self) -> bool:
        """Whether it clears at the least bid cost, so that bisection finds all its outcomes."""
        return not self.takes_bids

    def has_work_after(self, earlier: Sequence["StageSettings"]) -> bool:
        """Whether it runs at all after these stages."""
        return True

    def misplaced_after(self, earlier: Sequence["StageSettings"]) -> str | None:
        """Why it makes no sense after these stages, if it does not."""
        leads = [stage.lead for stage in earlier if stage.lead is not None]
        if self.lead is not None and any(lead < self.lead for lead in leads):
            return f"{self.label} has more lead_hours than a stage before it"
        return None


class GivenScheduleSettings(StageSettings):
    """The day-ahead result as `schedule` gives it. It is implied where no market makes one."""

    openings: ClassVar[tuple[Opening, ...]] = (Opening.SCHEDULE,)
    place: ClassVar[Place] = Place.DAY_AHEAD

    market: Literal["given-schedule"]

    @property
    def takes_bids(self) -> bool:
        return False


def _as_its_market(stage: object, about: ValidationInfo) -> object:
    """Validate a stage's section with the settings class of the market that it names.

    The validation's context holds these classes by name, including those that users registered.
    """
    market = stage.get("market") if isinstance(stage, dict) else None
    if not isinstance(market, str):
        return stage
    markets: Mapping[str, type[StageSettings]] = about.context or {}
    if market not in markets:
        raise ValueError(f'there is no market "{market}".{did_you_mean(market, markets)}')
    return markets[market].model_validate(stage)


AnyStageSettings = Annotated[SerializeAsAny[StageSettings], BeforeValidator(_as_its_market)]


def with_first_stage(stages: Sequence[StageSettings], opening: Opening) -> list[StageSettings]:
    """The stages, after a given schedule where that is implied."""
    if opening is Opening.SCHEDULE and all(stage.place != Place.DAY_AHEAD for stage in stages):
        return [GivenScheduleSettings(market="given-schedule"), *stages]
    return list(stages)


def check_sequence(stages: Sequence[StageSettings], opening: Opening) -> None:
    """Raise a ValueError that says why these stages cannot run in this order."""
    places = [stage.place for stage in stages]
    if Place.DAY_AHEAD not in places:
        raise ValueError("a sequence needs a day-ahead market")
    for stage in stages:
        if opening not in stage.openings:
            needed = " or ".join(each.value for each in stage.openings)
            raise ValueError(
                f"{stage.market} runs only on a day that opens with {needed}, and this one opens "
                f"with {opening.value}"
            )
    if places != sorted(places):
        raise ValueError(
            "markets run in the order balancing-capacity, day-ahead, any others, balancing-energy"
        )
    for index, stage in enumerate(stages):
        if cause := stage.misplaced_after(stages[:index]):
            raise ValueError(cause)
        if stage.place != Place.AFTER_DAY_AHEAD and places.count(stage.place) > 1:
            raise ValueError(f"{stage.market} stands twice, but runs only once a day")
    labels = [DELIVERY, LOST_LOAD, *(stage.label for stage in stages)]
    for label in labels:
        if labels.count(label) > 1:
            raise ValueError(f'the name "{label}" is taken; give that stage a `name` of its own')
