"""Readers for grids, time series and YAML files."""
