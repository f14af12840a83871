"""Evaluates and reports a comparison with several strategic units."""
