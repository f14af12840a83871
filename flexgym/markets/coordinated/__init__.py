"""Coordinated multilateral trading: a broker proposes trades, and the operator curtails them."""

from flexgym.markets.coordinated.market import CoordinatedMarket, Method, TradingOutcome

__all__ = ["CoordinatedMarket", "Method", "TradingOutcome"]
