"""Runs jobs side by side, and shows how far they are."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from threading import Thread
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn

Result = TypeVar("Result")
Report = Callable[[float], None]  # hears the share of a job that is done
Job = Callable[[Report], Result]

_shares: Any = None  # in a worker: the array through which it reports


def run_jobs(title: str, jobs: Sequence[Job[Result]], workers: int | None = None) -> list[Result]:
    """The results in the order of the jobs, with one process for each core by default."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    workers = min(workers or cores or 1, len(jobs))
    with _Bar(title, len(jobs)) as bar:
        if workers > 1:
            return _in_pool(jobs, workers, bar)
        results: list[Result] = []
        for job in jobs:
            results.append(job(lambda share: bar.show(len(results) + share)))
            bar.show(len(results))
        return results


class _Bar(Progress):
    """A bar on a terminal, and a line for each tenth in a log."""

    def __init__(self, title: str, jobs: int) -> None:
        console = Console(stderr=True)
        columns = *Progress.get_default_columns(), TimeElapsedColumn()
        super().__init__(*columns, console=console, disable=not (console.is_terminal and jobs))
        self._title, self._jobs, self._tenths = title, jobs, 0
        self._task = self.add_task(title, total=jobs)

    def show(self, done: float) -> None:
        self.update(self._task, completed=done)
        if self.disable and (tenths := int(10 * done / self._jobs)) > self._tenths:
            self._tenths = tenths
            self.console.print(f"{self._title}: {10 * tenths} %", highlight=False)


def _in_pool(jobs: Sequence[Job[Result]], workers: int, bar: _Bar) -> list[Result]:
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers already fill the cores
    context = multiprocessing.get_context("spawn")
    shares = context.RawArray("d", len(jobs))
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, context, _start_worker, (shares,))
    try:
        futures = [pool.submit(_run, job, index) for index, job in enumerate(jobs)]
        while True:
            done, waiting = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
            for future in done:
                future.result()
            bar.show(sum(shares))
            if not waiting:
                return [future.result() for future in futures]
    except BaseException:
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(shares: Any) -> None:
    global _shares
    _shares = shares
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and ends the workers
    Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run(job: Job[Result], index: int) -> Result:
    def report(share: float) -> None:
        _shares[index] = share

    result = job(report)
    report(1)
    return result
