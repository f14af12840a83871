"""One strategic unit in a sequence of auctions."""
