"""Scores agents on environments, side by side."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from functools import partial

from flexgym.arrays import FloatArray
from flexgym.model.case import Case
from flexgym_train.benchmark import agents
from flexgym_train.benchmark.cases import VERSION, benchmark_case, short_name
from flexgym_train.benchmark.scoring import (
    Score,
    profit_of,
    scored,
    seeds_of,
    trains,
    with_budget,
)
from flexgym_train.scenarios import BEST_RESPONSE, TRUTHFUL
from flexgym_train.tables import as_csv
from flexgym_train.workers import Job, Report, Workers


@dataclass(frozen=True, slots=True)
class Cell:
    """One agent on one environment: its score, or else the reason why it cannot bid there."""

    environment: str
    agent: str
    score: Score | None
    refusal: str | None

    def as_row(self) -> dict[str, object]:
        no_figures = dict.fromkeys(field.name for field in fields(Score))
        figures = asdict(self.score) if self.score else no_figures
        del figures["profit_by_day"]
        names = {"environment": self.environment, "agent": self.agent}
        return names | figures | {"refusal": self.refusal}


def run_benchmark(
    environments: Sequence[str],
    names: Sequence[str],
    workers: Workers,
    seeds: int | None = None,
    steps: int | None = None,
) -> list[Cell]:
    """Score each agent on each environment. With other seeds or steps, scores have no version."""
    names = list(dict.fromkeys(names))
    cases = {
        short_name(environment): with_budget(benchmark_case(environment), seeds, steps)
        for environment in environments
    }
    jobs: dict[str, Job[FloatArray]] = {}
    jobs_of: dict[tuple[str, str], list[str]] = {}
    for environment, case in cases.items():
        for name in dict.fromkeys([BEST_RESPONSE, TRUTHFUL, *names]):
            if agents.refusal(name, case):
                continue
            for seed in seeds_of(agents.agent_named(name, case), case):
                job = f"{environment}, {name}, seed {seed}"
                jobs[job] = partial(_play, name, case, seed)
                jobs_of.setdefault((environment, name), []).append(job)
    played = workers.run("Scoring", jobs)
    profit = {pair: [played[job] for job in own] for pair, own in jobs_of.items()}

    def cell(environment: str, name: str) -> Cell:
        case = cases[environment]
        if cause := agents.refusal(name, case):
            return Cell(environment, name, None, f"{name} {cause}.")
        agent = agents.agent_named(name, case)
        yardsticks = profit[environment, TRUTHFUL][0], profit[environment, BEST_RESPONSE][0]
        is_standard = case.config == benchmark_case(environment).config or not trains(agent)
        version = VERSION if is_standard else None
        found = scored(case, agent, profit[environment, name], yardsticks, version)
        return Cell(environment, name, found, None)

    return [cell(environment, name) for environment in cases for name in names]


def as_table(cells: Sequence[Cell]) -> list[list[str]]:
    """A header, and a row for each agent."""
    rows: dict[str, list[str]] = {}
    for cell in cells:
        rows.setdefault(cell.agent, [cell.agent]).append(str(cell.score or "–"))
    return [["Agent", *dict.fromkeys(cell.environment for cell in cells)], *rows.values()]


def as_file(cells: Sequence[Cell]) -> str:
    """Return the text of a CSV file, with a row for each cell."""
    rows = [cell.as_row() for cell in cells]
    header = [name for name in rows[0] if name != "by_seed"]
    return as_csv(header, ([row[name] for name in header] for row in rows))


def _play(name: str, case: Case, seed: int, report: Report) -> FloatArray:
    return profit_of(agents.agent_named(name, case), case, seed)
