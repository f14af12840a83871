"""The sub-commands of `flexgym calibrate`."""

import json
from datetime import datetime
from enum import StrEnum
from math import isfinite
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from flexgym.errors import InputError
from flexgym_train.commands.options import Json, add_command, as_help

SUMMARY = "Fit costs or shift keys to what a real market has published."
_HELP = f"""{SUMMARY}

The results are written as a grid and a config that the other commands take.

To try it on a simulated market:
  flexgym calibrate example
  flexgym calibrate costs --prices example/prices.csv --generation example/generation.csv
"""

app = typer.Typer(help=as_help(_HELP), no_args_is_help=True, rich_markup_mode=None)


class Method(StrEnum):
    l1 = "l1"
    l2 = "l2"
    l1_gap = "l1-gap"
    l2_gap = "l2-gap"


class Basis(StrEnum):
    bus = "bus"
    strategy = "strategy"


def _finite(value: float) -> float:
    if not isfinite(value):
        raise typer.BadParameter(f"{value} is not a usable number.")
    return value


_REPORT = "report.html", "fit.json"
_TIMES = ["%Y-%m-%d", "%Y-%m-%dT%H:%M"]
Out = Annotated[Path, Option(help="The folder for the files and the report.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace files of the same names in --out.")]
TestFrom = Annotated[
    datetime | None,
    Option(formats=_TIMES, help="UTC start of the hours kept from the fit; else the last quarter."),
]
TestTo = Annotated[
    datetime | None, Option(formats=_TIMES, help="UTC end of those hours; else the files' end.")
]
NetPositions = Annotated[Path | None, Option(help="MW exported, with a column for each hub.")]
JaoTimezone = Annotated[
    str, Option(help="The time zone of net positions and domains whose times name none.")
]
Outages = Annotated[
    list[str] | None, Option(help="Unavailable MW, laid out like the generation; repeatable.")
]
Timezone = Annotated[
    str | None, Option(help="The time zone of all other series whose times name none.")
]
DayFirst = Annotated[bool | None, Option(help="Whether 01/02 is in February.")]
Decimal = Annotated[str | None, Option(help="The decimal mark: . or ,")]
Hours = Annotated[int, Option(min=1, help="Hours in which to compare domains, evenly spread.")]
Tolerance = Annotated[
    float, Option(min=0, callback=_finite, help="MW beyond a domain that still count as within.")
]


