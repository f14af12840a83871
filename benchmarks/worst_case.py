"""CPU time of one hour's worst-case supply function, by the number of border buses.

`python -m benchmarks.worst_case GRID ZONE` times a zone of your own, after a nodal dispatch.
"""

import sys
from pathlib import Path
from time import process_time

import numpy as np

from flexgym.grid import Lines, Network
from flexgym.io.grids.reading import read_grid
from flexgym.markets import Bids
from flexgym.markets.residual_supply import BalancingPlatform, PlatformRules
from flexgym_train.studies.balancing_hour import LIMITS, Hour, before_balancing


def congested_area(ports: int) -> Hour:
    """Make a random mesh with six buses more than it has border buses, and one bus beyond it."""
    rng = np.random.default_rng(0)
    buses = ports + 6
    ends = [(rng.integers(max(bus - 4, 0), bus), bus) for bus in range(1, buses)]
    ends += [tuple(rng.choice(buses, 2, replace=False)) for _ in range(buses // 2)]
    rating = np.append(rng.uniform(40, 100, len(ends)), rng.uniform(20, 80, ports))
    ends += [(bus, buses) for bus in rng.permutation(buses)[:ports]]
    source, sink = np.array(ends).T
    names = tuple(map(str, range(len(ends))))
    susceptance = rng.uniform(1, 3, len(ends))
    lines = Lines(names, source, sink, susceptance, 0 * rating, rating)
    zone_of_bus = np.append(np.zeros(buses, dtype=np.intp), 1)
    network = Network(tuple(map(str, range(buses + 1))), ("in", "out"), zone_of_bus, lines, {})
    bus = rng.permutation(buses)[: 2 * buses // 3].repeat(2)
    side = np.resize([1.0, -1.0], len(bus))
    price = 40 + side * rng.uniform(1, 30, len(bus))
    volume = rng.uniform(10, 60, len(bus))
    flows = rng.uniform(-0.8, 0.8, len(ends)) * rating
    bids = Bids(bus, side, price[None], volume[None])
    return Hour(network, (0,), bids, flows[None], np.zeros(buses + 1))


def report(name: str, hour: Hour, change: float = 0.25) -> None:
    for guaranteed in False, True:
        rules = PlatformRules("worst-case", (hour.zones,), change, guaranteed=guaranteed)
        platform = BalancingPlatform(hour.network, LIMITS, rules)
        start = process_time()
        function = platform.functions(hour.bids, hour.flows, 0 * hour.load[None])[hour.zones[0]]
        seconds = process_time() - start
        kind = ", guaranteed" if guaranteed else ""
        proof = "proven" if function.is_proven else "not proven"
        points = function.export.size
        print(f"{name}, ±{change:.0%}{kind}: {seconds:.2f} s, {points} points, {proof}")


def report_worst_case() -> None:
    for ports in 8, 12, 16, 24, 40:
        report(f"{ports} border buses", congested_area(ports))


if __name__ == "__main__":
    grid = read_grid(Path(sys.argv[1]))
    hour = before_balancing(grid, (grid.network.zones.index(sys.argv[2]),))
    for change in 0.25, 0.02:
        report(sys.argv[2], hour, change)
