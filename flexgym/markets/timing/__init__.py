"""Day-ahead, one intraday auction and real time, cleared on a tree of wind scenarios."""

from flexgym.markets.timing.case import Timing, TimingCase
from flexgym.markets.timing.participants import Flexibility, Participant
from flexgym.markets.timing.tree import ScenarioTree

__all__ = ["Flexibility", "Participant", "ScenarioTree", "Timing", "TimingCase"]
