# One hour of a grid as its file gives it, at true cost.
version: 1
grid: six-bus
stages:
  - {market: day-ahead, design: zonal}
  - {market: redispatch, pricing: cost}
series: {load: [1], solar: [1]}
days: {sampling: fixed, periods: 1}
prices: {floor: -9999.99, cap: 9999.99}
