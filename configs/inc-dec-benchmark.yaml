# One fixed day on which only prices are chosen, so that the best response is exact and a learner
# can be measured against it. The loads and the sunshine are FlexGym's own.
version: 1
description: One fixed day of inc-dec gaming with prices only, to validate learners

grid: six-bus

stages:
  - market: day-ahead
    design: zonal
  - market: redispatch
    pricing: as-bid

series:
  load: [0.55, 0.85, 0.8, 0.9]   # shares of the grid's load
  solar: [0, 0.4, 0.5, 0]        # shares of the solar capacity

days:
  sampling: fixed

strategic:
  units: [rl-conv-1]
  prices_only: true

rivals:
  default: cost

training:
  agents: [no-learning, rule-based, q-learning, td3, best-response]
  seeds: 5
  steps: 160000
