"""Agents for the flexibility market and the intraday auctions."""
