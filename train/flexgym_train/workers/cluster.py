"""Jobs on a Dask cluster. Dask gives a lost worker's job to another."""

import logging
import sys
import warnings
from concurrent.futures import Future
from importlib.metadata import version
from itertools import count
from threading import Lock
from time import monotonic
from uuid import uuid4

import cloudpickle

from flexgym.errors import InputError
from flexgym_train.workers.pool import Job, Report, Result

_SECONDS_TO_CONNECT = 10
_SECONDS_PER_REPORT = 2
# TD3 borrows its process's random generators, so a worker's threads take turns.
_ONE_AT_A_TIME = Lock()


class Cluster:
    """A pool on a Dask scheduler that the user has started. Nothing here listens on a port."""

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
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        self._connection = self._client.scheduler_comm
        self._topic = f"flexgym-{uuid4()}"
        self._numbers = count()
        self._reports: dict[int, Report] = {}  # of the jobs that run
        self._client.subscribe_topic(self._topic, self._on_progress)
        if not self._client.nthreads():
            print(f"{address} has no workers yet. The runs wait for them.", file=sys.stderr)

    def submit(self, job: Job[Result], report: Report) -> Future[Result]:
        number = next(self._numbers)
        self._reports[number] = report
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # a checkpoint is that large
            arguments = cloudpickle.dumps(job), version("flexgym"), self._topic, number
            future: Future[Result] = self._executor.submit(_run, *arguments)
        future.add_done_callback(lambda _: self._reports.pop(number))
        return future

    def loss(self) -> str | None:
        """Say so if the connection was lost. A client that has reconnected lacks its jobs too."""
        client = self._client
        if client.status == "running" and client.scheduler_comm is self._connection:
            return None
        return f"the connection to the Dask scheduler at {self._address} was lost"

    def close(self) -> None:
        if not self.loss():
            self._executor.shutdown(wait=False)
            self._client.close()
            return
        level = logging.root.manager.disable
        logging.disable(logging.ERROR)  # Dask logs a traceback when it stops trying to connect
        try:
            self._client.close()
        finally:
            logging.disable(level)

    def _on_progress(self, event: tuple[float, tuple[int, float]]) -> None:
        """Pass a worker's report on to the callback of its job."""
        _, (number, share) = event
        if report := self._reports.get(number):
            report(share)


def _run(packed: bytes, expected: str, topic: str, number: int) -> object:
    """Run a pickled job on a worker, and publish its progress under the topic."""
    from distributed import get_worker

    found = version("flexgym")
    if found != expected:
        raise InputError(f"A Dask worker has FlexGym {found}, and this machine has {expected}.")
    worker = get_worker()
    due = monotonic()

    def report(share: float) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + _SECONDS_PER_REPORT
            worker.log_event(topic, (number, float(share)))

    with _ONE_AT_A_TIME:
        job = cloudpickle.loads(packed)
        return job(report)
