# Hirth and Schlecht, "Market-Based Redispatch in Zonal Electricity Markets". The parameters are
# taken from secondary sources.
version: 1

buses:
  - {name: north, position: [0, 1]}
  - {name: south, position: [0, 0], load: 50000}

lines:
  - {from: north, to: south, rating: 30000}

units:
  - {name: wind, bus: north, capacity: 20000, cost: 1}
  - {name: coal-21, bus: north, capacity: 1000, cost: 21}
  - {name: coal-22, bus: north, capacity: 1000, cost: 22}
  - {name: coal-23, bus: north, capacity: 1000, cost: 23}
  - {name: coal-24, bus: north, capacity: 1000, cost: 24}
  - {name: coal-25, bus: north, capacity: 1000, cost: 25}
  - {name: coal-26, bus: north, capacity: 1000, cost: 26}
  - {name: coal-27, bus: north, capacity: 1000, cost: 27}
  - {name: coal-28, bus: north, capacity: 1000, cost: 28}
  - {name: coal-29, bus: north, capacity: 1000, cost: 29}
  - {name: coal-30, bus: north, capacity: 1000, cost: 30}
  - {name: coal-31, bus: north, capacity: 1000, cost: 31}
  - {name: coal-32, bus: north, capacity: 1000, cost: 32}
  - {name: coal-33, bus: north, capacity: 1000, cost: 33}
  - {name: coal-34, bus: north, capacity: 1000, cost: 34}
  - {name: coal-35, bus: north, capacity: 1000, cost: 35}
  - {name: coal-36, bus: north, capacity: 1000, cost: 36}
  - {name: coal-37, bus: north, capacity: 1000, cost: 37}
  - {name: coal-38, bus: north, capacity: 1000, cost: 38}
  - {name: coal-39, bus: north, capacity: 1000, cost: 39}
  - {name: coal-40, bus: north, capacity: 1000, cost: 40}
  - {name: diesel-66, bus: north, capacity: 1000, cost: 66}
  - {name: diesel-67, bus: north, capacity: 1000, cost: 67}
  - {name: diesel-68, bus: north, capacity: 1000, cost: 68}
  - {name: diesel-69, bus: north, capacity: 1000, cost: 69}
  - {name: diesel-70, bus: north, capacity: 1000, cost: 70}
  - {name: gas-41, bus: south, capacity: 1000, cost: 41}
  - {name: gas-42, bus: south, capacity: 1000, cost: 42}
  - {name: gas-43, bus: south, capacity: 1000, cost: 43}
  - {name: gas-44, bus: south, capacity: 1000, cost: 44}
  - {name: gas-45, bus: south, capacity: 1000, cost: 45}
  - {name: gas-46, bus: south, capacity: 1000, cost: 46}
  - {name: gas-47, bus: south, capacity: 1000, cost: 47}
  - {name: gas-48, bus: south, capacity: 1000, cost: 48}
  - {name: gas-49, bus: south, capacity: 1000, cost: 49}
  - {name: gas-50, bus: south, capacity: 1000, cost: 50}
  - {name: gas-51, bus: south, capacity: 1000, cost: 51}
  - {name: gas-52, bus: south, capacity: 1000, cost: 52}
  - {name: gas-53, bus: south, capacity: 1000, cost: 53}
  - {name: gas-54, bus: south, capacity: 1000, cost: 54}
  - {name: gas-55, bus: south, capacity: 1000, cost: 55}
  - {name: gas-56, bus: south, capacity: 1000, cost: 56}
  - {name: gas-57, bus: south, capacity: 1000, cost: 57}
  - {name: gas-58, bus: south, capacity: 1000, cost: 58}
  - {name: gas-59, bus: south, capacity: 1000, cost: 59}
  - {name: gas-60, bus: south, capacity: 1000, cost: 60}
  - {name: gas-61, bus: south, capacity: 1000, cost: 61}
  - {name: gas-62, bus: south, capacity: 1000, cost: 62}
  - {name: gas-63, bus: south, capacity: 1000, cost: 63}
  - {name: gas-64, bus: south, capacity: 1000, cost: 64}
  - {name: gas-65, bus: south, capacity: 1000, cost: 65}
