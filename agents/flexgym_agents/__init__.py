"""Agents for FlexGym's environments. All have Stable-Baselines3's `predict`."""

from importlib import import_module
from typing import TYPE_CHECKING

from flexgym.errors import InputError
from flexgym_agents.best_response import BestResponse, upper_bound
from flexgym_agents.evaluation import mean_profit
from flexgym_agents.loading import load_policy
from flexgym_agents.policy_iteration import PolicyIteration, gains_without_hindsight
from flexgym_agents.price_taker import PriceTaker
from flexgym_agents.q_learning import ManyQLearners, QLearning
from flexgym_agents.rules import RuleBasedGamer, Truthful
from flexgym_agents.screening import screen
from flexgym_agents.slopes import BestSlopes, TruthfulSlopes
from flexgym_agents.trading.hindsight import Hindsight
from flexgym_agents.trading.rules import NoTrading, RuleBasedTrader
from flexgym_agents.training import train

if TYPE_CHECKING:
    from flexgym_agents.milp import VirtualPowerPlant
    from flexgym_agents.td3.learner import Td3, Td3Trader
    from flexgym_agents.vec_env import SB3VecEnv

__all__ = [
    "BestResponse",
    "BestSlopes",
    "Hindsight",
    "ManyQLearners",
    "NoTrading",
    "PolicyIteration",
    "PriceTaker",
    "QLearning",
    "RuleBasedGamer",
    "RuleBasedTrader",
    "SB3VecEnv",
    "Td3",
    "Td3Trader",
    "Truthful",
    "TruthfulSlopes",
    "VirtualPowerPlant",
    "gains_without_hindsight",
    "load_policy",
    "mean_profit",
    "screen",
    "train",
    "upper_bound",
]

_LOADED_ON_USE = {
    "SB3VecEnv": "vec_env",
    "Td3": "td3.learner",
    "Td3Trader": "td3.learner",
    "VirtualPowerPlant": "milp",
}


def __getattr__(name: str) -> object:
    if name not in _LOADED_ON_USE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    try:
        return getattr(import_module(f"{__name__}.{_LOADED_ON_USE[name]}"), name)
    except ModuleNotFoundError as error:
        if error.name not in ("stable_baselines3", "torch"):
            raise
        raise InputError(f'{name} needs the extra "train": pip install "flexgym[train]"') from None
