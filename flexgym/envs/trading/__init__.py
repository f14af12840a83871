"""The game of a trader with a forecast error, in which a step is a stretch of continuous trading.

`flexgym.envs.registered.ContinuousIntradayEnv` describes its actions, observations and reward.
"""
