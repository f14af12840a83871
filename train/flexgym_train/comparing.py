"""A whole comparison, from a config to its report."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from flexgym.cases.loading import Overrides
from flexgym_agents.storage import write_file
from flexgym_train.evaluating import evaluate_run
from flexgym_train.learning import train_run
from flexgym_train.ranking import rank_run
from flexgym_train.report.writing import write_report
from flexgym_train.resolving import resolve
from flexgym_train.run_folder import RunFolder, default_folder
from flexgym_train.scenarios import OwnAgent
from flexgym_train.tables import as_csv, write_tables
from flexgym_train.workers import Workers, open_workers


@dataclass(frozen=True, slots=True)
class Comparison:
    """What `compare` has found, and where it has written it.

    Attributes:
        folder: The run folder.
        report: Its report.html.
        summary: By scenario, a dictionary of metrics for each seed, as in summary.csv. A scenario
            that learns nothing has a single one.
        ranking: By agent, the rows of ranking.csv, with the least system cost first. It is empty
            unless the config ranks its variants.
        overview: The table that the command prints, as rows of text. The first is the header.
        findings: The paragraphs that the command prints below that table.
        answers: The report's three answers by question. It is empty where no plant games.
        designs: Where these answers rank designs, the table that the command prints in place of
            the overview and the findings: each design's change in the consumers' cost.
    """

    folder: Path
    report: Path
    summary: dict[str, list[dict[str, float]]]
    ranking: dict[str, list[dict[str, object]]]
    overview: list[list[str]]
    findings: list[str]
    answers: dict[str, str] = field(default_factory=dict)
    designs: list[list[str]] = field(default_factory=list)


def compare(
    config: str | Path,
    *,
    out: str | Path | None = None,
    overrides: Overrides | None = None,
    agents: Mapping[str, OwnAgent] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    keep_buffers: bool = False,
) -> Comparison:
    """Play a config's markets with and without gaming, and write the results and the report.

    This is `flexgym compare`. It trains the config's learners, and then plays every scenario of
    every variant on the same test days. It starts worker processes, so a script must call it under
    `if __name__ == "__main__":`, unless `workers` is 1.

    Args:
        config: A YAML file, or the name of a shipped config.
        out: The run folder; by default a new one under runs/.
        overrides: Settings by dotted key, such as `{"training.seeds": 3}`.
        agents: Your own agents, as further scenarios by name. Each is a function that takes a case
            and a seed, trains if it wants to, and returns a policy with Stable-Baselines3's
            `predict`. That policy bids for every player, unless the function returns a mapping
            from the players' names to policies.
        resume: Whether to go on with the run in `out`, from its checkpoints.
        overwrite: Whether to replace the run in `out`. Other files in its folder are kept.
        workers: The number of processes; by default one for each core.
        scheduler: The address of a Dask scheduler to run on, in place of local processes.
        keep_buffers: Whether a finished learner's checkpoint keeps its replay buffer, which is most
            of a run's size.

    Returns:
        The results. `report` is the path of the report, and `summary[scenario][seed][metric]` a
        value of summary.csv. `ranking[agent]` holds the rows of ranking.csv, and `answers` the
        report's three answers by question.

    Raises:
        InputError: If the config or a file is not valid, or if `out` already holds a run that is
            neither to be resumed nor overwritten.
        RuntimeError: If a job has failed or the scheduler was lost. `resume=True` goes on from what
            was saved.
    """
    resolved = resolve(config, overrides or {}, list(agents or {}))
    folder = Path(out) if out else default_folder(str(config), reuse=resume or overwrite)
    with (
        open_workers(workers, scheduler) as pool,
        RunFolder.create(folder, resolved, resume=resume, overwrite=overwrite) as run,
    ):
        train_run(run, pool, keep_buffers)
        return conclude(run, pool, agents)


def conclude(
    run: RunFolder, workers: Workers, agents: Mapping[str, OwnAgent] | None = None
) -> Comparison:
    """Evaluate a trained run, and write its tables and its report."""
    results = evaluate_run(run, workers, agents)
    write_tables(run, results)
    rankings = rank_run(run, results)
    columns = {agent: [rank.columns() for rank in ranks] for agent, ranks in rankings.items()}
    rows = [{"agent": agent} | row for agent, ranks in columns.items() for row in ranks]
    if rows:
        table = as_csv(list(rows[0]), (list(row.values()) for row in rows))
        write_file(run.path / "ranking.csv", table)
    report = write_report(run, results, rankings)
    summary = {
        scenario.name: [seed.summary for seed in seeds] for scenario, seeds in results.items()
    }
    return Comparison(
        folder=run.path,
        report=report.path,
        summary=summary,
        ranking=columns,
        overview=report.overview,
        findings=report.findings,
        answers=report.answers,
        designs=report.designs,
    )
