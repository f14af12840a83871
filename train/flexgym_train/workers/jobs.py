"""Hands out jobs and gathers their results. One that fails does not stop the others."""

import os
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from traceback import format_exception
from typing import Protocol

from flexgym.errors import InputError
from flexgym_train.workers.pool import Job, ProcessPool, Report, Result
from flexgym_train.workers.progress import Progress

# Takes a job's name and result, and gives the job that continues it, if there is one.
Sequel = Callable[[str, Result], Job[Result] | None]


class JobsFailed(RuntimeError):
    """Raised after all other jobs have finished, or as soon as none can."""


class Pool(Protocol):
    """Where jobs run: local processes, or a Dask cluster."""

    def submit(self, job: Job[Result], report: Report) -> Future[Result]: ...

    def loss(self) -> str | None:
        """Why no job can finish any more, if that is so."""

    def close(self) -> None: ...


class Workers:
    """Runs named jobs side by side, and shows their progress.

    Args:
        pool: Where they run. Without one, they run one after another in this process.
        is_remote: Whether the pool's workers may be on other machines, without the run folder.
        processes: How many of its workers are on this machine.
    """

    def __init__(
        self, pool: Pool | None = None, is_remote: bool = False, processes: int = 1
    ) -> None:
        self._pool = pool
        self.is_remote = is_remote
        self.processes = processes
        self.have_started = False

    def run(
        self,
        title: str,
        jobs: Mapping[str, Job[Result]],
        sequel: Sequel[Result] | None = None,
        weights: Mapping[str, float] | None = None,
    ) -> dict[str, Result]:
        """Run the jobs, and return their results by name, in the order of the jobs.

        Args:
            title: What the progress bar says, such as "Training".
            jobs: Functions by name. Each gets a callback for the share of its work that is done.
            sequel: Called with each result. A job that it returns runs under the same name.
            weights: Roughly how long some jobs take, as multiples of the others' time.

        Raises:
            InputError: If every job that failed did so on bad input.
            JobsFailed: If any failed otherwise, or the pool was lost.
        """
        results: dict[str, Result] = {}
        failures: dict[str, BaseException] = {}
        shares = dict.fromkeys(jobs, 0.0)
        waiting = list(jobs.items())
        running: dict[Future[Result], str] = {}
        pool = self._pool if self.is_remote or len(jobs) > 1 else None
        weight = dict.fromkeys(jobs, 1.0) | dict(weights or {})
        with Progress(title, len(jobs)) as progress:

            def show() -> None:
                done = sum(weight[name] * share for name, share in shares.items())
                progress.show(done / sum(weight.values()))

            def report(name: str, share: float) -> None:
                shares[name] = max(shares[name], share)  # a job may start again, or report late
                show()

            while waiting or running:
                while waiting and (pool or not running):
                    _raise_if_lost(pool, title)
                    name, job = waiting.pop(0)
                    start = pool.submit if pool else _run_here
                    running[start(job, partial(report, name))] = name
                    self.have_started |= pool is not None
                for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
                    name = running.pop(future)
                    try:
                        results[name] = future.result()
                        next_job = sequel(name, results[name]) if sequel else None
                        if next_job:
                            waiting.append((name, next_job))
                            continue
                    except Exception as error:
                        _raise_if_lost(pool, title)
                        failures[name] = error
                    report(name, 1)
                if running:
                    _raise_if_lost(pool, title)
                show()
        if failures:
            in_order = {name: failures[name] for name in jobs if name in failures}
            raise _as_one_error(title, len(jobs), in_order)
        return {name: results[name] for name in jobs}


@contextmanager
def open_workers(count: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Start `count` processes, by default one for each core, or connect to a Dask scheduler."""
    if scheduler is not None:
        if count is not None:
            raise InputError("Choose one of --workers and --scheduler.")
        from flexgym_train.workers.cluster import Cluster

        with closing(Cluster(scheduler)) as cluster:
            yield Workers(cluster, is_remote=True)
        return
    opening = _processes(count) if count else on_all_cores()
    with opening as workers:
        yield workers


def on_all_cores() -> AbstractContextManager[Workers]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _processes(cores or 1)


@contextmanager
def _processes(count: int) -> Iterator[Workers]:
    """Start a pool, unless a single process is wanted: then the jobs run in this one."""
    if count == 1:
        yield Workers()
        return
    with closing(ProcessPool(count)) as pool:
        yield Workers(pool, processes=count)


def _raise_if_lost(pool: Pool | None, title: str) -> None:
    if pool and (loss := pool.loss()):
        raise JobsFailed(f"{title}: {loss}. What was saved before is intact.") from None


def _run_here(job: Job[Result], report: Report) -> Future[Result]:
    future: Future[Result] = Future()
    try:
        future.set_result(job(report))
    except Exception as error:
        future.set_exception(error)
    return future


def _as_one_error(title: str, count: int, failures: dict[str, BaseException]) -> Exception:
    first, *others = failures.values()
    if all(isinstance(error, InputError) for error in failures.values()):
        return InputError(f"{first} {len(others)} more runs failed." if others else str(first))
    lines = [f"  {name}: {type(error).__name__}: {error}" for name, error in failures.items()]
    heading = f"{title}: {len(failures)} of {count} runs failed, and the others have finished."
    unforeseen = next(error for error in failures.values() if not isinstance(error, InputError))
    failed = JobsFailed("\n".join([heading, *lines]))
    failed.add_note("".join(format_exception(unforeseen)))
    return failed
