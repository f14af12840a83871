"""Comparisons of the markets with supply curves."""
