"""Fills the report's template."""

import io
from base64 import b64encode
from pathlib import Path
from typing import Any

import matplotlib
from flexgym_agents.best_response import is_exact
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from flexgym.cases import Case
from flexgym.cases.series import QUANTITIES
from flexgym_train.report import charts
from flexgym_train.report.findings import AGENTS, findings, lead, overview, volumes
from flexgym_train.results import Results
from flexgym_train.run_folder import RunFolder, write_file
from flexgym_train.scenarios import TRUTHFUL, Scenario

_STYLE: Any = {
    "font.size": 9.5,
    "axes.titlesize": 10.5,
    "text.parse_math": False,  # a dollar sign in a user's name stays a dollar sign
    "svg.hashsalt": "flexgym",  # the same results give the same file
}


def write_report(run: RunFolder, results: Results) -> Path:
    case = next(iter(run.cases.values()))
    learned = list(dict.fromkeys(scenario.variant for scenario in results if scenario.learns))
    balancing = any(stage.market == "balancing-energy" for stage in case.config.stages)
    with matplotlib.rc_context(_STYLE):
        figures = {
            "profit": charts.by_market(results, "profit", "€ a day"),
            "cost": charts.by_market(results, "system_cost", "€ a day", against_truthful=True),
            "redispatch": charts.by_scenario(results, "redispatch_volume", "MWh a day"),
        }
        if balancing:
            figures["flexibility"] = charts.by_scenario(results, "awarded_flexibility", "MWh a day")
        if learned:
            figures["curves"] = charts.learning_curves(results, learned)
        pictures = {name: _embedded(figure) for name, figure in figures.items()}
        variants = [_variant(run, results, name) for name in run.cases]

    templates = Environment(
        loader=PackageLoader(__package__, "."), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("report.html.jinja").render(
        title=case.config.description or "A comparison of bidding strategies",
        findings=findings(run, results),
        overview=overview(results),
        volumes=volumes(results),
        costs=_costs_by_market(results),
        pictures=pictures,
        variants=variants,
        exact=all(map(is_exact, run.cases.values())),
        fixed=case.config.days.sampling == "fixed",
        facts=_facts(run, case),
        notes=_notes(run),
        versions=run.record["versions"],
    )
    write_file(run.path / "report.html", page)
    return run.path / "report.html"


def _variant(run: RunFolder, results: Results, name: str) -> dict[str, Any]:
    case, scenario = run.cases[name], lead(results, name)
    shown = {agent: results[Scenario(name, agent)][0] for agent in (TRUTHFUL, scenario.agent)}
    grid, time = charts.grids(case, shown)
    step = results[scenario][0].policy_step
    return {
        "name": name,
        "agent": AGENTS[scenario.agent]
        + (f", seed 0, as it stood at step {step:,}" if step else ""),
        "bids": _embedded(charts.bids_against_cost(case, shown[scenario.agent])),
        "grid": _embedded(grid),
        "time": time,
    }


def _costs_by_market(results: Results) -> list[list[str]]:
    truthful = {s.name: seeds[0].summary for s, seeds in results.items() if s.agent == TRUTHFUL}
    parts = list(
        dict.fromkeys(m for each in truthful.values() for m in each if "system_cost." in m)
    )
    rows = [
        [name, *(f"{round(each.get(m, 0)):,}" for m in parts)] for name, each in truthful.items()
    ]
    return [["Scenario", *(part.partition(".")[2] for part in parts)], *rows]


def _facts(run: RunFolder, case: Case) -> dict[str, str]:
    config, grid, unit = case.config, case.grid, case.strategic[0]
    units, splits = grid.units, case.days.splits
    used = ["load", *["solar"] * bool(units.solar.any() or case.battery)]
    reserve = config.stages[0].market == "balancing-capacity"
    if "price-series" in case.strategies:
        used += ["day_ahead_price", *["reserve_price_up", "reserve_price_down"] * reserve]
    used += ["activation"] * (config.stages[-1].market == "balancing-energy")
    sources = {name: getattr(config.series, name) for name in QUANTITIES if name in used}
    series = [
        f"{name.replace('_', ' ')}: "
        + (", ".join(Path(f).name for f in s.files) or ("given" if s.values else "synthetic"))
        for name, s in sources.items()
    ]
    markets = [
        ", ".join([s.label, *(getattr(s, key) for key in ("design", "pricing") if hasattr(s, key))])
        for s in config.stages
    ]
    days = ", ".join(f"{len(days)} for {name}" for name, days in splits.items())
    return {
        "Grid": f"{Path(config.grid).name}: {len(grid.network.buses):,} buses, "
        f"{len(grid.network.lines.names):,} lines, {len(units.names):,} units",
        "Strategic unit": f"{units.names[unit]} at bus {grid.network.buses[units.bus[unit]]}: "
        f"{units.size[unit]:,.6g} MW at {units.cost[unit]:,.2f} €/MWh",
        "Markets": " → ".join(markets),
        "Bids": f"from {case.limits.floor:,g} to {case.limits.cap:,g} €/MWh",
        "Series": "; ".join(series),
        "Days": (
            "one fixed day"
            if config.days.sampling == "fixed"
            else days.replace("train", "training")
        )
        + f". A day is {config.days.periods} periods of {config.days.period_minutes} minutes, "
        "and daily figures are not scaled up to 24 hours.",
        "Training": f"{config.training.steps:,} steps for each learner and seed; seeds: "
        + ", ".join(map(str, run.seeds(next(iter(run.cases))))),
    }


def _notes(run: RunFolder) -> list[str]:
    """A note that holds for only some variants names them."""
    variants: dict[str, list[str]] = {}
    for variant, notes in run.record["notes"].items():
        for note in dict.fromkeys(notes):
            variants.setdefault(note, []).append(variant)
    return [
        note if len(names) == len(run.cases) else f"{', '.join(names)}: {note}"
        for note, names in variants.items()
    ]


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{b64encode(image.getvalue()).decode()}"
