"""The PettingZoo environment."""

from collections.abc import Mapping, Sequence

import numpy as np
from gymnasium.spaces import Tuple, flatten, flatten_space
from gymnasium.utils.seeding import np_random
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from flexgym.cases.loading import Overrides
from flexgym.envs.base_game import Info, Observed, Policy, Space
from flexgym.envs.opening import ConfigSource, open_game
from flexgym.envs.rendering import METADATA, check_render_mode, render_game
from flexgym.envs.single import player_result
from flexgym.model.timeline import Split

Infos = dict[str, Info]


class ParallelMarketEnv(ParallelEnv):
    """The PettingZoo environment, in which each strategic firm or unit is an agent of its name.

    Each acts and observes as in `MarketEnv`. The arguments are those of `MarketEnv`, and `units`
    and `firms`, which name the agents in place of the config's.
    """

    metadata = {**METADATA, "name": "flexgym_v0"}

    def __init__(
        self,
        config: ConfigSource = None,
        *,
        units: Sequence[str] | None = None,
        firms: Sequence[str] | None = None,
        overrides: Overrides | None = None,
        variant: str | None = None,
        split: Split = "train",
        backend: str = "highs",
        rival_policies: Mapping[str, Policy] | None = None,
        render_mode: str | None = None,
    ) -> None:
        self.render_mode = check_render_mode(render_mode)
        game = open_game(
            config,
            overrides,
            variant,
            split,
            backend,
            rival_policies,
            units,
            firms,
            one_player=False,
        )
        self.game = game
        self.possible_agents = list(game.players)
        self.agents: list[str] = []
        self.action_spaces = {agent: game.action_space(i) for i, agent in enumerate(game.players)}
        self.observation_spaces = {
            agent: game.observation_space(i) for i, agent in enumerate(game.players)
        }
        self.state_space = flatten_space(Tuple(self.observation_spaces.values()))
        self._observations: dict[str, Observed] = {}
        self.np_random, _ = np_random()

    def action_space(self, agent: str) -> Space:
        """Return the space of one agent's actions."""
        return self.action_spaces[agent]

    def observation_space(self, agent: str) -> Space:
        """Return the space of one agent's observations."""
        return self.observation_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, object] | None = None
    ) -> tuple[dict[str, Observed], Infos]:
        """Open a day, by default a random one, and return each agent's observation and info."""
        days = self.game.chosen_days(options, 1)
        if seed is not None:
            self.np_random, _ = np_random(seed)
        if days is None:
            days = self.game.days_for(self.np_random.random(1))
        self.agents = list(self.possible_agents)
        return self._observe(self.game.start(days)), {agent: {} for agent in self.agents}

    def step(
        self, actions: Mapping[str, object]
    ) -> tuple[dict[str, Observed], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Clear the next market with an action from each agent. Rewards are profits in euros."""
        agents = self.agents
        if not agents:
            raise RuntimeError("No trading day is open: call reset() first.")
        if set(actions) != set(agents):
            raise ValueError(f"Expected an action for each of {agents}, not for {list(actions)}.")
        by_unit = [self._read(index, actions[agent]) for index, agent in enumerate(agents)]
        turn = self.game.play(np.concatenate(by_unit)[None])
        results = {agent: player_result(self.game, turn, at) for at, agent in enumerate(agents)}
        if turn.is_last:
            self.agents = []
        return (
            self._observe(turn.observation),
            {agent: reward for agent, (reward, _) in results.items()},
            dict.fromkeys(agents, turn.is_last),
            dict.fromkeys(agents, False),
            {agent: info for agent, (_, info) in results.items()},
        )

    def render(self) -> NDArray[np.uint8] | None:
        """Return a picture of the flows and the last market's bids, if `render_mode` is set."""
        return render_game(self.game, 0) if self.render_mode else None

    def state(self) -> Observed:
        """Return all agents' observations in one flat array, for a centralised critic."""
        if not self._observations:
            raise RuntimeError("No trading day is open: call reset() first.")
        space = Tuple(self.observation_spaces.values())
        return np.asarray(flatten(space, tuple(self._observations.values())))

    def _observe(self, of_units: Observed) -> dict[str, Observed]:
        agents = enumerate(self.possible_agents)
        self._observations = {agent: self.game.seen_by(i, of_units)[0] for i, agent in agents}
        return dict(self._observations)

    def _read(self, player: int, action: object) -> Observed:
        try:
            return self.game.read(action, (), player)
        except ValueError as error:
            raise ValueError(f'Agent "{self.possible_agents[player]}": {error}') from None
