"""One reader for each grid format. `reading.read_grid` picks the right one.

The docstring of each format's main module says how its tables become a grid. In all formats:

- A grid has one period. If its files hold series, that is the period with the most load.
- An infinite capacity is cut to the sum of all loads and finite capacities.
- Storage, ramps and commitment are read only if the caller asks for these aspects, and otherwise
  get a note. Those of a YAML grid are always read.
- A store is a unit that discharges up to its capacity and at its cost, and charges down to its
  negative minimum.
"""
