"""The Gymnasium, vector and PettingZoo faces of one batched game."""
