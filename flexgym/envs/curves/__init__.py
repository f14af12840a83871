"""The game of generators that bid the slopes of their supply curves."""
