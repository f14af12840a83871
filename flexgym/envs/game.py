"""The batched game behind every environment."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.cases import Case, Split
from flexgym.cases.loading import Overrides
from flexgym.envs.actions import Actions
from flexgym.envs.observations import Observation, Observations
from flexgym.errors import InputError, did_you_mean
from flexgym.simulation import Simulator, TradingDay, load_case

ConfigSource = str | Path | Case | None


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]: ...


@dataclass(frozen=True, slots=True)
class Turn:
    """What a step gave the players."""

    market: str
    is_last: bool
    observation: Observation  # (batch, player, size)
    profit: FloatArray  # (batch, period, player), €
    details: dict[str, FloatArray]  # each (batch, period, player), or with one column for all


class Game:
    """Players bid for the first strategic units, and frozen policies for the others."""

    def __init__(
        self,
        config: ConfigSource,
        overrides: Overrides | None = None,
        split: Split = "train",
        backend: str = "highs",
        rival_policies: Mapping[str, Policy] | None = None,
        units: Sequence[str] | None = None,
    ) -> None:
        self._policies = dict(rival_policies or {})
        self.case = case = _case_for(config, overrides, units, list(self._policies))
        if split not in case.days.splits:
            hint = did_you_mean(str(split), case.days.splits)
            raise InputError(f'There is no split "{split}".{hint}')
        self.split_days = case.days.splits[split]
        self.players = case.strategic_names[: len(case.strategic) - len(self._policies)]
        self.simulator = Simulator(case, backend)
        self.actions, self.observations = Actions(case), Observations(self.simulator)
        self.day: TradingDay | None = None
        self._own = case.strategic[: len(self.players)]
        self._bus = case.grid.units.bus[self._own]

    def require_one_player(self) -> None:
        if len(self.players) != 1:
            raise InputError(
                f"This environment has one agent, but the strategic units are "
                f"{', '.join(self.players)}. Use flexgym.parallel_env, or give all but one a "
                f"frozen policy with rival_policies=."
            )

    def days_for(self, draws: FloatArray) -> IntArray:
        """The days that uniform draws from [0, 1) stand for."""
        return self.split_days.take((draws * len(self.split_days)).astype(np.intp))

    def chosen_days(self, options: Mapping[str, Any] | None, count: int) -> IntArray | None:
        """The days that `reset(options={"day": …})` asks for, by their place in the split."""
        if not options or options.get("day") is None:
            return None
        place, last = np.asarray(options["day"]), len(self.split_days) - 1
        fits = place.dtype.kind in "iu" and place.shape in ((), (count,))
        if not fits or np.count_nonzero((place < 0) | (place > last)):
            raise InputError(f"A day is a whole number from 0 to {last}, not {options['day']!r}.")
        return np.full(count, self.split_days[place])

    def start(self, days: IntArray) -> Observation:
        self.days, self._known = days, self.observations.known_ahead(days)
        self._settled = 0  # ledger entries that have been paid out as reward
        return self._arrive(self.simulator.open(days))

    def play(self, action: FloatArray) -> Turn:
        """Takes (batch, player, size) within the range."""
        before, simulator = self.day, self.simulator
        if before is None or simulator.is_over(before):
            raise RuntimeError("No trading day is open: call reset() first.")
        if self._policies:
            action = np.concatenate([action, self._frozen_actions()], axis=1)
        stage = simulator.stages[before.played]
        decision = self.actions.decide(action, stage)
        day = simulator.play(before, decision)

        first, *others = day.ledger[self._settled :]
        profit = first.profit
        for entry in others:
            profit += entry.profit
        self._settled = len(day.ledger)
        outcome = day.ledger[before.played].result
        details = {
            "bid": decision.price[..., : len(self._own)],
            "award": stage.book.owners.total(outcome.award).take(self._own, axis=2),
            "price": outcome.price.take(self._bus, axis=2),
            "unserved": np.einsum("dpb->dp", outcome.unserved)[..., None],
            "spilled": np.einsum("dpb->dp", outcome.spilled)[..., None],
            "overload": outcome.overload[..., None],
        }
        # NaN would make two equal infos compare unequal.
        details["opened"] = opened = details["price"] == details["price"]
        details["price"] = np.where(opened, details["price"], 0)
        profit = profit.take(self._own, axis=2)
        return Turn(stage.name, simulator.is_over(day), self._arrive(day), profit, details)

    def _arrive(self, day: TradingDay) -> Observation:
        self.day = day
        self._observation = self.observations.observe(self._known, self.days, day)
        return self._observation[:, : len(self.players)]

    def _frozen_actions(self) -> FloatArray:
        actions = []
        for index, (name, policy) in enumerate(self._policies.items(), start=len(self.players)):
            action, _ = policy.predict(self._observation[:, index], deterministic=True)
            try:
                actions.append(self.actions.read(action, (len(self.days),)))
            except ValueError as error:
                raise ValueError(f'The policy of rival "{name}": {error}') from None
        return np.stack(actions, axis=1)


def _case_for(
    config: ConfigSource,
    overrides: Overrides | None,
    units: Sequence[str] | None,
    frozen: list[str],
) -> Case:
    """The case, with the players' units first among the strategic ones."""
    if config is None:
        raise InputError("flexgym/Sequence-v0 needs config=, a YAML file that lists the stages.")
    if units is not None:
        overrides = {**(overrides or {}), "strategic.units": units}
    if isinstance(config, Case) and overrides:
        raise InputError("A loaded case takes no overrides: pass them to load_case.")
    case = config if isinstance(config, Case) else load_case(config, overrides)
    names = case.grid.units.names
    for name in frozen:
        if name not in names:
            raise InputError(f'rival_policies: no unit is "{name}".{did_you_mean(name, names)}')
    players = [name for name in case.strategic_names if name not in frozen]
    if not players:
        raise InputError("rival_policies leaves no strategic unit for the agent.")
    return case.with_strategic([names.index(name) for name in players + frozen])
