"""One trader with a forecast error in the order book."""
