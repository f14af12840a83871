"""The command line. Each command loads what it needs, so that the quick ones stay quick."""

import json
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from enum import StrEnum
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from flexgym.errors import InputError, did_you_mean
from flexgym_train import printing
from flexgym_train.calibrating.cli import app as calibrate

if TYPE_CHECKING:
    from flexgym_train.comparing import Comparison

app = typer.Typer(
    help="How can a sequence of electricity markets be gamed, and what does that cost?",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(calibrate, name="calibrate")


class Design(StrEnum):
    nodal = "nodal"
    zonal = "zonal"


Config = Annotated[str, Argument(help="A YAML file, or the name of a shipped config.")]
Json = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]
Seeds = Annotated[int | None, Option(min=1, help="Independent runs of each learner.")]
Steps = Annotated[int | None, Option(min=1, help="Environment steps for each run.")]
Workers = Annotated[int | None, Option(min=1, help="Processes; by default one for each core.")]
Scheduler = Annotated[str | None, Option(help="The address of a Dask scheduler to run on.")]


@app.command("list")
def list_all(as_json: Json = False) -> None:
    """List the environments, configs, grids and studies."""
    from flexgym_train.catalogue import catalogue

    _print_json(catalogue()) if as_json else printing.show_catalogue(catalogue())


@app.command()
def init(name: Annotated[str, Argument(help="A shipped config or grid.")]) -> None:
    """Write a shipped config, with its comments, into the current folder."""
    from flexgym_train.catalogue import copy_shipped

    print(copy_shipped(name))


