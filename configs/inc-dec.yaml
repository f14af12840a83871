# A zonal day-ahead market, then redispatch that pays as bid. Change any setting here, or on the
# command line with --set, as in: --set stages.redispatch.pricing=cost
version: 1
description: Inc-dec gaming between a zonal day-ahead market and redispatch

grid: six-bus            # or your own YAML or MATPOWER file
line_rating_factor: 1    # below 1 tightens every line

stages:
  - market: day-ahead
    design: zonal        # or nodal
  - market: redispatch
    pricing: as-bid      # or nodal, or cost

series:                  # each is `synthetic`, or the path of a CSV, Excel or Parquet file
  load: synthetic
  solar: synthetic
  day_ahead_price: synthetic

days:
  periods: 4             # one hour drawn from each quarter of the day
  timezone: Europe/Vienna

strategic:
  units: [rl-conv-1]     # leave empty for the unit that truthful bidding turns down most
  prices_only: false
  ghost_share: 0         # 0.2 lets it sell 20 % more than it can produce
  forecasts: [solar]     # add load or day_ahead_price for a better informed bidder

rivals:
  default: cost          # or anticipate, or price-series
  units:
    marginal-conv-1: price-series
    marginal-conv-2: price-series

training:
  agents: [no-learning, rule-based, q-learning, td3, best-response]
  seeds: 2
  steps: 160000           # for each learner and seed
