"""The game of traders in a local flexibility market and in intraday auctions."""
