"""Stable-Baselines3's TD3 on the native vector environment."""

from flexgym_agents.td3.learner import Td3

__all__ = ["Td3"]
