"""Agents for the trader in the order book."""
