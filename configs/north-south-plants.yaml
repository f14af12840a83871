# Three ways to game that turn on what a plant can do, in the made-up system of north-south.
version: 2
description: Gaming with storage, subsidised wind and start-up costs
grid: north-south

stages:
  - market: day-ahead
  - market: redispatch

variants:
  storage:                 # a store among the wind farms sells energy that it is then paid to keep
    operation.stores:
      cape-store:
        bus: cape
        power: 300         # MW
        energy: 1800       # MWh
        charge_efficiency: 0.9
        discharge_efficiency: 0.9
        initial_level: 900
        stored_value: 50   # €/MWh
    strategic.units: [cape-store]
  subsidised-wind:         # wind farms ask for their lost premium when turned down, or for more
    support:
      "technology:wind": {scheme: fixed-premium, level: 40}
    series.wind.scale: 1.5 # so that wind is turned down at all
    strategic.firms: [Seabreeze]
  start-up:                # a plant in the south stays off, in order to be called
    operation.units:
      "*-coal": {stable_minimum: 200, start_cost: 30000, min_up: 4, min_down: 4}
      "*-gas": {stable_minimum: 100, start_cost: 10000, min_up: 2}
    strategic.units: [ford-coal]

training:
  agents: [no-learning, policy-iteration, best-response]
  every_day: []
  seeds: 1
  steps: 80000
  policy_iteration: {sweeps: 5, examples: 600}
