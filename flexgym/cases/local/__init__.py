"""Cases that start from a given day-ahead schedule: local flexibility and intraday trading."""
