"""Stable-Baselines3's TD3 on the native vector environment."""

from flexgym_agents.td3.learner import Td3
from flexgym_agents.td3.trader import Td3Trader

__all__ = ["Td3", "Td3Trader"]
