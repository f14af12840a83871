# A game with one Nash equilibrium, known in closed form. Each unit chooses where its supply curve
# starts. In equilibrium, "cheap" starts at 55 and "dear" at 65 €/MWh, and the price is 90 in place
# of the truthful 60.
version: 1
description: Two learners and a known Nash equilibrium

grid: duopoly

stages:
  - market: day-ahead

series: {load: [1]}
days: {sampling: fixed, periods: 1}
prices: {floor: 0, cap: 200}

strategic:
  units: [cheap, dear]
  prices_only: true
  forecasts: []

training:
  agents: [no-learning, q-learning, td3, best-response]
  seeds: 5
  steps: 40000
  q_learning: {markups: 30}
  td3: {layers: [32, 32], batch_size: 128}
  best_response: {tolerance: 0}
