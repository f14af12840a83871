"""From a config to a case that starts from a given schedule."""

import numpy as np

from flexgym.cases.loading import ConfigFile
from flexgym.cases.local.case import HOURS, LocalCase, Orders, Schedules
from flexgym.cases.local.config import LocalConfig
from flexgym.cases.local.day_choice import check_timezone, choose_days, split_days
from flexgym.cases.local.strategic import check_markets, choose_traders
from flexgym.cases.local.synthetic_actors import synthetic_orders, synthetic_participants
from flexgym.cases.local.synthetic_grid import SIZES, synthetic_grid


def build_local_case(file: ConfigFile[LocalConfig]) -> LocalCase:
    config, seed = file.config, file.config.days.seed
    check_timezone(file)
    check_markets(file)
    size = SIZES[config.grid]
    grid = synthetic_grid(size, seed)
    notes = ["The grid, the schedule, the participants and any orders are synthetic."]
    year = grid.schedules
    days = choose_days(file, year.dates, notes)
    schedules = Schedules(
        year.dates[days], year.production[days], year.load[days], year.price[days]
    )
    participants = synthetic_participants(size.participants, grid.is_feeder, year, seed)
    none = np.zeros((len(year.dates), HOURS, 0))
    orders = Orders((), np.zeros(0, dtype=np.intp), none, none)
    agents = config.strategic.units or config.strategic.count
    if agents or any(stage.market == "intraday" for stage in config.stages):
        orders = synthetic_orders(size.traders, grid.network, grid.is_feeder, grid.area, year, seed)
    orders = Orders(orders.traders, orders.bus, orders.volume[days], orders.premium[days])
    return LocalCase(
        config=config,
        network=grid.network.with_ratings_scaled(config.line_rating_factor),
        area=grid.area,
        schedules=schedules,
        participants=participants,
        orders=orders,
        splits=split_days(schedules.dates, config.days, notes),
        strategic=choose_traders(file, orders, grid.area),
        notes=tuple(notes),
    )
