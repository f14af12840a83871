"""The commands. Each loads what it needs, so that the quick ones stay quick."""
