"""Lets a stored TD3 policy's critics choose among the bids around the actor's, without torch.

The best bid lies just before a cliff in profit. An actor is smooth in its observation and follows
a smoothed gradient, so it ends on the wrong side of the cliff, or far before it. The critics see
the cliff, so they get the last word, as in Dulac-Arnold et al. (2015).

The candidates are the actor's bid, `training.td3.neighbours` prices on each side of it, and six
other volumes. The policy takes the one for which the lower of the two Q-values is highest.
"""

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.envs.observations import Observation
from flexgym_agents.storage import Arrays, unnest
from flexgym_agents.views import View

CRITICS = "critic0", "critic1"  # the prefixes of their arrays

_NEAREST, _FARTHEST = 0.005, 0.5  # price offsets, of an action in [−1, 1]
_VOLUME_OFFSETS = -2, -0.3, -0.1, 0.1, 0.3, 2
_EPISODES_AT_ONCE = 128  # keeps the hidden layers in the processor's cache


def neighbour_offsets(view: View, count: int) -> FloatArray:
    """Return the (neighbour, action) offsets from the actor's bid.

    The first is zero. Then come `count` of the price each way, and a few of the volume.
    """
    each_way = np.geomspace(_NEAREST, _FARTHEST, count)
    offsets = [[price] * view.steps + [0] for price in (0, *each_way, *-each_way)]
    if view.parts > view.steps:
        offsets += [[0] * view.steps + [volume] for volume in _VOLUME_OFFSETS]
    return np.array(offsets)[:, : view.parts]


def best_offsets(
    view: View, arrays: Arrays, features: FloatArray, action: FloatArray
) -> FloatArray:
    """Return the (episode, action) offset for which the lower of the critics' values is highest.

    Args:
        view: Of the policy.
        arrays: The `offsets`, and under each of `CRITICS` its layers and its price `table`.
        features: (episode, feature), standardised.
        action: (episode, action), the actor's.
    """
    offsets = arrays["offsets"]
    best = []
    critics = [unnest(name, arrays) for name in CRITICS]
    for start in range(0, len(action), _EPISODES_AT_ONCE):
        some = slice(start, start + _EPISODES_AT_ONCE)
        seen = features[some].astype(np.float32)
        candidates = (action[some, None] + offsets).clip(-1, 1).astype(np.float32)
        q_values = [_q_value(view, critic, seen, candidates) for critic in critics]
        best.append(np.minimum(*q_values).argmax(axis=1))
    return offsets[np.concatenate(best)]


def _q_value(view: View, critic: Arrays, features: Observation, actions: Observation) -> FloatArray:
    """Return one critic's (episode, candidate) Q-values.

    The features are (episode, feature), and the actions (episode, candidate, action). This repeats
    in NumPy what a critic with a `PriceEmbedding` computes in torch.
    """
    feature_weights, action_weights = np.split(critic["weight0"].T, [view.feature_size])
    values = actions @ action_weights + (features @ feature_weights + critic["bias0"])[:, None]
    market = features[:, None, view.rows : view.rows + view.markets].argmax(axis=2)
    side = (actions[..., -1] < 0) * int(view.parts > view.steps)
    for step, table in enumerate(critic["table"]):  # (market, side, knot, neuron)
        intervals = table.shape[2] - 1
        position = (actions[..., step] + 1) * (intervals / 2)
        knot = np.minimum(np.floor(position), intervals - 1)
        below = table[market, side, knot.astype(np.intp)]
        above = table[market, side, knot.astype(np.intp) + 1]
        values += below + (position - knot)[..., None] * (above - below)
    values = values.reshape(-1, values.shape[2])
    layers = sum(name.startswith("weight") for name in critic)
    for layer in range(1, layers):
        values = np.maximum(values, 0) @ critic[f"weight{layer}"].T + critic[f"bias{layer}"]
    return np.asarray(values.reshape(actions.shape[:2]))
