"""Processes on this machine. A job whose process is lost starts again in a new one."""

import multiprocessing
import os
import signal
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from threading import Lock, Thread, local
from traceback import format_exc
from typing import TypeVar

import cloudpickle

Result = TypeVar("Result")
Report = Callable[[float], None]  # a progress callback, given the share of a job that is done
Job = Callable[[Report], Result]

ATTEMPTS = 3  # a job that loses so many processes is taken to be the cause


class ProcessPool:
    """A pool of worker processes that survives the loss of one.

    Each process has a thread of its own here, so a loss hits only the job that was running in it.
    """

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count)
        self._own = local()  # holds each thread's pipe to its process
        self._processes: list[BaseProcess] = []
        self._lock = Lock()
        self._is_closed = False

    def submit(self, job: Job[Result], report: Report) -> Future[Result]:
        return self._threads.submit(self._run, job, report)

    def loss(self) -> None:
        """Return None: this pool is never lost, because it replaces lost processes."""

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        with self._lock:
            self._is_closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown()
        for process in self._processes:
            process.join()

    def _run(self, job: Job[Result], report: Report) -> Result:
        """Send a job to this thread's process, which answers with its progress and its result."""
        packed = cloudpickle.dumps(job)  # which also carries what a notebook has defined
        for _ in range(ATTEMPTS):
            pipe = getattr(self._own, "pipe", None) or self._start()
            self._own.pipe = pipe
            try:
                pipe.send_bytes(packed)
                while isinstance(answer := pipe.recv(), float):
                    report(answer)
            except (EOFError, OSError):
                self._own.pipe = None
                continue
            result, error = answer
            if error:
                raise error
            return result
        raise RuntimeError(
            f"its process ended {ATTEMPTS} times. It may have run out of memory, or a script "
            f'may call compare outside `if __name__ == "__main__":`.'
        )

    def _start(self) -> Connection:
        """Start a worker process, and return the pipe to it."""
        os.environ.setdefault("OMP_NUM_THREADS", "1")  # the workers already fill the cores
        context = multiprocessing.get_context("spawn")
        here, there = context.Pipe()
        with self._lock, there:
            if self._is_closed:
                raise RuntimeError("the pool is closed.")
            process = context.Process(target=_serve, args=(there,))
            if hasattr(signal, "pthread_sigmask"):  # inherited, so it holds while Python starts
                resource_tracker.ensure_running()  # which would lift the block
                signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            process.start()
            self._processes.append(process)
        return here


def _serve(pipe: Connection) -> None:
    """The main loop of a worker process, which runs jobs until its pipe closes."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears it, and ends the workers
    Thread(target=_end_with_parent, daemon=True).start()

    def report(share: float) -> None:
        pipe.send(float(share))

    try:
        while True:
            pipe.send_bytes(_answer(pipe.recv_bytes(), report))
    except (EOFError, OSError):
        os._exit(1)


def _answer(packed: bytes, report: Report) -> bytes:
    """Run a pickled job, and return the pickled pair of its result and its error."""
    try:
        return cloudpickle.dumps((cloudpickle.loads(packed)(report), None))
    except Exception as error:
        error.add_note(format_exc())
        return cloudpickle.dumps((None, error))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
