"""What every remedy in a config has. The settings of each stand beside its rule."""

from typing import Annotated, ClassVar

from pydantic import BeforeValidator, SerializeAsAny

from flexgym.errors import did_you_mean
from flexgym.io.yaml.document import Settings


class RemedySettings(Settings):
    is_for_redispatch: ClassVar[bool] = False

    remedy: str
    """The kind of remedy."""

    @property
    def needs_a_schedule(self) -> bool:
        """Whether it looks at the day-ahead market's bids or flows."""
        return False

    @property
    def keeps_bisection_exact(self) -> bool:
        """Whether awards and profit still move one way with a bid, as the exact search needs."""
        return False

    @property
    def thresholds(self) -> tuple[float, ...]:
        """€/MWh from cost at which a bid's treatment changes, so that a search tries them."""
        return ()

    @property
    def reads_day_ahead_bids(self) -> bool:
        return False


REMEDY_SETTINGS: dict[str, type[RemedySettings]] = {}  # by name; `simulation.remedies` fills it


def _as_its_remedy(remedy: object) -> object:
    """Validate a remedy's section with the settings class of the remedy that it names."""
    name = remedy.get("remedy") if isinstance(remedy, dict) else None
    if not isinstance(name, str):
        return remedy
    if name not in REMEDY_SETTINGS:
        raise ValueError(f'there is no remedy "{name}".{did_you_mean(name, REMEDY_SETTINGS)}')
    return REMEDY_SETTINGS[name].model_validate(remedy)


AnyRemedySettings = Annotated[SerializeAsAny[RemedySettings], BeforeValidator(_as_its_remedy)]
