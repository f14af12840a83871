"""What FlexGym adds to TD3, for one player and for many. It needs no Stable-Baselines3.

Price encoding: a cent above a rival's price, profit drops to nothing. A small network on the bare
price smooths that cliff away, so a critic also gets a piecewise linear encoding of the price.

Refits of the actor: profit is flat wherever a bid is not awarded, so the critic's gradient often
leads nowhere. An actor that offers upward redispatch in vain never finds that downward pays. Some
actions therefore get wide noise, and the actor is regularly fitted to the critics' best of many
random actions.

Normalisation: observations are standardised, and rewards are scaled and clipped.
"""

import numpy as np
import torch
from torch import Tensor

from flexgym.arrays import FloatArray
from flexgym.envs.observations import YESTERDAY
from flexgym.model.timeline import HISTORY
from flexgym_agents.views import View

WARM_UP_SHARE = 0.05  # of the training, at its start, in which all bids are random
EXPLORATION_SHARE = 0.7  # of the training, in which there are wide noise and refits
MIN_ADVANTAGE = 0.005  # in scaled reward, that a random action needs to replace the actor's
MAX_ACTION = 0.97  # up to where tanh still has a slope
REFIT_STEPS = 20
REFIT_LEARNING_RATE = 1e-3

PRICE_BINS = 64

_OBSERVATION_NOISE = 0.3  # standard deviations
_REWARD_RANGE = 20  # puts the usual gain, a small part of the reward scale, near 1


def bin_centres() -> Tensor:
    """Return the (bin,) centres of the price bins, in bin widths from the middle of the range."""
    return torch.arange(PRICE_BINS) + 0.5 - PRICE_BINS / 2


def encode_prices(prices: Tensor, centres: Tensor) -> Tensor:
    """Encode (…, price) values in [−1, 1] as (…, price · bin), piecewise linearly.

    A bin's value is −0.5 for a price below the bin and +0.5 for one above, and rises evenly within.
    """
    return (prices[..., None] * (PRICE_BINS / 2) - centres).clamp(-0.5, 0.5).flatten(-2)


def safe_std(deviation: FloatArray) -> FloatArray:
    """Return what to divide the features by: their standard deviation, or 1 if they never vary."""
    return np.where(deviation > 1e-4, deviation, 1)


def observation_noise(view: View, on_forecasts: bool = True) -> FloatArray:
    """Return the (feature,) standard deviation of the noise that training adds to observations.

    Exact past prices would identify each training day, and the critic would overfit to it.
    """
    row = np.arange(view.feature_size) // (view.periods // view.episodes)
    end = view.rows if on_forecasts and not view.shared else YESTERDAY + HISTORY
    is_noisy = (row >= YESTERDAY) & (row < end) & view.bids_prices
    return np.where(is_noisy, _OBSERVATION_NOISE, 0.0)


def scaled_awards(shares: FloatArray) -> FloatArray:
    """Squash awards, given as shares of the unit's size, so that even a small one stands out."""
    return np.tanh(5 * shares)


def scaled_rewards(gains: FloatArray, reward_scale: FloatArray | float) -> FloatArray:
    """Scale gains in euros, and clip losses at `reward_scale`, the most there is to win or forgo.

    Deeper losses come only from reckless bids, and their size would swamp the critic.
    """
    return np.maximum(gains / reward_scale, -1) * _REWARD_RANGE
