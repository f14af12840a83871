"""The training loop of all learners: learn, validate, keep the best policy, save a checkpoint."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Generic, NamedTuple

import numpy as np

from flexgym.errors import InputError
from flexgym_agents.checkpoints import Checkpoints
from flexgym_agents.learner import Learner, PolicyT
from flexgym_agents.storage import DamagedFile, load_arrays, nest, unnest

_FEWEST_STEPS = 64  # in a round
SECONDS_PER_CHECKPOINT = 10


@dataclass(frozen=True, slots=True)
class Trained(Generic[PolicyT]):
    """The result of `train`."""

    policy: PolicyT  # the one that earned most on the validation days, or the last
    step: int  # at which it stood
    curve: list[tuple[int, float]]  # steps, and € a validation day


class Round(NamedTuple):
    """One round of training: where it ends, and the arguments of `Learner.learn`."""

    end: int  # steps since the start of training
    steps: int
    progress: float
    seed: int


def train(
    learner: Learner[PolicyT],
    steps: int | None = None,
    checkpoint: str | Path | None = None,
    on_round: Callable[[int, float], None] | None = None,
) -> Trained[PolicyT]:
    """Train a learner, and return the policy that earned most on the validation days.

    Training runs in up to `training.rounds` rounds. After each, the policy plays the validation
    days without exploration. The test days play no part. With several players, and for TD3 in the
    order book, the last policy is returned in place of the best.

    Args:
        learner: A `QLearning`, `Td3` or `PolicyIteration`, built from a case and a seed.
        steps: Environment steps in all; by default the case's `training.steps`.
        checkpoint: A file that is written about every ten seconds. If it exists, training goes on
            from it, and ends exactly as an unbroken run would.
        on_round: Called after each round, with the steps so far and the validation profit in euros.

    Returns:
        A `Trained`. Its `policy` has `predict` and `save`, and `step` says when that policy was
        taken. `curve` lists the steps and the euros a validation day after each round.

    Raises:
        InputError: If `steps` is below 1, or if the checkpoint is damaged or belongs to another
            learner, seed or budget.

    Examples:
        >>> from flexgym import load_case
        >>> from flexgym_agents import QLearning
        >>> trained = train(QLearning(load_case("inc-dec-benchmark")), steps=128)
        >>> [step for step, profit in trained.curve]
        [64, 128]
    """
    steps = learner.case.config.training.steps if steps is None else steps
    if steps < 1:
        raise InputError(f"Training needs at least one step, not {steps}.")
    stored = Checkpoints(Path(checkpoint)) if checkpoint else None
    run = {"learner": learner.name, "seed": learner.seed, "steps": steps}
    best, curve = _resume(learner, stored, run)

    saved_at = monotonic()
    rounds_left = rounds_of(learner, steps)[len(curve) :]
    for end, count, progress, seed in rounds_left:
        learner.learn(count, progress, seed)
        policy = learner.policy()
        profit = learner.validate(policy)
        if learner.keeps_last or all(profit > earlier for _, earlier in curve):
            best = policy
        curve.append((end, profit))
        is_due = end == steps or len(curve) == 1 or monotonic() - saved_at > SECONDS_PER_CHECKPOINT
        if stored and is_due:
            arrays = nest("learner", learner.state()) | nest("best", best.arrays)
            stored.save({"run": run, "curve": curve}, arrays)
            saved_at = monotonic()
        if on_round:
            on_round(end, profit)
    if stored:
        stored.drop_previous()
    best_step, _ = curve[-1] if learner.keeps_last else max(curve, key=lambda point: point[1])
    return Trained(best, best_step, curve)


def rounds_of(learner: Learner[PolicyT], steps: int) -> list[Round]:
    """Divide a budget of steps into rounds, each with a seed of its own."""
    count = min(learner.most_rounds, math.ceil(steps / _FEWEST_STEPS))
    rounds = []
    for done in range(count):
        seed = int(np.random.default_rng([learner.seed, done]).integers(2**31))
        start, end = steps * done // count, steps * (done + 1) // count
        progress = done / max(count - 1, 1)
        rounds.append(Round(end, end - start, progress, seed))
    return rounds


def _resume(
    learner: Learner[PolicyT], stored: Checkpoints | None, run: dict[str, object]
) -> tuple[PolicyT, list[tuple[int, float]]]:
    """Restore the learner from any checkpoint, and return the best policy and the curve so far."""
    if stored is None or stored.latest is None:
        return learner.policy(), []
    try:
        description, arrays = load_arrays(stored.latest)
    except DamagedFile:
        raise stored.damaged() from None
    if description.get("run") != run:
        raise InputError(f"{stored.latest}: belongs to {description.get('run')}, not to {run}.")
    try:
        learner.restore(unnest("learner", arrays))
        curve = [(int(step), float(profit)) for step, profit in description["curve"]]
        return learner.policy().with_arrays(unnest("best", arrays)), curve
    except (KeyError, ValueError, TypeError, RuntimeError):
        raise stored.damaged() from None
