"""The most that a unit could have earned on a day, with its rivals' strategies fixed."""

from flexgym_agents.best_response.agent import BestResponse, is_exact

__all__ = ["BestResponse", "is_exact"]
