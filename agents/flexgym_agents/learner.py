"""What the training loop asks of a learner."""

from abc import ABC, abstractmethod

from flexgym.cases import Case
from flexgym_agents.policies import LearnedPolicy
from flexgym_agents.storage import Arrays


class Learner(ABC):
    """Learns in rounds. All chance in a round comes from its seed, so no generator is stored."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case, self.seed = case, seed

    @abstractmethod
    def learn(self, steps: int, progress: float, seed: int) -> None:
        """Takes this many environment steps. `progress` runs from 0 to 1 over the rounds."""

    @abstractmethod
    def policy(self) -> LearnedPolicy:
        """A frozen copy of what it would bid now."""

    @abstractmethod
    def state(self) -> Arrays:
        """All that `restore` needs to go on as if nothing had happened."""

    @abstractmethod
    def restore(self, state: Arrays) -> None: ...


def decayed(ends: tuple[float, float], progress: float) -> float:
    """From the first value to the second, by equal factors."""
    start, end = max(ends[0], 1e-9), max(ends[1], 1e-9)
    return float(start * (end / start) ** progress)
