"""Builds a case on a given schedule, and adds those who trade in the local markets to any case."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from flexgym.arrays import BoolArray, Groups
from flexgym.cases.days import to_utc
from flexgym.cases.loading import ConfigFile
from flexgym.cases.local.area import choose_area
from flexgym.cases.local.days import choose_days, split_schedule_days
from flexgym.cases.local.order_file import read_orders
from flexgym.cases.local.participant_file import read_participants
from flexgym.cases.local.sizing import sized_to_feeders
from flexgym.cases.local.synthetic_actors import synthetic_orders, synthetic_participants
from flexgym.cases.local.synthetic_grid import SIZES
from flexgym.cases.local.system import System, build_system, check_one_island
from flexgym.cases.local.user_files import table_options, user_file
from flexgym.errors import did_you_mean
from flexgym.grid import Grid, Network, Profiles, Units
from flexgym.markets.bids import NO_PRICE_LIMITS
from flexgym.model.case import Case, at_cost
from flexgym.model.local import (
    HOURS,
    NO_ORDERS,
    NO_PARTICIPANTS,
    LocalUnits,
    Orders,
    Participants,
    Schedules,
)
from flexgym.model.timeline import Timeline
from flexgym.settings.config import Config
from flexgym.settings.local import SYNTHETIC
from flexgym.simulation import Simulator
from flexgym.simulation.participants import offer_steps
from flexgym.simulation.stages.intraday import IntradaySettings

# On a user's grid, as many for each bus as on the large synthetic one, within the two sizes.
PARTICIPANTS_PER_BUS, TRADERS_PER_BUS = 0.69, 0.64
FEWEST, MOST = SIZES["synthetic-small"], SIZES["synthetic-446"]

_NOWHERE = np.empty(0, dtype=np.intp)


def build_on_schedule(file: ConfigFile) -> Case:
    """The case of a config whose day opens with a given schedule."""
    config = file.config
    notes: list[str] = []
    for key in "schedule", "participants", "orders":
        if getattr(config, key) is None:
            cause = f'without a day-ahead market, {key} must be a file or "{SYNTHETIC}".'
            raise file.document.error((key,), cause)
    system = build_system(file, notes)
    system = replace(system, network=system.network.with_ratings_scaled(config.line_rating_factor))
    area, participants = _area_and_participants(file, system, notes)
    # Days are chosen last, so that a day is the same whichever others are chosen with it.
    orders = _orders(file, system, area, notes)
    whole = system.schedules
    days = choose_days(file, whole.dates, notes)
    given = Schedules(
        whole.dates[days], whole.production[days], whole.load[days], whole.price[days]
    )
    orders = replace(orders, volume=orders.volume[days], premium=orders.premium[days])
    case = on_schedule(config, system.network, given, notes)
    case = with_local_units(case, area, participants, orders)
    return _with_strategic_traders(file, case)


def on_schedule(config: Config, network: Network, given: Schedules, notes: list[str]) -> Case:
    """A case without units, in which each bus's load is net of its production."""
    clock = given.dates.astype("datetime64[m]")[:, None] + np.arange(HOURS) * np.timedelta64(1, "h")
    no_units = Profiles.fixed(np.empty(0), clock.size)
    timeline = Timeline(
        clock=clock,
        utc=to_utc(clock, config.days.zone),
        exists=np.ones(clock.shape, dtype=bool),
        hours=1.0,
        splits=split_schedule_days(given.dates, config.days, notes),
        series={"day_ahead_price": given.price},
        load=Profiles.of((given.load - given.production).reshape(clock.size, -1)),
        minimum=no_units,
        available=no_units,
        cost=no_units,
    )
    grid = Grid(network, Units.without_capacity((), _NOWHERE), given.load.max(axis=(0, 1)))
    return Case(config, grid, timeline, NO_PRICE_LIMITS, (), notes=tuple(notes), schedules=given)


def with_local_markets(file: ConfigFile, case: Case, is_feeder: BoolArray) -> Case:
    """Add the flexibility area, participants and traders to a case with a day-ahead market."""
    config = case.config
    notes = list(case.notes)
    timeline = case.days
    check_one_island(config.grid, case.network)
    if config.participants is None and config.orders is None:
        if config.strategic.count:
            cause = "strategic.count counts traders, so it needs `orders`."
            raise file.document.error(("strategic", "count"), cause)
        area = choose_area(file, case.network, is_feeder, _NOWHERE, notes)
        return replace(case, area=area, notes=tuple(notes))
    if timeline.periods != HOURS or timeline.hours != 1 or timeline.has_short_days:
        raise file.document.error(
            ("participants" if config.participants else "orders",),
            "participants and orders need days of 24 hours. Set days.periods=null, "
            "days.period_minutes=60 and days.timezone=UTC, or let the grid's own units trade.",
        )
    system = System(case.network, is_feeder, _truthful_schedules(case))
    area, participants = _area_and_participants(file, system, notes)
    orders = _orders(file, system, area, notes)
    shared_names = set(orders.traders) & set(case.grid.units.names)
    if shared_names:
        name = min(shared_names)
        raise file.document.error(("orders",), f'"{name}" is both a trader and a unit of the grid.')
    case = with_local_units(replace(case, notes=tuple(notes)), area, participants, orders)
    if not (config.strategic.count or set(config.strategic.units) & set(orders.traders)):
        return case
    for key in "firms", "battery", "trader":
        if getattr(config.strategic, key):
            cause = f"agents bid for traders or for the grid's units, so {key} cannot join traders."
            raise file.document.error(("strategic", key), cause)
    return _with_strategic_traders(file, case)


