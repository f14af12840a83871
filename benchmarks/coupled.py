"""Days whose periods are tied together: against PyPSA, over a year, and against PLEXOS."""

import logging
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from statistics import median
from time import process_time

import numpy as np

from benchmarks.measuring import figure, peak_megabytes, print_table
from benchmarks.real_cases import SCIGRID
from flexgym.cases import build_case, read_config
from flexgym.cases.true_cost import true_cost_case
from flexgym.simulation import Simulator, TradingDay

RTS_GMLC = SCIGRID.parents[1] / "rts_gmlc"

_WITH_STORES = {"grid": "simbench:1-EHV-mixed--2-no_sw"}
_PUBLISHED_DAYS = date(2020, 7, 5), date(2020, 7, 18)
_CENTRAL: dict[str, object] = {"operation.commitment": "central", "operation.gap": 0.005}
# The published solution has neither the battery nor the solar thermal plant.
_AS_IN_PLEXOS = {"operation.storage": "none", "operation.units": {"212_CSP_1": {"daily_energy": 0}}}
_ROUNDS = 5
_AGREEMENT = 1e-6


def report_scigrid_day(path: Path) -> None:
    """Time FlexGym and PyPSA, each of which has read the network and builds the day anew."""
    if not path.exists() or not find_spec("pypsa"):
        print(f"Skipped the coupled day, which needs PyPSA and {path}.")
        return
    import pypsa

    for library in "pypsa", "linopy":
        logging.getLogger(library).setLevel(logging.ERROR)
    case, _ = true_cost_case(path, "nodal", every_row=True)
    first = []
    again = []
    theirs = []
    for round_ in range(_ROUNDS):
        start = process_time()
        simulator = Simulator(case)
        cost = _cost(simulator.play_by_rule(np.array([0])))
        first.append(process_time() - start)
        start = process_time()
        simulator.play_by_rule(np.array([0]))
        again.append(process_time() - start)
        if round_ % 2:
            network = pypsa.Network(path)
            start = process_time()
            network.optimize(
                log_to_console=False, include_objective_constant=False, progress=False, threads=1
            )
            theirs.append(process_time() - start)
            if abs(cost / network.objective - 1) > _AGREEMENT:
                raise SystemExit(f"FlexGym finds {cost:.2f} €, and PyPSA {network.objective:.2f}.")
    rows = [
        [name, figure(median(times)), figure(median(theirs) / median(times))]
        for name, times in (
            ("PyPSA's optimize()", theirs),
            ("FlexGym, with a new simulator", first),
            ("FlexGym, again with the same simulator", again),
        )
    ]
    title = f"SciGRID's day with its storage, nodal, at a cost of {cost:,.2f} €"
    print_table(title, ["Cleared by", "CPU s", "Ratio"], rows)


def report_germany_year(days: int | None = None) -> None:
    """Time a truthful year of day-ahead market and redispatch, with levels carried over."""
    if not find_spec("simbench"):
        print('Skipped germany with storage, which needs the extra "data".')
        return
    rows = []
    for storage in "market", "owner":
        start = process_time()
        case = build_case(read_config("germany", _WITH_STORES | {"operation.storage": storage}))
        simulator = Simulator(case.truthful())
        carryover = None
        played = np.arange(len(case.days))[:days]
        for day in played:
            carryover = simulator.carryover(simulator.play_by_rule(day[None], carryover))
        seconds = process_time() - start
        stores = int(case.plants.is_store.sum())
        rows.append([storage, *map(figure, (stores, len(played), seconds, peak_megabytes()))])
    header = ["operation.storage", "Stores", "Days", "CPU s", "Peak MB of this process"]
    print_table("germany on SimBench's scenario 2, set-up included", header, rows)


def report_commitment(path: Path = RTS_GMLC) -> None:
    """Compare RTS-GMLC's published weeks under central commitment with NREL's PLEXOS solution."""
    published = path / "plexos/allTX/PLEXOS_DA_solution_cost.csv"
    if not published.exists():
        print(f"Skipped commitment: there is no {published}.")
        return
    theirs = np.genfromtxt(published, delimiter=",", skip_header=1)[:, 1:].sum()
    rows = [["PLEXOS", f"{theirs:,.0f}", "", ""]]
    for name, overrides in ("FlexGym, all plants", {}), ("FlexGym, PLEXOS's plants", _AS_IN_PLEXOS):
        start = process_time()
        cost = 0.0
        carryover = None
        case, _ = true_cost_case(path, "nodal", True, _CENTRAL | overrides, _PUBLISHED_DAYS)
        simulator = Simulator(case)
        for index in range(len(case.days)):
            day = simulator.play_by_rule(np.array([index]), carryover)
            carryover = simulator.carryover(day)
            cost += _cost(day)
        seconds = figure(process_time() - start)
        rows.append([name, f"{cost:,.0f}", f"{cost / theirs - 1:+.1%}", seconds])
    print_table("RTS-GMLC, 5 to 18 July 2020", ["Model", "Cost, $", "Difference", "CPU s"], rows)


def _cost(day: TradingDay) -> float:
    return float(sum(entry.cost.sum() for entry in day.ledger))
