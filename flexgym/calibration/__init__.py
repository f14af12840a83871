"""Infers cost curves, shift keys and a network from what markets have published.

"The thesis" in these modules is the TU Delft master's thesis that `docs/methods/calibration.md`
describes, on modelling flow-based market coupling by inverse optimisation.
"""
