"""The study `order-book`: the examples of Europe's shared order book.

It follows section 1.1 of Rahimi Alangi (2021), "Challenges Arising from the European Sequential
Electricity Market Design". The bids of the second zone stand only in a figure that was not
available, and are left out.
"""

from flexgym.markets.order_book import OrderBook, Quote
from flexgym_train.studies.figures import Budget, Figure, checked

_ICEBERG_TRADES = [
    ("I", 50, 15),
    ("Z", 25, 15),
    ("Y", 25, 16),
    ("I", 50, 16),
    ("I", 50, 17),
    ("I", 25, 18),
]
_ASKS = {"DA1": [(25, 10), (24, 50)], "DA2": [(22, 50), (23, 10), (24, 35)]}  # price and MW
_BIDS = {"DA1": [(17, 40), (16, 7)]}


def order_book(budget: Budget) -> list[Figure]:
    """An iceberg order's slices, and what two zones see of each other's orders."""
    return [*_iceberg(), *_local_views()]


def _iceberg() -> list[Figure]:
    book = OrderBook()
    book.submit("sell", 200, 15, peak=50, price_delta=1, owner="I")
    book.submit("sell", 25, 15, owner="Z")
    book.submit("sell", 25, 16, owner="Y")
    trades = book.submit("buy", 225, 99).trades
    figures = [checked("iceberg: trades", len(_ICEBERG_TRADES), len(trades))]
    for index, trade in enumerate(trades[: len(_ICEBERG_TRADES)]):
        seller, volume, price = _ICEBERG_TRADES[index]
        name = f"iceberg: trade {index + 1}"
        bought = trade.volume if trade.sell.owner == seller else 0
        figures.append(checked(f"{name}, from {seller} (MW)", volume, bought))
        figures.append(checked(f"{name}, price (€/MWh)", price, trade.price))
    return figures


def _local_views() -> list[Figure]:
    book = OrderBook(["DA1", "DA2"], {("DA1", "DA2"): 25, ("DA2", "DA1"): 29})
    for zone, asks in _ASKS.items():
        for price, volume in asks:
            book.submit("sell", volume, price, zone)
        for price, volume in _BIDS.get(zone, []):
            book.submit("buy", volume, price, zone)
    first, second = book.view("DA1"), book.view("DA2")

    def shown(quotes: list[Quote], zone: str, price: int | None = None) -> int:
        """Return the MW from a zone, at one price or at all."""
        of_zone = [quote for quote in quotes if quote.zone == zone]
        return sum(quote.volume for quote in of_zone if price is None or quote.price == price)

    return [
        checked("view in DA1: its own asks (MW)", 60, shown(first.asks, "DA1")),
        checked("view in DA1: its own bids (MW)", 47, shown(first.bids, "DA1")),
        checked("view in DA1: DA2's ask at 22 (MW)", 29, shown(first.asks, "DA2", 22)),
        checked("view in DA1: all asks of DA2 (MW)", 29, shown(first.asks, "DA2")),
        checked("view in DA2: DA1's bid at 17 (MW)", 29, shown(second.bids, "DA1", 17)),
        checked("view in DA2: DA1's bid at 16 (MW)", 0, shown(second.bids, "DA1", 16)),
        checked("view in DA2: all asks of DA1 (MW)", 25, shown(second.asks, "DA1")),
    ]
