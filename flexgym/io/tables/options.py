"""What the user has said about how to read a table, and how to say more.

Where the user has said nothing, the readers decide as follows:

- `unit` is the one in the header, the cells, a column of units or the title.
- `currency` is the one in a column of currencies, or else in the header, the cells or the title, or
  else euros.
- Without an `exchange_rate`, a price in another currency is refused. A config of version 1 runs,
  with a note.
- `timezone` is the one in the stamps, a column of zones or the header. SMARD and regelleistung.net
  are in Central European time. Other times are taken as UTC, unless they show a change of the
  clocks.
- `marked_hour` follows from the order of the rows. In shuffled rows the second of autumn's two
  hours carries the mark, unless all of summer is marked.
- `day_first` is the order in which all dates are valid, and then the one that makes the days
  consecutive. Dotted dates and ENTSO-E's have the day first.
- `decimal` is the mark that the column's numbers prove, and then the file's. Where every number is
  like `1.234`, SMARD's files follow their language, and comma-separated files have a point.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypedDict

from flexgym.errors import InputError
from flexgym.io.times.zone_names import zone_from_setting

StampMeaning = Literal["start", "end"]
MarkedHour = Literal["first", "second"]
MissingRows = Literal["hold", "interpolate"]
ExchangeRate = float | Mapping[str, float]

_DEAREST_CURRENCY = 4  # euros; a higher rate is the wrong way round


class Reading(TypedDict, total=False):
    """The keywords that the readers of series take. `Options` says what each means."""

    timezone: str | None
    day_first: bool | None
    decimal: str | None
    stamps: StampMeaning | None
    marked_hour: MarkedHour | None
    missing_rows: MissingRows | None
    unit: str | None
    currency: str | None
    exchange_rate: ExchangeRate | None
    keeps_currency: bool


@dataclass(frozen=True, slots=True)
class Options:
    """The user's settings for reading a table, and the words in which errors ask for more.

    With neither a `quantity` nor a `section`, errors name the flags of a command, and otherwise the
    keys of a config.
    """

    timezone: str | None = None  # of times that name none
    day_first: bool | None = None  # whether 01/02 is in February
    decimal: str | None = None  # the decimal mark
    quantity: str | None = None  # of a series
    section: str | None = None  # of the config, where the table is no series
    stamps: StampMeaning | None = None  # whether a time starts or ends its period
    marked_hour: MarkedHour | None = None  # which of autumn's two hours carries a mark
    missing_rows: MissingRows | None = None  # what an absent row stands for
    unit: str | None = None  # in place of the one that the file states
    currency: str | None = None  # likewise
    exchange_rate: ExchangeRate | None = None  # euros for one unit of another currency
    keeps_currency: bool = False  # whether prices that have no rate pass with a note

    def __post_init__(self) -> None:
        choices = {
            "stamps": ("start", "end"),
            "marked_hour": ("first", "second"),
            "missing_rows": ("hold", "interpolate"),
        }
        for name, (one, other) in choices.items():
            value = getattr(self, name)
            if value not in (None, one, other):
                raise InputError(f'{name} is "{one}" or "{other}", not "{value}".')
        if self.decimal not in (None, ".", ","):
            example = self.hint("decimal", '","')
            raise InputError(f'The decimal mark is "." or ",", not "{self.decimal}": {example}.')
        if self.timezone is not None:
            zone_from_setting(self.timezone)
        rates = self.exchange_rate
        for rate in rates.values() if isinstance(rates, Mapping) else [rates]:
            if rate is not None and not 0 < rate <= _DEAREST_CURRENCY:
                cause = "An exchange rate is the euros that one unit of a currency is worth"
                message = f"{cause}, so not {rate:g}."
                if rate > 0:
                    inverse = self.hint("exchange_rate", f"{1 / rate:.4g}")
                    message += f" Try {inverse}."
                raise InputError(message)

    def hint(self, setting: str, value: str) -> str:
        """The words on the command line that give a setting this value."""
        if self.quantity or self.section:
            section = self.section or f"series.{self.quantity}"
            return f"`--set {section}.{setting}={value}`"
        if setting == "day_first":
            return "`--day-first`" if value == "true" else "`--no-day-first`"
        return f"`--{setting.replace('_', '-')} {value}`"

    def ask_for_decimal(self) -> str:
        ways = " or ".join(self.hint("decimal", f'"{mark}"') for mark in ".,")
        return f"Name the decimal mark with {ways}."

    def ask_for_rate(self, currency: str) -> str:
        return f"Give the euros that 1 {currency} is worth: {self.hint('exchange_rate', 'RATE')}."


class NoOptions(Options):
    """The options of a table that has no settings. Errors ask to change the file instead."""

    def hint(self, setting: str, value: str) -> str:
        if setting == "day_first":
            return "dates written like 2023-01-31" if value == "true" else "31.01.2023"
        return f"`--set days.{setting}={value}`"

    def ask_for_decimal(self) -> str:
        return "Write it without a thousands separator, or with a fourth decimal."

    def ask_for_rate(self, currency: str) -> str:
        return "Convert it to euros."
