"""The network of a case, with its feeders and all the days of its schedule."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from flexgym.arrays import BoolArray
from flexgym.cases.loading import ConfigFile
from flexgym.cases.local.feeder_file import read_feeders
from flexgym.cases.local.feeders import Feeders, attach, choose_hosts, move_load, rate_by_flow
from flexgym.cases.local.merit_order import on_load_shape, on_own_series
from flexgym.cases.local.schedule_file import SYNTHETIC_PRICE, read_schedule
from flexgym.cases.local.series import GivenSeries, read_given_series, repeating, with_prices
from flexgym.cases.local.synthetic_grid import SIZES, synthetic_grid
from flexgym.cases.local.topology import island_of_bus
from flexgym.cases.local.user_files import table_options, user_file
from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Grid, Lines, Links, Network
from flexgym.io.grids.pypsa_folder import read_pypsa
from flexgym.io.grids.reading import is_pypsa, read_grid
from flexgym.io.phrases import listed
from flexgym.model.local import HOURS, Schedules
from flexgym.model.timeline import Timeline
from flexgym.settings.local import COPPER_PLATE, SYNTHETIC

RATED_HOUR = 12  # of the first day, as in the thesis's Appendix 1D
_HUB = "transmission grid"  # the bus of a copper plate that stands for all beyond the hosts


@dataclass(frozen=True, slots=True)
class System:
    """The network of a case on a given schedule, with that schedule."""

    network: Network
    is_feeder: BoolArray  # (bus,)
    schedules: Schedules


def build_system(file: ConfigFile, notes: list[str]) -> System:
    """Reads or invents the grid and the schedule, and attaches the feeders."""
    config = file.config
    given = read_given_series(file, notes)
    if given.load and config.schedule != SYNTHETIC:
        cause = "the schedule's file already gives the load. Remove one of the two."
        raise file.document.error(("series", "load"), cause)
    network, schedules = None, None
    if config.grid in SIZES:
        grid = synthetic_grid(SIZES[config.grid], config.days.seed)
        network = grid.network
        schedules = repeating(grid.schedules, given) if config.schedule == SYNTHETIC else None
        notes.append(f"The grid {'and the schedule are' if schedules else 'is'} synthetic.")
    elif config.grid != COPPER_PLATE:
        network, schedules = _user_grid(file, given, notes)
    feeders = _read_feeders(file, network.buses if network else (_HUB,), notes)
    network = network or _copper_plate(file, feeders, notes)
    is_feeder = grid.is_feeder if config.grid in SIZES else np.zeros(len(network.buses), dtype=bool)

    if schedules is None:
        buses = network.buses + (feeders.nodes if feeders else ())
        schedules = _user_schedule(file, buses, given, notes)
    elif feeders:
        feeder_columns = (0, 0), (0, 0), (0, len(feeders.nodes))
        production = np.pad(schedules.production, feeder_columns)
        load = np.pad(schedules.load, feeder_columns)
        schedules = replace(schedules, production=production, load=load)
    if given.price:
        schedules = with_prices(file, schedules, given.price, notes)
    system = System(network, is_feeder, schedules)
    return _with_feeders(file, system, feeders, notes) if feeders else system


def with_feeders(
    file: ConfigFile, days: Timeline, grid: Grid, notes: list[str]
) -> tuple[Timeline, Grid, BoolArray]:
    """Attach the config's feeders to a grid with units. They take over their hosts' load.

    Returns:
        The timeline, the grid, and (bus,) whether each bus is a node of a feeder.
    """
    buses = np.arange(len(grid.load))
    feeders = _read_feeders(file, grid.network.buses, notes)
    if feeders is None:
        return days, grid, np.zeros(len(buses), dtype=bool)
    hosts = choose_hosts(file, grid.network, feeders, grid.load, notes)
    origin = np.append(buses, hosts[feeders.host])
    share = np.append(np.where(np.isin(buses, hosts), 0.0, 1.0), feeders.share)
    days = replace(days, load=days.load.select(origin, share))
    rated_load = days.load.at(np.array(RATED_HOUR * days.periods // HOURS))
    network = rate_by_flow(attach(grid.network, feeders, hosts), feeders, -rated_load)
    is_feeder = np.arange(len(origin)) >= len(buses)
    rating = network.lines.rating.copy()
    rating[-len(feeders.nodes) :] *= file.config.line_rating_factor
    network = replace(network, lines=replace(network.lines, rating=rating))
    return days, replace(grid, network=network, load=grid.load[origin] * share), is_feeder


def _read_feeders(file: ConfigFile, taken: tuple[str, ...], notes: list[str]) -> Feeders | None:
    settings = file.config.feeders
    if not settings:
        return None
    with user_file(file, settings.file, ("feeders", "file"), notes) as (path, own):
        return read_feeders(path, taken, own, table_options(file.config))


def _copper_plate(file: ConfigFile, feeders: Feeders | None, notes: list[str]) -> Network:
    """A network of a hub, which is its first bus, and an unlimited line to each host."""
    if feeders is None or file.config.schedule == SYNTHETIC:
        cause = f"{COPPER_PLATE} has no buses or units of its own. Give `feeders` and a `schedule`."
        raise file.document.error(("grid",), cause)
    notes.append(
        f'Lines without limits join the {len(feeders.hosts)} hosts to the bus "{_HUB}", which '
        "makes up the difference between their load and production."
    )
    hosts = 1 + np.arange(len(feeders.hosts))
    lines = Lines(
        names=tuple(f"{_HUB} to {host}" for host in feeders.hosts),
        source=np.zeros_like(hosts),
        sink=hosts,
        susceptance=np.full(len(hosts), 1e4),  # in a tree, no flow depends on it
        phase_shift=np.zeros(len(hosts)),
        rating=np.full(len(hosts), np.inf),
    )
    angle = 2 * np.pi * hosts / len(hosts)
    places = np.vstack([[0, 0], np.column_stack([np.cos(angle), np.sin(angle)])])
    zone_of_bus = np.zeros(len(places), dtype=np.intp)
    return Network((_HUB, *feeders.hosts), ("all",), zone_of_bus, lines, {}, places)


def _user_schedule(
    file: ConfigFile, buses: tuple[str, ...], given: GivenSeries, notes: list[str]
) -> Schedules:
    config = file.config
    slack = 0 if config.grid == COPPER_PLATE else None
    with user_file(file, str(config.schedule), ("schedule",), notes) as (path, own):
        schedules = read_schedule(path, buses, config.days, own, table_options(config), slack)
        if given.price and SYNTHETIC_PRICE in own:
            own.remove(SYNTHETIC_PRICE)
        elif given.price:
            own.append("Its prices give way to those of series.day_ahead_price.")
    return schedules


def _user_grid(
    file: ConfigFile, given: GivenSeries, notes: list[str]
) -> tuple[Network, Schedules | None]:
    """The user's network, with a synthetic schedule unless a file gives one."""
    config = file.config
    try:
        path = file.path(config.grid, ("grid",))
    except InputError:
        if not config.grid.startswith(SYNTHETIC) or Path(config.grid).suffix:
            raise
        cause = f'there is no grid "{config.grid}".{did_you_mean(config.grid, SIZES)}'
        raise file.document.error(("grid",), cause) from None
    grid = read_pypsa(path, links=False) if is_pypsa(path) else read_grid(path)
    check_one_island(str(path), grid.network)
    network = replace(grid.network, links=Links.none())
    if links := list(dict.fromkeys(grid.network.links.names)):
        notes.append(f"These markets do not model DC links, which carry nothing: {listed(links)}.")
    notes += grid.notes
    if config.schedule != SYNTHETIC:
        return network, None
    if (grid.series or is_pypsa(path)) and not given.load:
        notes_if_used: list[str] = []
        if schedules := on_own_series(str(path), grid, notes_if_used):
            notes += notes_if_used
            return network, schedules
        notes.append("The grid's own snapshots hold no whole day of hours.")
    notes += grid.snapshot_notes
    return network, on_load_shape(str(path), grid, given, config.days.seed, notes)


def check_one_island(name: str, network: Network) -> None:
    island = island_of_bus(network)
    if island.max() > 0:
        largest = np.bincount(island).argmax()
        apart = np.array(network.buses)[island != largest].tolist()
        remark = " They do not model DC links." if len(network.links) else ""
        raise InputError(
            f"{name}: the grid falls into {island.max() + 1} islands, but local markets need one. "
            f"No AC line joins these buses to the largest: {listed(apart)}.{remark}"
        )


def _with_feeders(file: ConfigFile, system: System, feeders: Feeders, notes: list[str]) -> System:
    """Attaches the feeders to a system whose schedule already has columns for their nodes."""
    peak = system.schedules.load.max(axis=(0, 1))[: len(system.is_feeder)]
    hosts = choose_hosts(file, system.network, feeders, peak * ~system.is_feeder, notes)
    schedules = move_load(system.schedules, feeders, hosts)
    injection = schedules.production[0, RATED_HOUR] - schedules.load[0, RATED_HOUR]
    network = rate_by_flow(attach(system.network, feeders, hosts), feeders, injection)
    is_feeder = np.append(system.is_feeder, np.ones(len(feeders.nodes), dtype=bool))
    return System(network, is_feeder, schedules)
