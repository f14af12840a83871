"""The commands that take a quick look at one grid or series."""

from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, get_args

from typer import Argument, Option

from flexgym.errors import InputError, did_you_mean
from flexgym.io.series import Quantity
from flexgym_train import printing
from flexgym_train.commands.options import GRID_FORMATS, Json


class Design(StrEnum):
    nodal = "nodal"
    zonal = "zonal"


class Stamps(StrEnum):
    start = "start"
    end = "end"


class MarkedHour(StrEnum):
    first = "first"
    second = "second"


class Commitment(StrEnum):
    central = "central"
    by_owners = "self"
    none = "none"


class MissingRows(StrEnum):
    hold = "hold"
    interpolate = "interpolate"


_DATE = ["%Y-%m-%d"]


def clear(
    grid: Annotated[str, Argument(help=f"The grid: {GRID_FORMATS}.")],
    design: Annotated[
        Design, Option(help="A price for each bus, or for each zone.")
    ] = Design.nodal,
    every_period: Annotated[
        bool, Option("--all", help="Clear every period of the grid's own series, and give sums.")
    ] = False,
    start: Annotated[datetime | None, Option(formats=_DATE, help="The first day of --all.")] = None,
    end: Annotated[datetime | None, Option(formats=_DATE, help="The last day of --all.")] = None,
    commitment: Annotated[
        Commitment, Option(help="Who decides on starts and stops, with --all.")
    ] = Commitment.central,
    gap: Annotated[
        float | None, Option(help="The share by which central commitment may miss the least cost.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Clear a grid once, with every unit bidding its cost.

    It shows the cost, prices, dispatch and flows of one hour: that with the most load, if the grid
    has series. The zonal design shows the day-ahead prices, and the dispatch after redispatch at
    cost. Elastic demand counts as a negative cost.

    Examples:
      flexgym clear two-node
      flexgym clear two-node --design zonal
    """
    from flexgym.cases.shipped import GRIDS, locate
    from flexgym_train.snapshot import clear_series, clear_snapshot

    path = locate(grid, GRIDS)
    dates = (start and start.date(), end and end.date())
    if every_period:
        cleared = clear_series(
            path, design.value, commitment=commitment.value, gap=gap, dates=dates
        )
    elif any(dates) or gap is not None or commitment != Commitment.central:
        raise InputError("--start, --end, --commitment and --gap need --all.")
    else:
        cleared = clear_snapshot(path, design.value)
    show = printing.show_json if as_json else printing.show_snapshot
    show(cleared)


def inspect(
    file: Annotated[
        Path, Argument(help="A grid, a config file, a time series or another input table.")
    ],
    timezone: Annotated[
        str | None, Option(help="For times that name no zone, such as Europe/Vienna.")
    ] = None,
    day_first: Annotated[bool | None, Option(help="Whether 01/02 is in February.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    stamps: Annotated[Stamps | None, Option(help="Which end of its period a time is.")] = None,
    marked_hour: Annotated[
        MarkedHour | None, Option(help="Which of autumn's two hours carries a mark such as DST.")
    ] = None,
    quantity: Annotated[
        str | None, Option(help="Also read a series as a config would: load, day_ahead_price, ...")
    ] = None,
    column: Annotated[str | None, Option(help="The quantity's header, or a part of it.")] = None,
    unit: Annotated[str | None, Option(help="Its true unit, such as kW or EUR/MWh.")] = None,
    currency: Annotated[str | None, Option(help="Its true currency, such as PLN.")] = None,
    exchange_rate: Annotated[
        float | None, Option(help="Euros for one unit of its currency.")
    ] = None,
    missing_rows: Annotated[
        MissingRows | None, Option(help="What an absent row stands for.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Show how a grid, a config or a time series is read.

    Notes at the end list what was converted or left out. The options say how to read a table whose
    times, numbers or units are ambiguous.

    Examples:
      flexgym inspect north-south
      flexgym calibrate example
      flexgym inspect example/prices.csv --timezone UTC
    """
    from flexgym_train.inspection import describe

    known = {name: name for name in get_args(Quantity)}
    if quantity is not None and quantity not in known:
        raise InputError(f'"{quantity}" is no quantity.{did_you_mean(quantity, known)}')
    found = describe(
        file,
        quantity=known.get(quantity),
        column=column,
        timezone=timezone,
        day_first=day_first,
        decimal=decimal,
        stamps=stamps.value if stamps else None,
        marked_hour=marked_hour.value if marked_hour else None,
        missing_rows=missing_rows.value if missing_rows else None,
        unit=unit,
        currency=currency,
        exchange_rate=exchange_rate,
    )
    show = printing.show_json if as_json else printing.show_file
    show(found)
