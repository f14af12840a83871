"""Checks of the arguments that users pass to an order book."""

from collections.abc import Collection
from numbers import Integral
from typing import get_args

from flexgym.errors import InputError, did_you_mean
from flexgym.markets.order_book.orders import SIGN, Order, Restriction

_RESTRICTIONS = get_args(Restriction)


def ticks(name: str, value: object, least: int | None = None) -> int:
    """Return a value as an `int`, or refuse it if it is not whole or lies below `least`."""
    if type(value) is not int:
        if isinstance(value, bool) or not isinstance(value, Integral):
            raise InputError(f"The {name} must be a whole number of ticks, not {value!r}.")
        value = int(value)
    if least is not None and value < least:
        raise InputError(f"The {name} must be at least {least}, not {value}.")
    return value


def known_zone(zone: object, zones: Collection[str]) -> str:
    """Return the zone if the book has it. None stands for the zone of a book with only one."""
    if isinstance(zone, str) and zone in zones:
        return zone
    if zone is None:
        if len(zones) == 1:
            return next(iter(zones))
        raise InputError(f"This book has several zones, so name one of: {', '.join(zones)}.")
    raise InputError(f'There is no zone "{zone}".{did_you_mean(str(zone), zones)}')


def check_kind(
    side: object, restriction: object, price: object, peak: object, price_delta: object
) -> None:
    """Refuse arguments that make no kind of order together."""
    if side not in ("buy", "sell"):
        raise InputError(f'The side is "buy" or "sell", not {side!r}.')
    if restriction not in _RESTRICTIONS:
        raise InputError(f"The restriction is NON, IOC, FOK or AON, not {restriction!r}.")
    if price is None and (restriction == "AON" or peak is not None):
        raise InputError("A market order never rests, so it cannot be AON or an iceberg.")
    if peak is None and price_delta:
        raise InputError("A price delta needs a peak: only an iceberg has slices.")
    if peak is not None and restriction != "NON":
        raise InputError(f"An iceberg takes no restriction, so it cannot be {restriction}.")


def check_prices(order: Order, limits: tuple[int, int]) -> None:
    """Refuse an order whose price, or that of its last slice, lies beyond the limits."""
    floor, cap = limits
    if not floor <= order.price <= cap:
        raise InputError(f"The price must lie between {floor} and {cap}, not at {order.price}.")
    if order.peak and order.price_delta:
        hidden = order.volume - order.shown
        later_slices = (hidden + order.peak - 1) // order.peak
        last = order.price + SIGN[order.side] * order.price_delta * later_slices
        if not floor <= last <= cap:
            raise InputError(
                f"The iceberg's last slice would have the price {last}, "
                f"which is not between {floor} and {cap}."
            )
