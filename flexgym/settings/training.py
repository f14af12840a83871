"""What a comparison trains, and for how long."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from flexgym.io.yaml.document import Settings
from flexgym.settings.conditions import SHARE, Need, Only, Plausible
from flexgym.settings.stage import Name

_CHANCE = Plausible(0, 1, "a chance", is_strict=True)


class Td3Settings(Settings):
    layers: list[PositiveInt] = Field(default=[64, 64], min_length=1)
    """Neurons in each hidden layer of the actor and of the critics."""
    learning_rate: Annotated[PositiveFloat, Plausible(0, 0.1, "the size of a gradient step")] = 4e-3
    """The learning rate at the start of training. It falls to a tenth by the end."""
    batch_size: PositiveInt = 256
    """Transitions in one gradient step."""
    steps_per_update: PositiveInt = 32
    """Environment steps for each gradient step. A single learner plays this many days side by
    side."""
    noise: Annotated[
        tuple[NonNegativeFloat, NonNegativeFloat],
        Plausible(0, 2, "a deviation of actions in [-1, 1]"),
    ] = (0.6, 0.02)
    """Standard deviation of the exploration noise, at the start and at the end."""
    neighbours: Annotated[int, Need.LONE_BIDDER, Need.SEPARATE_PERIODS] = Field(
        default=0, ge=0, le=100
    )
    """The critics choose the best among the actor's price and this many prices on each side of it.
    With 0, the actor's bid is played as it is. In version 2: 12."""
    buffer_size: PositiveInt = 1_000_000
    """The transitions that the replay buffer holds. If periods are independent, a step adds one for
    each period."""
    recent_rounds: Annotated[PositiveInt, Need.SEVERAL_PLAYERS] = 20
    """With several strategic players, only the transitions of this many recent rounds are
    replayed."""


class QLearningSettings(Settings):
    markups: PositiveInt = 10
    """The number of prices to choose from between the cost and the cap. There are as many between
    the cost and the floor. In version 2: 20."""
    refinement: Annotated[int, Need.LONE_BIDDER] = Field(default=1, ge=1, le=20)
    """Cuts the interval between two of those prices into this many finer steps, which are explored
    only near the best bid so far. In version 2: 4."""
    bins: PositiveInt = 3
    """The number of bins into which each observed quantity is sorted. In version 2: 8."""
    exploration: Annotated[tuple[NonNegativeFloat, NonNegativeFloat], _CHANCE] = (1.0, 0.05)
    """Chance of a random bid, at the start and at the end."""
    recent_rounds: Annotated[PositiveInt, Need.SEVERAL_PLAYERS] = 20
    """With several strategic players, old rewards are forgotten: after this many rounds, a reward
    has 1/e of its weight."""


class PolicyIterationSettings(Settings):
    bids: int = Field(default=32, ge=2, le=256)
    """The most bids among which the policy chooses in each market."""
    examples: PositiveInt = 300
    """The number of training periods whose best responses supply those bids. If periods are
    coupled, at least 16 days are used."""
    sweeps: PositiveInt = 3
    """The number of iterations. Each improves the bids and the network of every market once."""


class BestResponseSettings(Settings):
    restarts: Annotated[int, Field(ge=0, le=1000), Need.PLANT_BIDS] = 0
    """Further searches from random bids, for a firm with several sites or a battery in auctions."""
    rounds: Annotated[PositiveInt, Need.SEVERAL_PLAYERS] = 20
    """With several strategic players, the most times that each may respond to the others."""
    tolerance: Annotated[NonNegativeFloat, SHARE] = 0.001
    """A player changes its bids only if that raises its profit by this share, and by at least a
    cent."""


class MilpSettings(Settings):
    time_limit: PositiveFloat = 10
    """The seconds that the solver has for a day. When they are up, the best plan so far is
    played."""
    gap: float | None = Field(default=None, ge=0, lt=1)
    """The share of the highest possible profit that a plan may miss. By default 0, and 0.0001 for
    days of more than 25 periods."""
    price_taker: bool = False
    """Whether to plan as if the plant's volume did not move the day-ahead price."""


class TrainingSettings(Settings):
    agents: list[Name] = ["no-learning", "rule-based", "q-learning", "td3", "best-response"]
    """The scenarios to compare. Truthful bidding is always among them. In version 2:
    no-learning, everyone-anticipates, q-learning and best-response."""
    every_day: Annotated[list[Name], Need.CALENDAR] = []
    """Scenarios that play every day to get their figures for a year, in place of scaling up the
    test days. Learners cannot be among them. In version 2: no-learning, everyone-anticipates and
    rule-based."""
    seeds: Annotated[PositiveInt, Need.LEARNER] = 2
    """Independent runs of each learner."""
    steps: Annotated[PositiveInt, Need.LEARNER] = 160_000
    """Environment steps for each run of a learner. In version 2, whose days are longer: 10,000."""
    rounds: Annotated[PositiveInt, Need.LEARNER] = 200
    """Training is cut into at most this many rounds, and the policy is validated after each. In
    version 2: 25."""
    rule_markup: Annotated[
        NonNegativeFloat, Only("agents", "rule-based"), Plausible(0, 5, "a share of the cost")
    ] = 0.2
    """How far the rule-based gamer bids from its cost, as a share of that cost."""
    learning_rate: Annotated[float, Need.TRADERS, Need.LEARNER] = Field(default=0.1, gt=0, le=1)
    """The learning rate of the intraday traders' Q-learning."""
    discount: Annotated[float, Need.TRADERS, Need.LEARNER] = Field(default=0.8, ge=0, le=1)
    """The discount factor of the intraday traders' Q-learning, from one market to the next."""
    decay: Annotated[
        NonNegativeFloat, Need.TRADERS, Need.LEARNER, Plausible(0, 1, "a rate for each day")
    ] = 0.0006
    """How fast the intraday traders stop exploring: after τ days, they explore with a chance of
    exp(−decay · τ)."""
    regret_days: Annotated[NonNegativeInt, Need.TRADERS] = 3
    """Test days on which traders' regret is measured."""
    regret_agents: Annotated[PositiveInt, Need.SEVERAL_PLAYERS] = 4
    """The number of traders whose regret is measured, and of players for which a deviator is
    trained."""
    deviator_budget: Annotated[
        NonNegativeFloat, Need.LEARNER, Plausible(0, 10, "a share of training.steps")
    ] = 0
    """A deviator is a fresh learner that tests how much one player could gain against the others'
    final policies. This is its budget, as a share of `steps`. With 0, none is trained. In version
    2: 0.25."""
    td3: Annotated[Td3Settings, Only("agents", "td3")] = Td3Settings()
    """The TD3 learner."""
    q_learning: Annotated[QLearningSettings, Only("agents", "q-learning")] = QLearningSettings()
    """The tabular Q-learner."""
    policy_iteration: Annotated[PolicyIterationSettings, Only("agents", "policy-iteration")] = (
        PolicyIterationSettings()
    )
    """Policy iteration, which learns to choose among bids taken from best responses."""
    best_response: Annotated[
        BestResponseSettings, Only("agents", "best-response", "equilibrium", "policy-iteration")
    ] = BestResponseSettings()
    """The best response, and its iteration among several players."""
    milp: Annotated[MilpSettings, Only("agents", "milp", "best-response")] = MilpSettings()
    """The MILP that plans a battery's day, from which its best response also starts."""
