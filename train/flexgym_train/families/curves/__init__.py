"""One generator that bids the slopes of its supply curves."""
