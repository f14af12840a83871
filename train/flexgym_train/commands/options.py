"""What the commands share: their common options, and the layout of their help."""

import inspect
from collections.abc import Callable
from typing import Annotated

from typer import Argument, Option, Typer

from flexgym.errors import InputError

GRID_FORMATS = (
    "a file (YAML, MATPOWER .m, PyPSA .nc, pandapower .json, PSS/E .raw), a folder (PyPSA, POMATO, "
    "RTS-GMLC), simbench:CODE, or the name of a shipped grid"
)

Config = Annotated[str, Argument(help="A YAML file, or the name of a shipped config.")]
Grid = Annotated[str | None, Option(help=f"Another grid than the config's: {GRID_FORMATS}.")]
Load = Annotated[
    list[str] | None,
    Option(help="A load series in a CSV, Excel or Parquet file; repeat for several files."),
]
Settings = Annotated[
    list[str] | None,
    Option("--set", help="Change a setting, as in prices.cap=500; repeat for several."),
]
Seeds = Annotated[int | None, Option(min=1, help="How often each learner is trained anew.")]
Steps = Annotated[int | None, Option(min=1, help="Environment steps for each learner and seed.")]
Workers = Annotated[
    int | None, Option(min=1, help="The number of processes; by default one for each core.")
]
Scheduler = Annotated[
    str | None, Option(help="Run on the Dask cluster at this address, such as tcp://host:8786.")
]
Json = Annotated[bool, Option("--json", help="Print JSON and nothing else.")]


def add_command(app: Typer, name: str, function: Callable[..., None], text: str = "") -> None:
    """Register a command, with `text` or else the function's docstring as its help.

    The first line of the help stands in the list of commands, and is never cut short.
    """
    text = inspect.cleandoc(text or function.__doc__ or "")
    app.command(name, help=as_help(text), short_help=text.partition("\n")[0])(function)


def as_help(text: str) -> str:
    """Mark each paragraph that has indented lines, so that Click does not wrap them."""
    paragraphs = text.split("\n\n")
    return "\n\n".join(f"\b\n{each}" if "\n " in each else each for each in paragraphs)


def budget_of(seeds: int | None, steps: int | None) -> dict[str, object]:
    """Return the settings that --seeds and --steps stand for."""
    return given({"training.seeds": seeds, "training.steps": steps})


def files_of(grid: str | None, load: list[str] | None) -> dict[str, object]:
    """Return the settings that --grid and --load stand for."""
    return given({"grid": grid, "series.load": load or None})


def given(settings: dict[str, object]) -> dict[str, object]:
    """Leave out the settings whose option the user has not given."""
    return {key: value for key, value in settings.items() if value is not None}


def parse_settings(settings: list[str] | None) -> dict[str, object]:
    """Parse each key=value of --set. The value is read as YAML."""
    from flexgym.io.yaml.document import parse_value

    parsed = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f'--set takes key=value, such as training.seeds=3, not "{setting}".')
        parsed[key.strip()] = parse_value(value)
    return parsed
