# Three ways to manage congestion, as in the first paper of Aasvær and Ryssdal, "Designing a Zonal
# Flexibility Market and Modelling Strategic Opportunities in Combination with the Intraday Market".
# Nobody bids strategically. The grid, the schedules and the participants are synthetic.
version: 1
description: Redispatch alone, against a nodal and a zonal flexibility market

grid: synthetic-446      # or synthetic-small, a grid file, or a PyPSA folder
schedule: synthetic      # each of these two can be a file
participants: synthetic

stages:
  - {market: flexibility, design: zonal, zones: 5, smallest_zone: 5}
  - {market: redispatch}

days:
  count: 14
  held_out_weeks: 0

offers:
  volume_factor: 1
  redispatch_cost: 50    # €/MWh, upward and downward

strategic:
  count: 0

training:
  agents: [no-learning]

variants:
  redispatch-only:
    stages: [{market: redispatch}]
  nodal:
    stages.flexibility.design: nodal
  zonal: {}
