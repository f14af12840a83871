"""From what markets published back to cost curves, shift keys and a network."""
