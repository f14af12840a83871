# Rahimi Alangi, "Challenges Arising from the European Sequential Electricity Market Design",
# Table 2.1. Its supply curves have no end; here each ends where it passes the highest willingness
# to pay, so that no capacity ever binds.
version: 1

buses:
  - {name: "1", zone: west, position: [0, 1]}
  - {name: "2", zone: east, position: [2, 2]}
  - {name: "3", zone: east, position: [2, 0]}

lines:
  - {from: "1", to: "2", rating: 210}
  - {from: "1", to: "3", rating: 1210}
  - {from: "2", to: "3", rating: 1000}

units:
  - {name: G1, bus: "1", capacity: 300000, cost: 0, slope: 0.01}
  - {name: G2, bus: "1", capacity: 60000, cost: 0, slope: 0.05}
  - {name: G3, bus: "1", capacity: 50000, cost: 0, slope: 0.06}
  - {name: G4, bus: "2", capacity: 60000, cost: 0, slope: 0.05}
  - {name: G5, bus: "2", capacity: 60000, cost: 0, slope: 0.05}
  - {name: G6, bus: "3", capacity: 150000, cost: 0, slope: 0.02}
  - {name: G7, bus: "3", capacity: 15000, cost: 0, slope: 0.2}
  - {name: G8, bus: "3", capacity: 20000, cost: 0, slope: 0.15}

demands:
  - {name: D1, bus: "1", volume: 10000, value: 3000, slope: 0.3}
  - {name: D2, bus: "2", volume: 2500, value: 3000, slope: 1.2}
  - {name: D3, bus: "3", volume: 12500, value: 3000, slope: 0.24}
