"""What the user has said about how to read a series, and how to say more."""

from dataclasses import dataclass

from flexgym.errors import InputError
from flexgym.io.zone_names import zone_from_setting


@dataclass(frozen=True, slots=True)
class Options:
    timezone: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    quantity: str | None = None  # None where the settings are flags of `flexgym inspect`

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            example = self.hint("decimal", '","')
            raise InputError(f'The decimal mark is "." or ",", not "{self.decimal}": {example}.')
        if self.timezone is not None:
            zone_from_setting(self.timezone)

    def hint(self, setting: str, value: str) -> str:
        """The words on the command line that give a setting this value."""
        if self.quantity:
            return f"`--set series.{self.quantity}.{setting}={value}`"
        if setting == "day_first":
            return "`--day-first`" if value == "true" else "`--no-day-first`"
        return f"`--{setting} {value}`"
