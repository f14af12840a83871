"""Readers for grids, time series, tables, YAML files and what markets publish.

Every reader lists what it chose, converted, filled or left out in its notes. A file that it cannot
read raises an `InputError` that names the place and the cause.
"""
