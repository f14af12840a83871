"""What TD3 for one unit and for many have in common. It needs no Stable-Baselines3."""
