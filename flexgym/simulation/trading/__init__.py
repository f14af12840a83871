"""Continuous trading with a grid check, and a trader with a forecast error in it."""
