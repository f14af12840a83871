"""The environments: Gymnasium's single and vector interfaces, and PettingZoo's parallel one.

All three are thin wrappers around a game, which plays a batch of days for any number of players.
`registered` describes each id, `game` plays one market a step, and `encodings` defines what
observations and actions mean for each kind of bid. The order book has its own game in `trading`.
"""
