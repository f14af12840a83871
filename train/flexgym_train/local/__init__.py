"""Comparisons of the markets that follow a given schedule."""
