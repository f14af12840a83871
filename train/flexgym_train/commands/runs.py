"""The commands that work on a run folder: `compare`, `train`, `evaluate` and `export`."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from flexgym.errors import InputError
from flexgym_train import printing
from flexgym_train.commands.options import (
    Config,
    Grid,
    Json,
    Load,
    Scheduler,
    Seeds,
    Settings,
    Steps,
    Workers,
    budget_of,
    files_of,
    parse_settings,
)

if TYPE_CHECKING:
    from flexgym_train.comparing import Comparison

COMPARE_HELP = """Play the markets with and without gaming, and write a report.

It trains the config's learners, and plays every scenario on the same test days. The run folder gets
report.html, summary.csv and other tables. A sweep, such as the config remedies, is ranked too.

Examples:
  flexgym compare north-south
  flexgym compare north-south --set stages.redispatch.pricing=cost
  flexgym compare inc-dec --grid two-node --seeds 3 --out my-run
"""
TRAIN_HELP = """Train a config's learners: the first half of compare.

The policies and their checkpoints go into the run folder, which `flexgym evaluate` then takes.

Examples:
  flexgym train inc-dec --set "training.agents=[q-learning]" --out my-run
"""


def train_or_compare(
    context: typer.Context,
    config: Config,
    out: Annotated[
        Path | None,
        Option(help="The run folder; by default runs/NAME, then runs/NAME-2 and so on."),
    ] = None,
    grid: Grid = None,
    load: Load = None,
    seeds: Seeds = None,
    steps: Steps = None,
    settings: Settings = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with the run in --out, or else with the latest.")
    ] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace the run in --out, or else the latest.")
    ] = False,
    keep_buffers: Annotated[
        bool, Option("--keep-buffers", help="Keep the replay buffers of finished learners.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run `train` or `compare`, which take the same options. The context tells which was called."""
    from flexgym_train.comparing import conclude
    from flexgym_train.learning import train_run
    from flexgym_train.resolving import resolve
    from flexgym_train.run_folder import RunFolder, default_folder
    from flexgym_train.scenarios import notes_by_variant
    from flexgym_train.workers import open_workers

    overrides = files_of(grid, load) | budget_of(seeds, steps) | parse_settings(settings)
    resolved = resolve(config, overrides)
    folder = out or default_folder(config, reuse=resume or overwrite)
    if resume and not (folder / "run.json").exists():
        printing.show_notes([f"{folder} holds no run to resume, so a new one starts."])
    again = [argument for argument in sys.argv[1:] if argument not in ("--resume", "--overwrite")]
    if out is None:
        again += ["--out", str(folder)]
    with (
        open_workers(workers, scheduler) as pool,
        RunFolder.create(folder, resolved, resume=resume, overwrite=overwrite) as run,
        _saying_how_to_go_on(shlex.join(["flexgym", *again, "--resume"])),
    ):
        printing.show_notes(notes_by_variant(resolved.notes))
        train_run(run, pool, keep_buffers)
        if context.command.name == "compare":
            _show(conclude(run, pool), as_json)
        elif as_json:
            printing.show_json({"folder": str(folder)})
        else:
            print(f"Trained: {folder}")


def evaluate(
    folder: Annotated[Path, Argument(help="A run folder.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Evaluate a trained run: the second half of compare.

    It plays every scenario on the test days, and writes the tables and the report into the folder.

    Examples:
      flexgym train inc-dec --set "training.agents=[q-learning]" --out my-run
      flexgym evaluate my-run
    """
    from flexgym_train.comparing import conclude
    from flexgym_train.run_folder import RunFolder
    from flexgym_train.workers import open_workers

    with (
        RunFolder.open(folder) as run,
        open_workers(workers, scheduler) as pool,
        _saying_how_to_go_on(shlex.join(["flexgym", *sys.argv[1:]])),
    ):
        _show(conclude(run, pool), as_json)


def export(
    policy: Annotated[Path, Argument(help="A TD3 learner's policy.npz.")],
    out: Annotated[Path, Option(help="The new archive, for Stable-Baselines3's TD3.load.")],
) -> None:
    """Write a trained TD3 policy as a Stable-Baselines3 model.

    Examples:
      flexgym train inc-dec --set "training.agents=[td3]" --out my-run
      flexgym export my-run/learners/td3/seed-0/policy.npz --out td3.zip
    """
    from flexgym_agents import load_policy
    from flexgym_agents.storage import written_atomically

    if out.exists():
        raise InputError(f"{out}: already exists, and stays as it is. Choose another --out.")
    if not find_spec("stable_baselines3"):
        raise InputError('export needs the extra "train": pip install "flexgym[train]"')
    from flexgym_agents.export import to_stable_baselines3

    model = to_stable_baselines3(load_policy(policy))
    with written_atomically(out) as file:
        model.save(file)  # type: ignore[arg-type]
    print(out)


@contextmanager
def _saying_how_to_go_on(command: str) -> Iterator[None]:
    """After Ctrl-C or a failed job, print the command that goes on, and exit."""
    from flexgym_train.workers import JobsFailed

    try:
        yield
    except KeyboardInterrupt:
        printing.show_notes([f"Stopped. Go on with: {command}"])
        raise typer.Exit(130) from None
    except JobsFailed as failed:
        tracebacks = getattr(failed, "__notes__", [])
        printing.show_notes([*tracebacks, str(failed), f"Try them again with: {command}"])
        raise typer.Exit(1) from None


def _show(found: "Comparison", as_json: bool) -> None:
    if as_json:
        paths = {"folder": str(found.folder), "report": str(found.report)}
        results = {"summary": found.summary, "ranking": found.ranking, "answers": found.answers}
        printing.show_json(paths | results)
        return
    answers = [f"{question}\n{answer}" for question, answer in found.answers.items()]
    if answers and found.designs:
        printing.show_comparison(found.designs, answers)
    else:
        if any("days_for_the_year" in seeds[0] for seeds in found.summary.values()):
            print("The average test day. Profit is the players', and no-learning bids truthfully.")
        printing.show_comparison(found.overview, [*found.findings, *answers])
    print(f"Report: {found.report}")
