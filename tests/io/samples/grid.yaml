buses:
  - {name: Tromsø, zone: NO}
  - name: Bodø
    zone: NO
    load: 1500.5
lines:
  - {from: Tromsø, to: Bodø, reactance: 0.1, rating: 300}
units:
  - &wind {name: wind, bus: Tromsø, capacity: 600, cost: 1, solar: false}
  - {<<: *wind, name: gas, bus: Bodø, capacity: 1400, cost: 60.5}
