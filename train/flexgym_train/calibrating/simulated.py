"""A made-up market with known costs and shift keys, cleared by FlexGym's own flow-based auction."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.calibration.observations import DAY, Observations
from flexgym.grid import Grid, Lines, Network, Units
from flexgym.grid.flow_based import Monitor
from flexgym.io.published.jao_elements import Constraints
from flexgym.markets import Bids, FlowBasedMarket, PriceLimits, Schedule
from flexgym_train.calibrating.case_files import grid_yaml
from flexgym_train.calibrating.inputs import stamp
from flexgym_train.tables import as_csv

FILES = "grid.yaml", "prices.csv", "generation.csv", "fuel.csv", "domains.csv", "net_positions.csv"
_ZONES = {"n": "north", "e": "east", "s": "south"}
_BUSES = {  # peak load in MW, and shift key
    "n1": (300, 0.5), "n2": (400, 0.3), "n3": (500, 0.2),
    "e1": (500, 0.15), "e2": (600, 0.6), "e3": (400, 0.25),
    "s1": (700, 0.4), "s2": (800, 0.1), "s3": (500, 0.35), "s4": (200, 0.15),
}  # fmt: skip
_LINES = {  # reactance, and rating in MW. Nobody watches s3-s4, so s3 and s4 look the same.
    "n1-n2": (0.1, 600), "n2-n3": (0.15, 700), "n1-n3": (0.2, 450),
    "e1-e2": (0.1, 700), "e2-e3": (0.12, 700), "e1-e3": (0.25, 500),
    "s1-s2": (0.1, 700), "s2-s3": (0.15, 700), "s1-s3": (0.2, 600), "s3-s4": (0.1, np.inf),
    "n2-e1": (0.2, 600), "n3-s1": (0.25, 600), "e3-s2": (0.2, 600), "n1-e2": (0.4, 400),
    "e2-s3": (0.45, 400),
}  # fmt: skip
_UNITS = (  # bus, technology, MW, €/MWh, €/MW²h
    ("n1", "nuclear", 600, 8, 0.002),
    ("n1", "lignite", 1100, 22, 0.02),
    ("n2", "gas", 600, 52, 0.05),
    ("e2", "coal", 1200, 34, 0.025),
    ("e3", "biomass", 200, 48, 0),
    ("e1", "gas", 700, 58, 0.04),
    ("s1", "coal", 700, 38, 0.035),
    ("s3", "gas", 1500, 55, 0.03),
    ("s2", "oil", 600, 190, 0.1),
    ("s4", "solar", 700, 0, 0),
)
_START = int(np.datetime64("2023-04-03T00", "h").astype(int))
_MARGIN = 0.8  # share of each rating that the market gets


@dataclass(frozen=True, slots=True)
class Simulated:
    """A simulated market: its true grid and keys, and what it would publish."""

    grid: Grid  # with the true costs, at a fuel price of one
    keys: FloatArray  # (bus,)
    seen: Observations
    constraints: Constraints
    net_position: FloatArray  # (hour, zone), MW

    def with_noise(self, seed: int, price: float = 0, output: float = 0, ptdf: float = 0) -> Self:
        """A copy with noisy publications. Each standard deviation is a share of the value."""
        generator = np.random.default_rng(seed)

        def disturbed(values: FloatArray, share: float) -> FloatArray:
            return values * generator.normal(1, share, values.shape)

        seen = self.seen
        rows = self.constraints
        seen = replace(seen, price=disturbed(seen.price, price))
        seen = replace(seen, output=disturbed(seen.output, output))
        return replace(self, seen=seen, constraints=replace(rows, ptdf=disturbed(rows.ptdf, ptdf)))

    def files(self) -> dict[str, str]:
        """The texts of the files that the market would publish. Its grid has no costs."""
        seen = self.seen
        rows = self.constraints
        units = self.grid.units
        zones = seen.zones
        times = [stamp(hour) for hour in seen.hours]

        def table(header: list[str], values: FloatArray) -> str:
            lines = zip(times, values.tolist(), strict=True)
            return as_csv(["time", *header], ([time, *line] for time, line in lines))

        generation = [
            [time, zone, *seen.output[hour, index].round(3).tolist()]
            for hour, time in enumerate(times)
            for index, zone in enumerate(zones)
        ]
        labels = zip(map(stamp, rows.hour), rows.element, rows.outage or (), strict=True)
        numbers = np.column_stack([rows.margin, rows.ptdf]).tolist()
        domains = [[*label, *values] for label, values in zip(labels, numbers, strict=True)]
        header = ["time", "element", "outage", "RAM", *(f"ptdf_{zone}" for zone in zones)]
        unknown = replace(units, cost=0 * units.cost, slope=0 * units.slope)
        gas = seen.fuel[:, 0, seen.technologies.index("gas")]
        return {
            "grid.yaml": grid_yaml(replace(self.grid, units=unknown)),
            "prices.csv": table([f"{zone} [€/MWh]" for zone in zones], seen.price),
            "generation.csv": as_csv(
                ["time", "zone", *(f"{name} [MW]" for name in seen.technologies)], generation
            ),
            "fuel.csv": table(["gas"], 30 * gas[:, None]),
            "domains.csv": as_csv(header, domains),
            "net_positions.csv": table([f"{zone} [MW]" for zone in zones], self.net_position),
        }


def simulate(days: int = 40, seed: int = 0) -> Simulated:
    """Clear the market for some days, with random load, sunshine and gas prices.

    Prices are rounded to cents and PTDFs to five decimals, as they are published.
    """
    generator = np.random.default_rng(seed)
    grid = _grid()
    network = grid.network
    units = grid.units
    keys = np.array([key for _, key in _BUSES.values()])
    member = network.zone_of_bus == np.arange(len(network.zones))[:, None]
    critical = Monitor(network, contingency_threshold=0.55).critical(member * keys, threshold=0.05)
    margin = np.tile(_MARGIN * critical.rating, (DAY, 1))
    technologies = tuple(dict.fromkeys(row[1] for row in _UNITS))
    technology = np.array([technologies.index(row[1]) for row in _UNITS])
    fuel = np.ones((days, len(technologies)))
    fuel[:, technologies.index("gas")] = np.exp(generator.normal(0, 0.12, days))
    clock = np.arange(DAY)[:, None] * 2 * np.pi / DAY
    outcomes, loads = [], []
    for factor in fuel[:, technology]:
        level = generator.uniform(0.55, 0.8, len(member))[network.zone_of_bus]
        load = grid.load * (level - 0.15 * np.cos(clock) + generator.normal(0, 0.015, (DAY, 1)))
        sun = generator.uniform(0.2, 1) * (-np.cos(clock)).clip(0)
        volume = units.capacity * np.where(units.solar, sun, 1)
        price = np.tile(factor * units.cost, (DAY, 1))
        bids = Bids(units.bus, np.ones(len(factor)), price, volume, factor * units.slope)
        market = FlowBasedMarket(network, PriceLimits(-500, 4000), critical.ptdf)
        outcomes.append(market.clear_within(bids, Schedule(0 * load, load), margin))
        loads.append(load @ member.T)

    hours = _START + np.arange(days * DAY)
    output = np.full((len(hours), len(member), len(technologies)), np.nan)
    awards = np.vstack([outcome.award for outcome in outcomes])
    output[:, network.zone_of_bus[units.bus], technology] = awards
    bus_prices = np.vstack([outcome.price for outcome in outcomes])
    prices = bus_prices[:, member.argmax(axis=1)].round(2)
    hourly_fuel = np.repeat(fuel, DAY, axis=0)[:, None] * np.ones(output.shape)
    available = np.ones(output.shape)
    seen = Observations(hours, network.zones, technologies, prices, output, hourly_fuel, available)
    names = network.lines.names
    elements = critical.elements
    published = hours[: 2 * DAY]
    # Each element is published in both directions, in every hour.
    pairs = list(zip(elements.line, elements.outage, strict=True)) * 2 * len(published)
    constraints = Constraints(
        hubs=network.zones,
        hour=np.repeat(published, len(critical.rating)),
        ptdf=np.tile(critical.ptdf.round(5), (len(published), 1)),
        margin=np.tile(margin[0], len(published)),
        element=tuple(names[line] for line, _ in pairs),
        outage=tuple("" if line == failed else names[failed] for line, failed in pairs),
    )
    return Simulated(grid, keys, seen, constraints, np.nansum(output, axis=2) - np.vstack(loads))


def _grid() -> Grid:
    buses = tuple(_BUSES)
    source, sink = np.array([[buses.index(end) for end in name.split("-")] for name in _LINES]).T
    reactance, rating = np.array(list(_LINES.values())).T
    lines = Lines(tuple(_LINES), source, sink, 100 / reactance, 0 * reactance, rating)
    zone_of_bus = np.array([list(_ZONES).index(bus[0]) for bus in buses])
    capacity, cost, slope = np.array([row[2:] for row in _UNITS], dtype=float).T
    units = Units(
        names=tuple(f"{_ZONES[bus[0]]} {technology}" for bus, technology, *_ in _UNITS),
        bus=np.array([buses.index(row[0]) for row in _UNITS]),
        minimum=0 * capacity,
        capacity=capacity,
        cost=cost,
        slope=slope,
        fixed_cost=0 * capacity,
        solar=np.array([row[1] == "solar" for row in _UNITS]),
    )
    load = np.array([load for load, _ in _BUSES.values()], dtype=float)
    return Grid(Network(buses, tuple(_ZONES.values()), zone_of_bus, lines, {}), units, load)
