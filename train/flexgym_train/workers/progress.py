"""Shows how far the jobs are, and estimates how long they will still take."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import datetime
from pathlib import Path
from threading import Lock
from time import monotonic
from types import TracebackType
from typing import Self

import rich.progress
from rich.console import Console

SECONDS_PER_LINE = 60  # the longest silence in a log
_LOG = ContextVar[Path | None]("log", default=None)


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    """Append all progress to this file too, for as long as the context is open."""
    token = _LOG.set(path)
    try:
        yield
    finally:
        _LOG.reset(token)


class Pace:
    """Estimates the time left from the later half of the time that has passed.

    So it soon forgets the start of the processes, and the leap with which a resumed job begins.
    """

    def __init__(self) -> None:
        self._samples = deque([(0.0, 0.0)])

    def seconds_left(self, seconds: float, share: float) -> float | None:
        """Return the seconds left, or None if unknown, from those passed and the share done."""
        samples = self._samples
        if share != samples[-1][1]:
            samples.append((seconds, share))
        while len(samples) > 2 and samples[1][0] <= seconds / 2:
            samples.popleft()
        then, done_then = samples[0]
        if share <= done_then:
            return None
        return (1 - share) * (seconds - then) / (share - done_then)


class Progress:
    """A progress bar on a terminal.

    Redirected output and the log get a line for each tenth of the work, and each minute.

    Args:
        title: What the jobs do, such as "Training".
        jobs: Their number.
    """

    def __init__(self, title: str, jobs: int) -> None:
        self._title = title
        self._jobs = jobs
        self._log = _LOG.get()
        self._console = Console(stderr=True, markup=False, highlight=False)
        self._bar = rich.progress.Progress(
            rich.progress.TextColumn("{task.description}", markup=False),
            rich.progress.BarColumn(),
            rich.progress.TextColumn("{task.fields[state]}", markup=False),
            console=self._console,
            disable=not (self._console.is_terminal and jobs),
        )
        self._task = self._bar.add_task(title, total=1, state="")
        self._pace = Pace()
        self._start = monotonic()
        self._percent = 0
        self._last_line = 0.0
        self._lock = Lock()  # a pool reports from several threads

    def __enter__(self) -> Self:
        if self._jobs:
            self._append_to_log(f"{self._title}: {self._jobs} to do")
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if not self._bar.disable:
            self._bar.stop()
        if kind:
            self._append_to_log(f"{self._title}: stopped at {self._percent} %")

    def show(self, share: float) -> None:
        """Show that this share of all the work is done."""
        with self._lock:
            seconds = monotonic() - self._start
            left = self._pace.seconds_left(seconds, share)
            percent = int(100 * share + 1e-9)
            state = f"{percent} % after {_duration(seconds)}"
            if left is not None and percent < 100:
                state += f", about {_duration(max(left, 1))} left"
            self._bar.update(self._task, completed=share, state=state)
            is_new_tenth = percent // 10 > self._percent // 10
            self._percent = max(self._percent, percent)
            if is_new_tenth or seconds - self._last_line >= SECONDS_PER_LINE:
                self._last_line = seconds
                self._append_to_log(f"{self._title}: {state}")
                if self._bar.disable:
                    self._console.print(f"{self._title}: {state}", soft_wrap=True)

    def _append_to_log(self, line: str) -> None:
        """Add a line to the log, if there is one. A failure to write it does not stop the work."""
        if self._log is None or self._log.is_symlink():  # a stranger's link could lead anywhere
            return
        with suppress(OSError), self._log.open("a", encoding="utf-8") as file:
            file.write(f"{datetime.now():%Y-%m-%d %H:%M:%S} {line}\n")


def _duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
