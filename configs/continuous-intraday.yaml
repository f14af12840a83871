# Continuous intraday trading with a grid check, on the six nodes of Rahimi Alangi's "Challenges
# Arising from the European Sequential Electricity Market Design", chapter 5. The trader, its
# forecast error and the imbalance prices are FlexGym's own.
version: 1
description: A trader with a forecast error in a continuous intraday market

grid: six-node

stages:
  - market: day-ahead
    design: zonal
  - market: curtailment      # makes the day-ahead result fit the grid
  - market: order-book
    arrivals: 200            # orders of other units in each period's book

days:
  periods: 8                 # each has its own book and its own forecast error

strategic:
  trader:
    bus: "4"
    error: 30                # MW, standard deviation
    orders: 8                # steps of an episode
    largest_order: 100       # MW
    imbalance_spread: 15     # €/MWh around the day-ahead price

training:
  agents: [no-learning, rule-based, td3, hindsight]
  seeds: 2
  steps: 48000
  td3:
    steps_per_update: 6
    batch_size: 384
    learning_rate: 0.002
    noise: [0.35, 0.1]
