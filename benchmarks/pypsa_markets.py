"""The markets in PyPSA: one network for each, built once, and one `optimize` call for each step."""

import logging
from typing import Any

import numpy as np
import pandas as pd
import pypsa

from flexgym.arrays import FloatArray, Groups
from flexgym.markets import Bids, Schedule
from flexgym.markets.domain import sheddable, spillable
from flexgym.model.case import Case

logging.getLogger("pypsa").setLevel(logging.ERROR)
logging.getLogger("linopy").setLevel(logging.ERROR)
pypsa.options.api.legacy_string_dtype = False


class PypsaMarket:
    """One market as a PyPSA network.

    Bids, shedding and spilling are generators of 1 MW whose bounds and costs vary by hour.
    """

    def __init__(self, case: Case, market: str, bids: Bids) -> None:
        network = case.grid.network
        self._balancing = market.startswith("balancing")
        nodal = market == "redispatch"
        places = np.arange(len(network.buses)) if nodal else network.zone_of_bus
        self._places = Groups(places, places.max() + 1)
        self._lost_load = case.limits.lost_load
        # A balancing market has a bus for each zone's upward need, and one for its downward need.
        count = self._places.count
        bus_count = 2 * count if self._balancing else count
        buses = np.array([f"place {index}" for index in range(bus_count)])
        at = places[bids.bus] + count * (self._balancing & (bids.side < 0))

        self._n = n = pypsa.Network()
        n.set_snapshots(range(case.days.periods))
        n.add("Carrier", "AC")
        n.add("Bus", buses)
        n.add("Load", buses, bus=buses)
        hosts = np.concatenate([buses[at], buses, buses])
        n.add("Generator", [f"offer {index}" for index in range(len(hosts))], bus=hosts, p_nom=1)
        if nodal:
            lines = network.lines
            ends = {"bus0": buses[lines.source], "bus1": buses[lines.sink]}
            n.add("Line", list(lines.names), **ends, x=1 / lines.susceptance, s_nom=lines.rating)
        elif not self._balancing:
            borders = network.borders()
            ends = {"bus0": buses[borders.source], "bus1": buses[borders.sink]}
            names = [f"border {index}" for index in range(len(borders.capacity))]
            n.add("Link", names, **ends, p_nom=borders.capacity)

    def bid_cost(self, bids: Bids, schedule: Schedule, periods: list[int]) -> float:
        """Return the least cost of bids and slack in these periods of a batch of one."""
        n = self._n
        total = self._places.total
        load, generation = total(schedule.load[0]), total(schedule.generation[0])
        if self._balancing:
            load, generation = np.hstack([load, 0 * load]), np.hstack([0 * load, generation])
        side = np.concatenate([bids.side, np.repeat([1, -1], load.shape[1])])
        volume = np.hstack([bids.volume[0], sheddable(load), spillable(generation, load)]) * side
        price = np.tile(self._lost_load * side, (len(load), 1))
        price[:, : len(bids.side)] = bids.price[0]

        def frame(values: FloatArray, columns: Any) -> Any:
            return pd.DataFrame(values, n.snapshots, columns)

        n.generators_t.marginal_cost = frame(price, n.generators.index)
        n.generators_t.p_max_pu = frame(volume.clip(0), n.generators.index)
        n.generators_t.p_min_pu = frame(volume.clip(None, 0), n.generators.index)
        n.loads_t.p_set = frame(load - generation, n.loads.index)
        status = n.optimize(
            n.snapshots[periods],
            io_api="direct",
            include_objective_constant=False,
            log_to_console=False,
            solver_options={"output_flag": False},
        )
        if status != ("ok", "optimal"):
            raise ArithmeticError(f"PyPSA found no optimum: {status}")
        return float(n.objective)
