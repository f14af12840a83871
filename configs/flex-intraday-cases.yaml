# The eight sets of Q-learning parameters in Table 5.1 of Aasvær and Ryssdal, "Designing a Zonal
# Flexibility Market and Modelling Strategic Opportunities in Combination with the Intraday Market".
# Each trains for 25 years. The grid, the schedules and the orders are synthetic.
version: 1
description: Eight sets of Q-learning parameters for the flexibility and intraday markets

grid: synthetic-446

stages:
  - {market: flexibility, name: flexibility-1}
  - {market: intraday, name: intraday-1}
  - {market: flexibility, name: flexibility-2}
  - {market: intraday, name: intraday-2}
  - {market: redispatch}

training:
  agents: [no-learning, learning]
  steps: 36500
  learning_rate: 0.2
  discount: 0.8
  decay: 0.0006

variants:
  case-0: {}
  case-1: {training.learning_rate: 0.4}
  case-2: {training.learning_rate: 0.1}
  case-3: {training.decay: 0.001}
  case-4: {training.decay: 0.0004}
  case-5: {training.learning_rate: 0.15, training.decay: 0.0004}
  case-6: {training.learning_rate: 0.25, training.decay: 0.0004}
  case-7: {training.discount: 0.9}
