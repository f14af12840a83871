"""Puts the answers, the findings and the sections into the report's template."""

from dataclasses import dataclass, field
from pathlib import Path

import matplotlib

from flexgym_agents.storage import write_file
from flexgym_train.ranking import Rankings
from flexgym_train.report.answers import answers, basis
from flexgym_train.report.blocks import Folded, Heading, Paragraph
from flexgym_train.report.compared import Compared
from flexgym_train.report.findings import findings
from flexgym_train.report.rendering import STYLE, embedded, filled
from flexgym_train.report.sections import FOR_DECISIONS, SECTIONS, overview, ranking
from flexgym_train.results import Results
from flexgym_train.run_folder import RunFolder


@dataclass(frozen=True, slots=True)
class Report:
    """A written report, with the parts of it that the command line prints."""

    path: Path
    overview: list[list[str]]
    findings: list[str]
    answers: dict[str, str]  # by question
    designs: list[list[str]] = field(default_factory=list)


def write_report(run: RunFolder, results: Results, rankings: Rankings) -> Report:
    """Write report.html into the run folder."""
    compared = Compared(run, results, rankings)
    found = findings(compared)
    answered = answers(compared)
    texts = {each.question: " ".join([each.headline, *each.details]) for each in answered}
    designs = ranking.in_brief(compared) if answered else []
    report = Report(run.path / "report.html", overview.rows(compared), found, texts, designs)
    with matplotlib.rc_context(matplotlib.RcParams(STYLE)):
        blocks = [block for section in FOR_DECISIONS for block in section(compared)]
        details = [block for section in SECTIONS for block in section(compared)]
        if answered:
            summary = "Every scenario, each market, the learners, the bids and the case"
            details = [
                Heading("Details"),
                Folded(summary, [*map(Paragraph, found), *details], is_open=False),
            ]
        text = filled(
            "report/page.html.jinja",
            title=_title(compared),
            answers=answered,
            basis=basis(compared) if answered else "",
            findings=found,
            blocks=blocks + details,
            embedded=embedded,
        )
    write_file(report.path, text)
    return report


def _title(compared: Compared) -> str:
    config = compared.case.config
    subject = "Market designs" if compared.rankings else "Bidding strategies"
    return config.description or f"{subject} for {Path(config.grid).stem}"