def costs(
    prices: Annotated[list[str], Option(help="A column for each zone, or ZONE=FILE; repeatable.")],
    generation: Annotated[
        list[str], Option(help="A column for each technology, by zone, or ZONE=FILE; repeatable.")
    ],
    out: Out = Path("calibrated/costs"),
    zone: Annotated[list[str] | None, Option(help="Only this zone; repeatable.")] = None,
    price_column: Annotated[str | None, Option(help="The column to take from ZONE=FILE.")] = None,
    fuel: Annotated[Path | None, Option(help="Prices by fuel or technology, and of CO₂.")] = None,
    price_level: Annotated[
        int | None,
        Option(
            min=0,
            max=366,
            help="Days whose mean power price stands in for missing fuel prices; 0 for fixed "
            "costs. By default 14, unless fixed costs fit clearly better.",
        ),
    ] = None,
    capacities: Annotated[Path | None, Option(help="Installed MW, technology by zone.")] = None,
    outages: Outages = None,
    demand: Annotated[
        Path | None, Option(help="Forecast MW by zone, to price the test without its generation.")
    ] = None,
    renewables: Annotated[Path | None, Option(help="Forecast MW of wind and sun by zone.")] = None,
    atc: Annotated[
        Path | None, Option(help="Transfer capacities to other zones, in columns such as FR_CH.")
    ] = None,
    grid: Annotated[str | None, Option(help="The grid on which to put the units.")] = None,
    plants: Annotated[Path | None, Option(help="A list of plants with coordinates.")] = None,
    net_positions: NetPositions = None,
    domains: Annotated[Path | None, Option(help="Published domains, to clear the test in.")] = None,
    method: Annotated[
        Method,
        Option(
            help="The error that the fit minimises: absolute (l1) or squared (l2), "
            "with or without the duality gap."
        ),
    ] = Method.l1,
    window: Annotated[
        int | None,
        Option(
            min=0,
            max=3660,
            help="Days in each fit; 0 for all. By default 0, or 10 with --memory or a gap method.",
        ),
    ] = None,
    memory: Annotated[
        float,
        Option(
            min=0,
            max=1,
            callback=_finite,
            help="The weight of each window, as a share of the next one's.",
        ),
    ] = 1,
    edge: Annotated[
        float,
        Option(
            min=0,
            max=0.4,
            callback=_finite,
            help="Output within this share of the lowest or highest counts as at its limit.",
        ),
    ] = 0.05,
    gap_weight: Annotated[
        float,
        Option(
            min=0.01,
            max=1000,
            callback=_finite,
            help="The weight of the duality gap in l1-gap and l2-gap.",
        ),
    ] = 2,
    test_from: TestFrom = None,
    test_to: TestTo = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    exchange_rate: Annotated[
        float | None, Option(help="Euros for one unit of the prices' currency.")
    ] = None,
    jao_timezone: JaoTimezone = "UTC",
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit cost curves to published prices and generation.

    Each technology of each zone gets a curve. The report shows how well the curves forecast the
    prices and flows of hours that were kept from the fit.

    Examples:
      flexgym calibrate example
      flexgym calibrate costs --prices example/prices.csv --generation example/generation.csv
    """
    from flexgym.calibration.curves import FitSettings
    from flexgym.calibration.windows import THESIS_WINDOW
    from flexgym.io.tables.options import Options
    from flexgym_train.calibrating.cost_inputs import CostInputs
    from flexgym_train.calibrating.costs import FILES, calibrate_costs
    from flexgym_train.calibrating.output import claim, deliver

    given = CostInputs(
        prices=prices,
        generation=generation,
        price_column=price_column,
        zones=zone or [],
        fuel=fuel,
        price_level_days=price_level,
        capacities=capacities,
        outages=outages or [],
        demand=demand,
        renewables=renewables,
        atc=atc,
        grid=grid,
        plants=plants,
        net_positions=net_positions,
        domains=domains,
        options=Options(timezone, day_first, decimal, exchange_rate=exchange_rate),
        jao_timezone=jao_timezone,
    )
    claim(out, [*FILES, *_REPORT], given.paths, overwrite)
    if window is None:
        # The gap couples a zone's technologies, and over all hours that takes long.
        window = THESIS_WINDOW if memory < 1 or method in (Method.l1_gap, Method.l2_gap) else 0
    settings = FitSettings(method.value, window, memory, edge, gap_weight)
    deliver(calibrate_costs(given, settings, test_from, test_to), out, as_json)


def shift_keys(
    grid: Annotated[str, Argument(help="A grid whose lines the domains name.")],
    domains: Annotated[Path, Option(help="Published PTDFs, with each row's element.")],
    out: Out = Path("calibrated/shift-keys"),
    by: Annotated[
        Basis | None,
        Option(help="Weigh each bus, or each strategy; by default each bus, unless the keys vary."),
    ] = None,
    generation: Annotated[
        list[str] | None,
        Option(help="MW by zone and technology, for keys that vary by the hour; repeatable."),
    ] = None,
    outages: Outages = None,
    net_positions: NetPositions = None,
    folds: Annotated[
        int,
        Option(
            min=0,
            max=100,
            help="Folds of the cross-validation on lines that a fit has not seen; 0 for none.",
        ),
    ] = 3,
    hours: Hours = 4,
    tolerance: Tolerance = 5,
    test_from: TestFrom = None,
    test_to: TestTo = None,
    timezone: Timezone = None,
    day_first: DayFirst = None,
    decimal: Decimal = None,
    jao_timezone: JaoTimezone = "UTC",
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Infer generation shift keys from published zonal PTDFs.

    Shift keys say how a change in a zone's exports is spread over its buses.

    Examples:
      flexgym calibrate example
      flexgym calibrate shift-keys example/grid.yaml --domains example/domains.csv
    """
    from flexgym.io.tables.options import Options
    from flexgym_train.calibrating.keys import FILES, KeyInputs, calibrate_keys
    from flexgym_train.calibrating.output import claim, deliver

    if folds == 1:
        raise InputError("--folds is 0 for no test on other lines, or else at least 2.")
    keys_vary = bool(generation or outages)
    if keys_vary and by is Basis.bus:
        raise InputError("--generation and --outages act on strategies, so leave out --by bus.")
    given = KeyInputs(
        grid=grid,
        domains=domains,
        net_positions=net_positions,
        by_strategy=keys_vary or by is Basis.strategy,
        folds=folds,
        domain_hours=hours,
        tolerance=tolerance,
        timezone=jao_timezone,
        generation=generation or [],
        outages=outages or [],
        options=Options(timezone, day_first, decimal),
    )
    claim(out, [*FILES, *_REPORT], given.paths, overwrite)
    deliver(calibrate_keys(given, test_from, test_to), out, as_json)


def network(
    model: Annotated[Path, Argument(help="JAO's static grid model, as published.")],
    out: Out = Path("calibrated/network"),
    substations: Annotated[
        Path | None, Option(help="A list of substations with coordinates.")
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Build a grid file from JAO's static grid model.

    The grid has lines and transformers, but no units or load. The rows that could not be connected
    are listed in unconnected.csv.

    Example, with the workbook that you have downloaded from JAO:
      flexgym calibrate network static-grid-model.xlsx
    """
    from flexgym_train.calibrating.networks import FILES, calibrate_network
    from flexgym_train.calibrating.output import claim, deliver

    claim(out, [*FILES, *_REPORT], [model, substations], overwrite)
    deliver(calibrate_network(model, substations), out, as_json)


def domains(
    published: Annotated[Path, Argument(help="The domains to measure from.")],
    other: Annotated[
        Path | None, Argument(help="The domains to compare; by default the same, a day earlier.")
    ] = None,
    out: Out = Path("calibrated/domains"),
    net_positions: NetPositions = None,
    zone: Annotated[list[str] | None, Option(help="A hub that trades; else all zones.")] = None,
    border: Annotated[list[str] | None, Option(help="Such as AT,DE_LU; else all pairs.")] = None,
    hours: Hours = 4,
    tolerance: Tolerance = 5,
    jao_timezone: JaoTimezone = "UTC",
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Measure how far two sets of flow-based domains lie apart.

    With --net-positions, it also gives the share of the observed hours that lie within each.

    Examples:
      flexgym calibrate example
      flexgym calibrate domains example/domains.csv --net-positions example/net_positions.csv
    """
    from flexgym_train.calibrating.domains import calibrate_domains
    from flexgym_train.calibrating.output import claim, deliver

    claim(out, _REPORT, [published, other, net_positions], overwrite)
    found = calibrate_domains(
        (published, other), net_positions, zone or [], border or [], hours, tolerance, jao_timezone
    )
    deliver(found, out, as_json)


def example(
    out: Out = Path("example"), overwrite: Overwrite = False, as_json: Json = False
) -> None:
    """Write the files of a simulated market, to try the other commands on.

    They are what such a market would publish: a grid without costs, prices, generation, fuel
    prices, flow-based domains and net positions.

    Examples:
      flexgym calibrate example --out example
    """
    from flexgym_train.calibrating.output import claim, write_all
    from flexgym_train.calibrating.simulated import FILES, simulate

    claim(out, FILES, [], overwrite)
    write_all(out, simulate().files())
    paths = [str(out / name) for name in FILES]
    print(json.dumps({"files": paths}, indent=2) if as_json else "\n".join(paths))


add_command(app, "example", example)
add_command(app, "costs", costs)
add_command(app, "shift-keys", shift_keys)
add_command(app, "network", network)
add_command(app, "domains", domains)
