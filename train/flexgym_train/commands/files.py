"""The commands that take a quick look at one grid or series."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flexgym_train import printing
from flexgym_train.commands.options import Json


class Design(StrEnum):
    nodal = "nodal"
    zonal = "zonal"


def clear(
    grid: Annotated[str, Argument(help="A grid file or folder, or a shipped grid.")],
    design: Design = Design.nodal,
    as_json: Json = False,
) -> None:
    """Clear one hour at true cost. Zonal clearing is followed by cost-based redispatch."""
    from flexgym.cases.shipped import GRIDS, locate
    from flexgym_train.snapshot import clear_snapshot

    cleared = clear_snapshot(locate(grid, GRIDS), design.value)
    printing.show_json(cleared) if as_json else printing.show_snapshot(cleared)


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
    printing.show_json(found) if as_json else printing.show_file(found)