def with_local_units(
    case: Case, area: BoolArray, participants: Participants, orders: Orders
) -> Case:
    """Add a unit for each trader, each step of an offer, and a given schedule's redispatch."""
    network = case.network
    steps = offer_steps(participants)
    moved = np.arange(len(network.buses) if case.schedules else 0)  # the buses of redispatch
    names = (
        *orders.traders,
        *(f"{participants.names[who]}, offer {at + 1}" for at, who in enumerate(steps)),
        *(f"{way} at {network.buses[bus]}" for way in ("up", "down") for bus in moved),
    )
    bus = np.concatenate([orders.bus, participants.bus[steps], moved, moved])
    grid = replace(case.grid, units=case.grid.units + Units.without_capacity(names, bus))
    ends = np.cumsum([len(case.strategies), len(orders.traders), len(steps), 2 * len(moved)])
    traders, offers, redispatch = (slice(start, stop) for start, stop in pairwise(ends.tolist()))
    return replace(
        case,
        grid=grid,
        days=case.days.with_idle_units(len(names)),
        strategies=case.strategies + at_cost(grid)[len(case.strategies) :],
        area=area,
        participants=participants,
        orders=orders,
        local_units=LocalUnits(traders, offers, redispatch),
    )


def _truthful_schedules(case: Case) -> Schedules:
    """The day-ahead result of truthful bids, by which actors are placed and limits are read."""
    simulator = Simulator(case.truthful().with_stages([case.stages[case.day_ahead_index]]))
    at_bus = Groups(case.grid.units.bus, len(case.network.buses))
    production, demand, price = [], [], []
    for days in case.in_batches(np.arange(len(case.days))):
        day = simulator.play_by_rule(days)
        output = day.positions.output
        load = day.conditions.load
        production.append(at_bus.total(output.clip(0)) + (-load).clip(0))
        demand.append(at_bus.total((-output).clip(0)) + load.clip(0))
        price.append(day.day_ahead_price.mean(axis=-1))
    dates = case.days.clock[:, 0].astype("datetime64[D]")
    return Schedules(
        dates, np.concatenate(production), np.concatenate(demand), np.concatenate(price)
    )


def _area_and_participants(
    file: ConfigFile, system: System, notes: list[str]
) -> tuple[BoolArray, Participants]:
    config = file.config
    network = system.network
    participants = NO_PARTICIPANTS
    if config.participants not in (SYNTHETIC, None):
        with user_file(file, config.participants, ("participants",), notes) as (path, own):
            participants = read_participants(path, network.buses, own, table_options(config))
    area = choose_area(file, network, system.is_feeder, participants.bus, notes)
    if config.participants == SYNTHETIC:
        sites = area & system.is_feeder if (area & system.is_feeder).any() else area
        count = round(PARTICIPANTS_PER_BUS * sites.sum())
        count = min(max(count, FEWEST.participants), MOST.participants)
        if config.grid in SIZES:
            count = SIZES[config.grid].participants
        notes.append(f"The {count} flexibility participants are synthetic.")
        participants = synthetic_participants(count, sites, system.schedules, config.days.seed)
    share = config.offers.feeder_share
    if share and participants.names:
        participants = sized_to_feeders(participants, network, system.is_feeder, share, notes)
    return area, participants


def _orders(file: ConfigFile, system: System, area: BoolArray, notes: list[str]) -> Orders:
    config = file.config
    network = system.network
    schedules = system.schedules
    if config.orders is None:
        return NO_ORDERS
    if config.orders != SYNTHETIC:
        with user_file(file, config.orders, ("orders",), notes) as (path, own):
            price = config.series.day_ahead_price
            if config.schedule == SYNTHETIC and not (price.files or price.values):
                own.append("The limits are set against the prices of a synthetic schedule.")
            options = table_options(config)
            return read_orders(path, network.buses, schedules, config.days.zone, own, options)
    has_agents = config.strategic.units or config.strategic.count
    if not has_agents and not any(isinstance(s, IntradaySettings) for s in config.stages):
        return NO_ORDERS
    count = round(TRADERS_PER_BUS * (~system.is_feeder).sum())
    count = min(max(count, FEWEST.traders), MOST.traders)
    if config.grid in SIZES:
        count = SIZES[config.grid].traders
    notes.append(f"The {count} intraday traders and their orders are synthetic.")
    return synthetic_orders(count, network, system.is_feeder, area, schedules, config.days.seed)


def _with_strategic_traders(file: ConfigFile, case: Case) -> Case:
    """The case with agents for the traders that the config names, or counts."""
    settings = file.config.strategic
    traders = case.orders.traders
    eligible = [traders[trader] for trader in np.flatnonzero(case.area[case.orders.bus])]
    for index, name in enumerate(settings.units):
        if name not in traders:
            cause = f'there is no trader "{name}".{did_you_mean(name, eligible)}'
        elif name not in eligible:
            cause = f'trader "{name}" is outside the flexibility area. Add its bus to `area`.'
        elif name in settings.units[:index]:
            cause = f'trader "{name}" stands twice.'
        else:
            continue
        raise file.document.error(("strategic", "units", index), cause)
    chosen = settings.units or eligible[: settings.count]
    first = case.local_units.traders.start
    return case.with_strategic([first + traders.index(name) for name in chosen])
