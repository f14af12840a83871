# FlexGym's own: two generators with rising costs at one bus. Either could serve the load alone.
version: 1

buses:
  - {name: town, load: 300}

units:  # marginal cost is cost + slope · output
  - {name: cheap, bus: town, capacity: 400, cost: 20, slope: 0.2}
  - {name: dear, bus: town, capacity: 400, cost: 40, slope: 0.2}
