# Which design resists gaming best? Each entry of `sweep` is a set of choices, and `compare` runs
# and ranks every combination. To cross the designs with price caps, add: prices.cap: [300, 600]
version: 1
description: Nodal pricing, cost-based redispatch and market-based redispatch under gaming

grid: six-bus

stages:
  - market: day-ahead
  - market: redispatch

sweep:
  design:
    market-based:
      stages.redispatch.pricing: as-bid
    cost-based:
      stages.redispatch.pricing: cost
    nodal:
      stages: [{market: day-ahead, design: nodal}]

days:
  timezone: Europe/Vienna

strategic:
  units: [rl-conv-1]

rivals:
  units:
    marginal-conv-1: price-series
    marginal-conv-2: price-series

training:
  agents: [no-learning, td3, best-response]
  seeds: 5
  steps: 100000
