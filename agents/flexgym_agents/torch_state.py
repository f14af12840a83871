"""PyTorch's state: what a checkpoint keeps of it, and its number of threads."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import torch

from flexgym_agents.storage import Arrays, nest, unnest

Optimisers = Mapping[str, torch.optim.Optimizer]


def tensors(prefix: str, state: Arrays) -> dict[str, torch.Tensor]:
    """Return the stored arrays under a prefix as a state dict."""
    return {name: torch.tensor(array) for name, array in unnest(prefix, state).items()}


def optimiser_state(optimisers: Optimisers) -> Arrays:
    """Return the optimisers' running moments as arrays."""
    state: Arrays = {}
    for name, optimiser in optimisers.items():
        for index, moments in optimiser.state_dict()["state"].items():
            state |= nest(f"{name}/{index}", moments)
    return state


def restore_optimisers(optimisers: Optimisers, state: Arrays) -> None:
    """Load the running moments that `optimiser_state` returned."""
    for name, optimiser in optimisers.items():
        saved = optimiser.state_dict()
        by_parameter = {}
        for index in saved["param_groups"][0]["params"]:
            if moments := tensors(f"{name}/{index}", state):
                by_parameter[index] = moments
        optimiser.load_state_dict(saved | {"state": by_parameter})


@contextmanager
def one_thread() -> Iterator[None]:
    """Use one thread, on which small networks run fastest and repeatably."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
