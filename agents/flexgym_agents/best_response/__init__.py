"""The most that a unit or firm could have earned on a day, with its rivals' strategies fixed.

Bids are tried on the game's own simulator, so every profit that is reported has been played.
`search.py` says which of the searches serves which case.
"""

from flexgym_agents.best_response.agent import BestResponse
from flexgym_agents.best_response.bound import upper_bound
from flexgym_agents.best_response.search import is_exact

__all__ = ["BestResponse", "is_exact", "upper_bound"]
