# Should reserve that is bought for balancing also serve redispatch? The markets and forwarding
# rules follow Zobernig et al., "Approaches to procurement of balancing and redispatch and
# associated incentives of flexibility providers". The reserve volumes are FlexGym's own.
version: 1
description: Balancing capacity, day-ahead, redispatch and balancing energy, in three designs

grid: six-bus

stages:
  - market: balancing-capacity
    share_of_peak_load: 0.1   # bought in each zone, upward and downward
    block_periods: 1          # 4 gives four-hour blocks where days.periods is 24
  - market: day-ahead
    design: zonal
  - market: redispatch
    pricing: as-bid
    use_reserve: false        # true is combined procurement
  - market: balancing-energy

series:                       # each is `synthetic`, or the path of a CSV, Excel or Parquet file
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
  agents: [no-learning, td3, best-response]
  seeds: 3
  steps: 320000

# Each variant changes the settings above. Without market power, the agent owns a fifth of the
# unit, and a rival at the same bus bids the rest at cost.
variants:
  baseline: {}
  combined:
    stages.redispatch.use_reserve: true
  increased-volume:
    stages.redispatch.use_reserve: true
    stages.balancing-capacity.share_of_peak_load: 0.3
  baseline-no-power:
    strategic.share: 0.2
  combined-no-power:
    strategic.share: 0.2
    stages.redispatch.use_reserve: true
  increased-volume-no-power:
    strategic.share: 0.2
    stages.redispatch.use_reserve: true
    stages.balancing-capacity.share_of_peak_load: 0.3
  virtual-power-plant:
    strategic.units: []
    strategic.battery: {name: vpp, power: 10, energy: 20, solar: 10, stored_value: 110}
    training.agents: [no-learning, milp]
