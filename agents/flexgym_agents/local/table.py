"""The Q-tables of Aasvær and Ryssdal: one for each trader and stage, over its discrete states."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.envs.base_game import BaseGame, Observed, Turn
from flexgym.envs.encodings.needs import ACTIONS, STATES, TRUTHFUL
from flexgym.model.local import HOURS
from flexgym_agents.q_table import History, QTable
from flexgym_agents.stacked import PoliciesByName
from flexgym_agents.storage import Arrays, save_arrays


class JointPolicy(PoliciesByName):
    """The greedy policies of a `StateTable`'s traders.

    Its one array, `choices`, holds a discrete action for each agent, stage and state.
    """

    kind = "joint-table"

    def __init__(self, agents: list[str], arrays: Arrays) -> None:
        self.units = self.agents = agents
        self.arrays = arrays

    def __call__(self, observation: IntArray) -> IntArray:
        """Return the (…, agent, hour) actions for (…, agent, size) observations."""
        agent = np.arange(len(self.units))[:, None]
        state, stage = observation[..., :-1], observation[..., -1:]
        return self.arrays["choices"][agent, stage, state]

    def bids(self, observation: Observed, days: IntArray, turn: int) -> FloatArray:
        return self(observation).astype(float)

    def of(self, unit: str) -> "JointPolicy":
        agent = self._index_of(unit)
        return JointPolicy([unit], {"choices": self.arrays["choices"][[agent]]})

    def with_arrays(self, arrays: Arrays) -> Self:
        return type(self)(self.units, arrays)

    def save(self, path: str | Path) -> None:
        save_arrays(Path(path), {"policy": self.kind, "agents": self.units}, self.arrays)

    def _predict_alone(self, observation: Observed) -> Observed:
        return self(observation[..., None, :])[..., 0, :]


class StateTable(QTable):
    """The Q-table of traders with discrete observations and actions.

    Every hour is an episode, and agents do not know which it is. Days are played one by one.
    """

    choices = int(np.prod(ACTIONS))
    episodes = HOURS

    def __init__(self, game: BaseGame) -> None:
        self._game = game
        case = game.case
        self._settings = case.config.training
        self._steps = 0
        stages = len(case.stages) - case.day_ahead_index - 1
        self._shape = len(game.players), stages, int(np.prod(STATES))
        self._values = np.zeros((np.prod(self._shape), self.choices), dtype=np.float32)  # €
        self._values[:, TRUTHFUL] = 1e-6  # until it knows better, an agent bids its need

    def batches(self, steps: int, progress: float) -> Iterator[tuple[int, float]]:
        days_before = self._steps // self._game.steps
        self._steps += steps
        for days_done in range(days_before, self._steps // self._game.steps):
            epsilon = np.exp(-self._settings.decay * days_done)
            yield 1, epsilon

    def states(self, observation: Observed) -> IntArray:
        only_day = observation[0]
        state, stage = only_day[:, :-1], only_day[:, -1:]
        agent = np.arange(len(self._game.players))[:, None]
        return np.ravel_multi_index((agent, stage, state), self._shape)

    def best(self, states: IntArray) -> IntArray:
        return self._values[states].argmax(axis=2)

    def action(self, choices: IntArray, observation: Observed) -> FloatArray:
        return choices[None].astype(float)

    def update(self, history: History, turns: list[Turn]) -> None:
        """Update the Q-values hour by hour, as an agent often meets one state in several hours."""
        values = self._values
        settings = self._settings
        for step, turn in enumerate(turns):
            state, choice = history[step]
            target = turn.profit[0].T  # (agent, hour)
            if not turn.is_last:
                next_state, _ = history[step + 1]
                target = target + settings.discount * values[next_state].max(axis=2)
            for hour in range(HOURS):
                cell = state[:, hour], choice[:, hour]
                values[cell] += settings.learning_rate * (target[:, hour] - values[cell])

    def policy(self) -> JointPolicy:
        choices = self._values.argmax(axis=1).reshape(self._shape).astype(np.int16)
        return JointPolicy(self._game.players, {"choices": choices})

    def state(self) -> Arrays:
        """Return only the values that have changed, since most states are never met."""
        changed = np.flatnonzero(self._values)
        return {"at": changed, "values": self._values.take(changed), "steps": np.array(self._steps)}

    def restore(self, state: Arrays) -> None:
        self._values[:] = 0
        self._values.put(state["at"], state["values"])
        self._steps = int(state["steps"])
