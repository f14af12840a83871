"""Shows how far the jobs are."""

from rich.console import Console
from rich.progress import Progress, TimeElapsedColumn


class Bar(Progress):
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
