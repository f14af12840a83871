"""TD3 for one player. `joint.td3` has the version for several.

Start at `learner`. This file imports nothing, so that `additions` loads without Stable-Baselines3.
"""
