"""The agents of the benchmark's table: FlexGym's own, and two of Stable-Baselines3's."""

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

from flexgym.envs.base_game import Policy
from flexgym.envs.single import MarketEnv
from flexgym.errors import InputError, did_you_mean
from flexgym.model.case import Bidding, Case
from flexgym_agents import BestResponse, PriceTaker, RuleBasedGamer, Truthful, train
from flexgym_agents.catalogue import AGENTS
from flexgym_agents.learner import Learner, StoredPolicy
from flexgym_agents.rollout import AnyPolicy
from flexgym_train.scenarios import BEST_RESPONSE, RULE, TRUTHFUL, OwnAgent

_CLASSES: dict[str, type[Policy]] = {
    TRUTHFUL: Truthful,
    RULE: RuleBasedGamer,
    "milp": PriceTaker,
    BEST_RESPONSE: BestResponse,
}
_LEARNERS = "q-learning", "td3", "policy-iteration"
_STABLE_BASELINES3 = "ppo", "sac"
NAMES = TRUTHFUL, RULE, "milp", *_LEARNERS, *_STABLE_BASELINES3, BEST_RESPONSE


def check_name(name: str) -> None:
    if name not in NAMES:
        raise InputError(f'The benchmark has no agent "{name}".{did_you_mean(name, NAMES)}')


def refusal(name: str, case: Case) -> str | None:
    """Why an agent cannot be scored on a case, as the end of a sentence that its name starts."""
    check_name(name)
    if name in (*_STABLE_BASELINES3, "td3") and not find_spec("stable_baselines3"):
        return 'needs the extra "train": pip install "flexgym[train]"'
    if name not in _CLASSES and len(case.players) > 1:
        return "is scored as a lone player, and this case has several"
    is_discrete = case.bidding is Bidding.NEEDS and not case.config.strategic.continuous
    if name == "sac" and is_discrete:
        return "needs the continuous actions of strategic.continuous=true"
    if name in _STABLE_BASELINES3:
        return Learner.refusal(case)
    return AGENTS[name].refusal(case)


def agent_named(name: str, case: Case) -> type[Policy] | OwnAgent:
    """Return the class of an agent that learns nothing, or else a function that trains one."""
    if cause := refusal(name, case):
        raise InputError(f"{name} {cause}.")
    if name in _CLASSES:
        return _CLASSES[name]
    if name in _STABLE_BASELINES3:
        return partial(_train_stable_baselines3, name)
    learner = AGENTS[name].learner
    assert learner is not None
    return partial(trained, learner)


def trained(
    learner: Callable[[Case, int], Learner[StoredPolicy]], case: Case, seed: int
) -> AnyPolicy:
    return train(learner(case, seed)).policy


def _train_stable_baselines3(name: str, case: Case, seed: int) -> AnyPolicy:
    """Train PPO or SAC with every default, on the plain environment."""
    import stable_baselines3

    from flexgym_agents.torch_state import one_thread

    algorithm = {"ppo": stable_baselines3.PPO, "sac": stable_baselines3.SAC}[name]
    with one_thread():
        model = algorithm("MlpPolicy", MarketEnv(case), seed=seed, device="cpu")
        return model.learn(case.config.training.steps)
