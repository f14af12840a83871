"""The `flexgym` command: its sub-commands, and the exit status for bad input."""

import sys
from typing import Annotated

import typer

import flexgym
from flexgym.errors import InputError
from flexgym_train import printing
from flexgym_train.commands import benchmark, calibrate, files, runs, screen, shipped
from flexgym_train.commands.options import add_command, as_help

_HELP = """Find who can game a sequence of electricity markets, at what cost, and what helps.

The main job is `compare`, which plays the markets with and without gaming and writes a report.

To start:
  flexgym compare north-south    # play a made-up system for a year
  flexgym screen north-south     # rank its plants and firms
  flexgym compare remedies       # rank the remedies for it
  flexgym init north-south       # copy its config, to change it

`flexgym COMMAND --help` explains a command, with examples.
"""

app = typer.Typer(
    help=as_help(_HELP),
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
add_command(app, "compare", runs.train_or_compare, runs.COMPARE_HELP)
add_command(app, "screen", screen.screen)
add_command(app, "list", shipped.list_all)
add_command(app, "init", shipped.init)
add_command(app, "inspect", files.inspect)
add_command(app, "clear", files.clear)
add_command(app, "train", runs.train_or_compare, runs.TRAIN_HELP)
add_command(app, "evaluate", runs.evaluate)
add_command(app, "export", runs.export)
add_command(app, "benchmark", benchmark.benchmark)
add_command(app, "reproduce", shipped.reproduce)
app.add_typer(calibrate.app, name="calibrate", short_help=calibrate.SUMMARY)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(flexgym.__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Run the command line. Bad input ends with one message and status 2."""
    printing.allow_any_encoding()
    try:
        app()
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
