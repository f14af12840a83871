"""Reads any stored policy."""

from pathlib import Path

from flexgym.errors import InputError
from flexgym_agents.formats import Description
from flexgym_agents.learner import StoredPolicy
from flexgym_agents.local.table import JointPolicy
from flexgym_agents.local.view import NeedsView
from flexgym_agents.policies import NetworkPolicy, TablePolicy, TraderPolicy
from flexgym_agents.policy_iteration.policy import Layout, MenuPolicy
from flexgym_agents.stacked import JointView, Networks, Tables
from flexgym_agents.storage import Arrays, DamagedFile, load_arrays
from flexgym_agents.trading.view import TraderView
from flexgym_agents.views import View


def load_policy(path: str | Path) -> StoredPolicy:
    """Read a policy that `policy.save` or a comparison has stored.

    The file holds only arrays, so reading it runs no code and needs no PyTorch.

    Args:
        path: The file, such as a run folder's `learners/td3/seed-0/policy.npz`.

    Returns:
        A policy with `predict`. If it holds the policies of several players, `of(name)` gives one
        of them, and `rivals_of(name)` all others, for an environment's `rival_policies`.

    Raises:
        InputError: If the file is missing or damaged, holds no policy, or needs a newer FlexGym.
    """
    description, arrays = load_arrays(Path(path))
    try:
        policy = _assemble(description, arrays)
    except (KeyError, TypeError):
        raise DamagedFile(f"{path}: is damaged, or was not written by FlexGym.") from None
    if policy is None:
        raise InputError(f"{path}: holds no policy.")
    return policy


def _assemble(description: Description, arrays: Arrays) -> StoredPolicy | None:
    """Return the kind of policy that a description names, or None if it names none."""
    kind = description.get("policy")
    if kind == JointPolicy.kind:
        return JointPolicy(description["agents"], arrays)
    if kind == MenuPolicy.kind:
        return MenuPolicy(Layout(**description["layout"]), arrays)
    for policies in Networks, Tables:
        if kind == policies.kind:
            view = JointView([_view(fields) for fields in description["views"]])
            return policies(description["units"], view, arrays)
    for policy in NetworkPolicy, TraderPolicy, TablePolicy:
        if kind == policy.kind:
            return policy(_view(description["view"]), arrays)
    return None


def _view(fields: Description) -> View:
    """Return a stored view. Its class is known by the fields that only it has."""
    if "tick" in fields:
        return TraderView(**fields)
    if "is_discrete" in fields:
        return NeedsView(**fields)
    return View(**fields)
