# Inc-dec gaming where the day-ahead market is flow-based. The variants raise the share of each
# line that the market gets whatever the grid expects to carry. Bring a grid with several zones:
#   flexgym compare inc-dec-flow-based --grid my-grid.m
version: 1
description: Inc-dec gaming under flow-based coupling, by minimum margin

grid: six-bus            # or your own file or folder
line_rating_factor: 1    # below 1 tightens every line

stages:
  - market: day-ahead
    design: flow-based
    flow_based:
      shift_keys: flat
      threshold: 0.05
      reliability_margin: 0.1
      contingencies: false
  - market: redispatch
    pricing: as-bid      # or nodal, or cost

series:
  load: synthetic
  solar: synthetic
  day_ahead_price: synthetic

days:
  periods: 4
  timezone: Europe/Vienna

strategic:
  units: [rl-conv-1]     # on another grid, the unit that a zonal market leaves to be turned down most
  forecasts: [solar, load]

rivals:
  default: cost
  units:
    marginal-conv-1: price-series
    marginal-conv-2: price-series

variants:
  margin-0: {stages.day-ahead.flow_based.minimum_margin: 0}
  margin-20: {stages.day-ahead.flow_based.minimum_margin: 0.2}
  margin-45: {stages.day-ahead.flow_based.minimum_margin: 0.45}
  margin-70: {stages.day-ahead.flow_based.minimum_margin: 0.7}

training:
  agents: [no-learning, rule-based, q-learning, best-response]
  seeds: 2
  steps: 160000          # for each learner and seed
