# The six nodes of Rahimi Alangi's thesis on intraday markets, chapter 5: every reactance is 1.
# The ratings are those that reproduce its published results. Lines 1-2 and 3-5 never bind there,
# so theirs are FlexGym's choice.
version: 1

buses:
  - {name: "1", zone: z1, position: [0, 2]}
  - {name: "2", zone: z1, position: [1, 3]}
  - {name: "3", zone: z1, position: [2, 2]}
  - {name: "4", zone: z2, position: [0, 1]}
  - {name: "5", zone: z2, position: [2, 1]}
  - {name: "6", zone: z2, position: [1, 0]}

lines:  # rating in MW
  - {from: "1", to: "2", rating: 125}
  - {from: "1", to: "3", rating: 125}
  - {from: "1", to: "4", rating: 250}
  - {from: "2", to: "3", rating: 125}
  - {from: "3", to: "5", rating: 250}
  - {from: "4", to: "5", rating: 125}
  - {from: "4", to: "6", rating: 125}
  - {from: "5", to: "6", rating: 250}

transfer_capacities:
  - {from: z1, to: z2, capacity: 0}

units:  # capacity in MW, cost in €/MWh
  - {name: G1, bus: "1", capacity: 450, cost: 12}
  - {name: G2, bus: "2", capacity: 350, cost: 20}
  - {name: G3, bus: "5", capacity: 400, cost: 17}

demands:  # volume in MW, value in €/MWh
  - {name: D1, bus: "3", volume: 450, value: 23}
  - {name: D2, bus: "4", volume: 400, value: 21}
  - {name: D3, bus: "6", volume: 350, value: 30}