@app.command("compare", help="Train, evaluate every scenario on unseen days, and write the report.")
@app.command("train", help="Train every learner of a config.")
def train_or_compare(
    context: typer.Context,
    config: Config,
    out: Annotated[Path | None, Option(help="The run folder; by default under runs/.")] = None,
    grid: Annotated[
        str | None, Option(help="A YAML or MATPOWER file, or a PyPSA or POMATO folder.")
    ] = None,
    load: Annotated[
        list[str] | None, Option(help="A load series; repeat for several files.")
    ] = None,
    seeds: Seeds = None,
    steps: Steps = None,
    settings: Annotated[list[str] | None, Option("--set", help="A setting, as key=value.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with an unfinished run.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the run in --out.")] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    from flexgym_train.comparing import conclude
    from flexgym_train.learning import train_run
    from flexgym_train.resolving import resolve
    from flexgym_train.run_folder import RunFolder, default_folder
    from flexgym_train.workers import open_workers

    overrides = _given({"grid": grid, "series.load": load or None}) | _budget(seeds, steps)
    resolved = resolve(config, overrides | _parse_settings(settings or []))
    folder = out or default_folder(config, reuse=resume or overwrite)
    again = [argument for argument in sys.argv[1:] if argument not in ("--resume", "--overwrite")]
    again += ["--out", str(folder)] * (out is None)
    with (
        open_workers(workers, scheduler) as hands,
        RunFolder.create(folder, resolved, resume=resume, overwrite=overwrite) as run,
        _advising(shlex.join(["flexgym", *again, "--resume"])),
    ):
        printing.show_notes(note for notes in resolved.notes.values() for note in notes)
        train_run(run, hands)
        if context.command.name == "compare":
            _show(conclude(run, hands), as_json)
        else:
            _print_json({"folder": str(folder)}) if as_json else print(f"Trained: {folder}")


@app.command()
def evaluate(
    folder: Annotated[Path, Argument(help="A run folder.")],
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Evaluate a trained run on unseen days, and write its summary and report."""
    from flexgym_train.comparing import conclude
    from flexgym_train.run_folder import RunFolder
    from flexgym_train.workers import open_workers

    with RunFolder.open(folder) as run, open_workers(workers, scheduler) as hands:
        _show(conclude(run, hands), as_json)


@app.command()
def export(
    policy: Annotated[Path, Argument(help="A TD3 learner's policy.npz.")],
    out: Annotated[Path, Option(help="The new archive, for Stable-Baselines3's TD3.load.")],
) -> None:
    """Write a trained policy as a Stable-Baselines3 model."""
    from flexgym_agents import load_policy
    from flexgym_agents.storage import written_atomically

    if out.exists():
        raise InputError(f"{out}: already exists, and stays as it is. Choose another --out.")
    if not find_spec("stable_baselines3"):
        raise InputError('export needs the extra "train": pip install "flexgym[train]"')
    from flexgym_agents.export import to_stable_baselines3

    model = to_stable_baselines3(load_policy(policy))
    with written_atomically(out) as file:
        model.save(file)
    print(out)


@app.command()
def clear(
    grid: Annotated[str, Argument(help="A grid file or folder, or a shipped grid.")],
    design: Design = Design.nodal,
    as_json: Json = False,
) -> None:
    """Clear one hour at true cost. Zonal clearing is followed by cost-based redispatch."""
    from flexgym.cases.shipped import GRIDS, locate
    from flexgym_train.snapshot import clear_snapshot

    cleared = clear_snapshot(locate(grid, GRIDS), design.value)
    _print_json(cleared) if as_json else printing.show_snapshot(cleared)


@app.command()
def inspect(
    file: Annotated[Path, Argument(help="A grid or a time series.")],
    timezone: Annotated[str | None, Option(help="Such as Europe/Vienna.")] = None,
    day_first: Annotated[bool | None, Option(help="Whether 01/02 is in February.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    as_json: Json = False,
) -> None:
    """Show how a grid or a time series is read."""
    from flexgym_train.inspection import describe

    found = describe(file, timezone=timezone, day_first=day_first, decimal=decimal)
    _print_json(found) if as_json else printing.show_file(found)


@app.command()
def reproduce(
    study: Annotated[str | None, Argument(help="By default all, which takes an hour.")] = None,
    seeds: Seeds = None,
    steps: Steps = None,
    data: Annotated[
        list[Path] | None,
        Option(help="Your own series for auction-timing, or grids for residual-supply."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Set published figures beside the computed ones."""
    from flexgym_train.studies import STUDIES, TAKE_DATA, study_named

    if study is not None and study not in STUDIES:
        raise InputError(f'There is no study "{study}".{did_you_mean(study, STUDIES)}')
    if data and study not in TAKE_DATA:
        raise InputError(f"--data goes with the study {' or '.join(TAKE_DATA)}.")
    budget = _budget(seeds, steps) | _given({"data": data or None})
    rows = [
        {"study": name, **asdict(figure)}
        for name in ([study] if study else STUDIES)
        for figure in study_named(name)(budget)
    ]
    _print_json(rows) if as_json else printing.show_figures(rows)


def main() -> None:
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


@contextmanager
def _advising(command: str) -> Iterator[None]:
    """Says how to go on after Ctrl-C, or after runs have failed."""
    from flexgym_train.workers import JobsFailed

    try:
        yield
    except KeyboardInterrupt:
        printing.show_notes([f"Stopped. Go on with: {command}"])
        raise typer.Exit(130) from None
    except JobsFailed as failed:
        printing.show_notes([*failed.__notes__, str(failed), f"Try them again with: {command}"])
        raise typer.Exit(1) from None


def _show(found: "Comparison", as_json: bool) -> None:
    if as_json:
        paths = {"folder": str(found.folder), "report": str(found.report)}
        _print_json(paths | {"summary": found.summary, "ranking": found.ranking})
    else:
        printing.show_comparison(found.overview, found.findings)
        print(f"Report: {found.report}")


def _parse_settings(settings: list[str]) -> dict[str, Any]:
    from flexgym.io.yaml_file import parse_value

    parsed = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f'--set takes key=value, such as training.seeds=3, not "{setting}".')
        parsed[key.strip()] = parse_value(value)
    return parsed


def _budget(seeds: int | None, steps: int | None) -> dict[str, Any]:
    return _given({"training.seeds": seeds, "training.steps": steps})


def _given(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if value is not None}


def _print_json(data: Any) -> None:
    print(json.dumps(data, indent=2, allow_nan=False))
