"""A cross-border order book for one product, in whole ticks of price and volume."""

from flexgym.markets.order_book.book import OrderBook
from flexgym.markets.order_book.orders import LocalView, Order, Quote, Receipt, Trade

__all__ = ["LocalView", "Order", "OrderBook", "Quote", "Receipt", "Trade"]
