"""A trader with a forecast error in the order book. A step is a stretch of continuous trading.

Action: a limit price for each period (−1 is what a surplus earns as an imbalance, 0 the day-ahead
price, +1 what a shortage costs), then a volume for each (+1 sells the largest order, −1 buys it).

Observation: the rows of `observations`, each with a value for each period; then the share of the
trading time that has passed.

Reward: the euros that its trades bring in, and after gate closure also those of its imbalance.
"""
