"""The command that scores agents on the benchmark's cases."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from flexgym.errors import InputError
from flexgym_train import printing
from flexgym_train.commands.options import Json, Scheduler, Seeds, Steps, Workers


def benchmark(
    agent: Annotated[
        list[str] | None, Option(help="Such as td3 or ppo; repeat for several. By default all.")
    ] = None,
    environment: Annotated[
        list[str] | None, Option(help="Such as IncDec-v1; repeat for several. By default all.")
    ] = None,
    out: Annotated[Path | None, Option(help="A new CSV file for the scores.")] = None,
    seeds: Seeds = None,
    steps: Steps = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Score the built-in agents on the benchmark's fixed cases.

    A score of 0 is truthful bidding, and 1 the best response. The whole table trains every learner
    on every case, which is slow. To score a policy of your own, call flexgym_train.score in Python.

    Examples:
      flexgym benchmark --agent rule-based --environment IncDec-v0
    """
    from flexgym_agents.storage import write_file
    from flexgym_train.benchmark import ENVIRONMENTS, VERSION, agents, table
    from flexgym_train.workers import JobsFailed, open_workers

    if out and out.exists():
        raise InputError(f"{out}: already exists, and stays as it is. Choose another --out.")
    if out and not out.parent.is_dir():
        raise InputError(f"{out}: there is no folder {out.parent}.")
    with open_workers(workers, scheduler) as pool:
        try:
            cells = table.run_benchmark(
                environment or ENVIRONMENTS, agent or agents.NAMES, pool, seeds, steps
            )
        except JobsFailed as failed:
            printing.show_notes([*getattr(failed, "__notes__", []), str(failed)])
            raise Exit(1) from None
    if as_json:
        printing.show_json([cell.as_row() for cell in cells])
    else:
        is_standard = all(cell.score.version for cell in cells if cell.score)
        title = f"Benchmark version {VERSION}"
        if not is_standard:
            title += " with another budget"
        notes = [f"{cell.environment}: {cell.refusal}" for cell in cells if cell.refusal]
        scale = "0 is truthful bidding, and 1 the best response. Brackets hold 95 % intervals."
        printing.show_comparison(table.as_table(cells), [f"{title}. {scale}", *notes])
    if out:
        write_file(out, table.as_file(cells))
