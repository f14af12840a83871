# Chao and Peck, "A market mechanism for electric power transmission". The parameters are taken
# from secondary sources. The supply curves have no end; 5,000 MW is never reached.
version: 1

buses:
  - {name: "1", position: [0, 2]}
  - {name: "2", position: [2, 2]}
  - {name: "3", position: [1, 3]}
  - {name: "4", position: [1, 0]}
  - {name: "5", position: [2, 1]}
  - {name: "6", position: [0, 1]}

lines:
  - {from: "1", to: "2"}
  - {from: "1", to: "3"}
  - {from: "2", to: "3"}
  - {from: "4", to: "5"}
  - {from: "4", to: "6"}
  - {from: "5", to: "6"}
  - {from: "1", to: "6", reactance: 2, rating: 200}
  - {from: "2", to: "5", reactance: 2, rating: 250}

units:
  - {name: supply-1, bus: "1", capacity: 5000, cost: 10, slope: 0.05}
  - {name: supply-2, bus: "2", capacity: 5000, cost: 15, slope: 0.05}
  - {name: supply-4, bus: "4", capacity: 5000, cost: 42.5, slope: 0.025}

demands:
  - {name: demand-3, bus: "3", volume: 750, value: 37.5, slope: 0.05}
  - {name: demand-5, bus: "5", volume: 750, value: 75, slope: 0.1}
  - {name: demand-6, bus: "6", volume: 800, value: 80, slope: 0.1}
