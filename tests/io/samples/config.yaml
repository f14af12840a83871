description: Flaskehals ved Bodø
grid: two-node
stages:
  - market: day-ahead
    design: zonal
  - market: redispatch
    use_reserve: false
days:
  sampling: fixed
  periods: 2
  timezone: Europe/Oslo
series:
  load: [0.5, 1.0]
prices: {cap: 1500.5}
training:
  seeds: 2
  td3: {layers: [8, 8]}
variants:
  nodal: {stages.day-ahead.design: nodal}
