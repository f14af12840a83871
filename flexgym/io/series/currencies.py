"""Which currency a text names, and what it is worth in euros."""

import re
from collections.abc import Mapping

from flexgym.errors import InputError
from flexgym.io.tables.options import Options
from flexgym.io.words import plain, split_words

EURO = "EUR"
_CODES = (
    "eur|usd|gbp|chf|nok|sek|dkk|isk|pln|czk|huf|ron|bgn|hrk|rsd|mkd|mdl|uah|rub|aud|cad|nzd|sgd"
    "|jpy|cny|rmb|krw|inr|brl|mxn|clp|zar"
)
_SYMBOLS = {
    **dict.fromkeys(["€", "euro", "euros"], EURO),
    **dict.fromkeys(["$", "dollar", "dollars"], "USD"),
    **dict.fromkeys(["£", "pounds", "pence"], "GBP"),
    **dict.fromkeys(["kr", "kroner", "kronor", "øre", "ore"], "crown"),
    **dict.fromkeys(["₴", "грн"], "UAH"),
    **dict.fromkeys(["₺", "tl"], "TRY"),
    **{"zl": "PLN", "kc": "CZK", "лв": "BGN", "руб": "RUB", "¥": "JPY", "₹": "INR"},
}
# These are also words or other units, so they count only before "per kWh" and the like.
_IN_UNITS_ONLY = {"p": "GBP", "rp": "CHF", "¢": "USD", "ft": "HUF", "lei": "RON", "try": "TRY"}
_EURO_CENTS = "c", "ct", "cent", "cents", "snt"
_HUNDREDTHS = *_EURO_CENTS, "p", "pence", "rp", "¢", "øre", "ore"
_LETTERS = "|".join([_CODES, *filter(str.isalpha, _SYMBOLS)])

# What may stand before "/MWh" in a header.
MONEY = (
    rf"[€$£₺₴¥₹¢]|(?:(?<![a-z])|(?<=price))(?:{_LETTERS}|zł|kč|öre|currency"
    rf"|{'|'.join([*_EURO_CENTS, *_IN_UNITS_ONLY])})"
)
_NAMED = re.compile(rf"[€$£₺₴¥₹]|(?:(?<![^\W\d])|(?<=price))(?:{_LETTERS})(?![^\W\d])")


def currency_of(symbol: str) -> str:
    """The code of a currency's symbol or name. Empty for cents, which many currencies have."""
    symbol = plain(symbol)
    if symbol in (*_EURO_CENTS, "currency"):
        return ""
    return (_SYMBOLS | _IN_UNITS_ONLY).get(symbol, symbol.upper())


def is_hundredth(symbol: str) -> bool:
    """Whether a symbol stands for cents, pence or the like."""
    return plain(symbol) in _HUNDREDTHS or symbol == "GBp"


def currency_in(text: str) -> str:
    """The first currency that a header such as `SpotPriceDKK` names, or nothing."""
    if re.search(r"\bTRY\b", text):
        return "TRY"
    named = [currency_of(word) for word in _NAMED.findall(split_words(text))]
    # A code says more than a symbol beside it, as in "$ (AUD)".
    for currency in named:
        if currency in text.upper():
            return currency
    return named[0] if named else ""


def exchange_rate(currency: str, options: Options, place: str, notes: list[str]) -> float:
    """Euros for one unit of a currency. `place` says what is in that currency."""
    rates = options.exchange_rate
    if currency == EURO:
        return 1
    if isinstance(rates, Mapping):
        rates = {currency_of(name): rate for name, rate in rates.items()}.get(currency)
    if rates is None:
        cause = f"{place} is in {currency}, not euros"
        way_out = options.ask_for_rate(currency)
        if not options.keeps_currency:
            raise InputError(f"{cause}. {way_out}")
        notes.append(f"{cause}. It is not converted, so results marked € are wrong. {way_out}")
        return 1
    return rates
