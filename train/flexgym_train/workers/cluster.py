"""Jobs on a Dask cluster. Dask gives a lost worker's job to another."""

import sys
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from importlib.metadata import version
from threading import Lock
from typing import Any

import cloudpickle

from flexgym.errors import InputError

_SECONDS_TO_CONNECT = 10
# TD3 borrows its process's random generators, so a worker's threads take turns.
_ONE_AT_A_TIME = Lock()


class Cluster:
    """Connects to a scheduler that the user has started. Nothing here listens on a port."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ModuleNotFoundError:
            cause = '--scheduler needs the extra "cluster": pip install "flexgym[cluster]"'
            raise InputError(cause) from None
        if ":" not in address:
            raise InputError(f'--scheduler takes an address like tcp://host:8786, not "{address}".')
        try:
            self._client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"{address}: no Dask scheduler answers there: {error}") from None
        self._executor = self._client.get_executor(pure=False)
        if not self._client.nthreads():
            print(f"{address} has no workers yet. The runs wait for them.", file=sys.stderr)

    def submit(self, job: Any, report: Callable[[float], None]) -> Future[Any]:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a checkpoint is that large
            return self._executor.submit(_run, cloudpickle.dumps(job), version("flexgym"))

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()


def _run(packed: bytes, expected: str) -> Any:
    if (found := version("flexgym")) != expected:
        raise InputError(f"A Dask worker has FlexGym {found}, and this machine has {expected}.")
    with _ONE_AT_A_TIME:
        return cloudpickle.loads(packed)(lambda share: None)
