# When zones trade balancing energy, does it matter what an operator tells the market about its own
# lines? The supply functions follow Karangelos and Papavasiliou, "Grid-aware Flexibility
# Aggregation for Zonal Balancing Markets". The case is that of four-markets.
version: 1
description: Gaming of balancing energy, by how a zone's bids are aggregated

grid: six-bus

stages:
  - market: balancing-capacity
    share_of_peak_load: 0.1
  - market: day-ahead
    design: zonal
  - market: redispatch
    pricing: as-bid
  - market: balancing-energy
    aggregation: worst-case   # or best-guess, merit-order, none
    plausible_change: 0.25    # of each border line's rating
    extra_transfer: 0.05      # of each transfer capacity, on top of what is left
    overload_price: 1000      # €/MWh

series:
  load: synthetic
  solar: synthetic
  day_ahead_price: synthetic
  reserve_price_up: synthetic
  reserve_price_down: synthetic
  activation: synthetic

days:
  periods: 4
  timezone: Europe/Vienna

strategic:
  units: [rl-conv-1]
  forecasts: [solar]

rivals:
  default: cost
  units:
    marginal-conv-1: price-series
    marginal-conv-2: price-series

training:
  agents: [no-learning, best-response]

variants:
  zones-alone: {stages.balancing-energy.aggregation: none}
  merit-order: {stages.balancing-energy.aggregation: merit-order}
  best-guess: {stages.balancing-energy.aggregation: best-guess}
  worst-case: {stages.balancing-energy.aggregation: worst-case}
