"""The report of a trader in the order book."""
