"""The command that ranks who can game."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from flexgym_train import printing
from flexgym_train.commands.options import (
    Config,
    Grid,
    Json,
    Load,
    Settings,
    Workers,
    files_of,
    parse_settings,
)


def screen(
    config: Config,
    out: Annotated[
        Path | None,
        Option(help="The folder for the tables and the report; by default runs/NAME-screen."),
    ] = None,
    grid: Grid = None,
    load: Load = None,
    settings: Settings = None,
    variant: Annotated[
        str | None, Option(help="One of the config's variants; by default the config without them.")
    ] = None,
    top: Annotated[
        int,
        Option(
            min=1,
            help="How many of the leading units, and of the leading firms, get a full search for "
            "their best bids. The others may be estimated.",
        ),
    ] = 5,
    workers: Workers = None,
    as_json: Json = False,
) -> None:
    """Rank every unit and firm by what it gains if it alone games.

    Nothing is trained. The folder gets screen.html with a map of the leaders, screen.csv with each
    unit's and firm's extra profit and cost of gaming, and relief.csv.

    Examples:
      flexgym screen north-south
      flexgym screen remedies --variant bid-cap --top 1 --out capped
    """
    import flexgym
    import flexgym_agents
    from flexgym_train import screen_files
    from flexgym_train.report import screen as report
    from flexgym_train.run_folder import default_folder
    from flexgym_train.workers import JobsFailed, open_workers

    overrides = files_of(grid, load) | parse_settings(settings)
    case = flexgym.load_case(config, overrides, variant)
    folder = out or default_folder(f"{Path(config).stem}-screen", reuse=False)
    screen_files.check_folder(folder)
    try:
        with open_workers(workers) as pool:
            found = flexgym_agents.screen(case, top, pool.run)
    except JobsFailed as failed:
        printing.show_notes([*getattr(failed, "__notes__", []), str(failed)])
        raise typer.Exit(1) from None
    if case.config.variants and variant is None:
        found.notes.append("This is the config without its variants. Choose one with --variant.")
    printing.show_notes(found.notes)
    screen_files.write_tables(folder, found)
    page = report.write_report(folder / "screen.html", found)
    if as_json:
        printing.show_json(
            screen_files.as_json(found) | {"folder": str(folder), "report": str(page)}
        )
    else:
        printing.show_screen(report.leaders(found), report.findings(found))
        print(f"Report: {page}")
