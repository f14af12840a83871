"""Who earns and who pays, market by market."""

from flexgym_train.report import charts
from flexgym_train.report.blocks import Blocks, Heading, Note, Picture, Table
from flexgym_train.report.compared import Compared
from flexgym_train.report.wording import parts_of, table_of_means
from flexgym_train.scenarios import TRUTHFUL


def profit(compared: Compared) -> Blocks:
    if not any(case.players for case in compared.cases.values()):
        return
    yield Heading("Profit by market")
    if compared.with_arrays("trades"):
        yield Note(
            "Each market bears the change of cost that its trades bring, so one that undoes an "
            "earlier trade gets that cost back."
        )
    figure = charts.by_market(compared.results, "profit", f"€ {compared.span}")
    yield Picture(figure, "The players' profit in each market, by scenario")


def system_cost(compared: Compared) -> Blocks:
    results = compared.results
    unit = f"€ {compared.span}"
    if compared.has("area_cost"):
        yield Heading("Cost of congestion")
        yield Note("What the operator pays:")
        figure = charts.by_market(results, "system_cost", unit)
        yield Picture(figure, "The operator's cost of flexibility and redispatch, by scenario")
        yield Note("What the relief costs those who provide it by rule:")
        figure = charts.by_scenario(results, "resource_cost", unit)
        yield Picture(figure, "The resource cost by scenario")
        return
    truthful = {
        scenario: seeds for scenario, seeds in results.items() if scenario.agent == TRUTHFUL
    }
    yield Heading("System cost by market")
    yield Note(f"What the markets pay under truthful bidding, in euros {compared.span}:")
    yield Table(table_of_means(truthful, parts_of(truthful, "system_cost"), 0))
    if len(results) > len(truthful):
        yield Note("What each scenario adds to that:")
        figure = charts.by_market(results, "system_cost", unit, against_truthful=True)
        yield Picture(figure, "The change in each market's cost against truthful bidding")


def surplus(compared: Compared) -> Blocks:
    if results := compared.with_metric("surplus.agents"):
        yield Heading("Surplus by group")
        figure = charts.by_market(results, "surplus", f"€ {compared.span}")
        yield Picture(figure, "The surplus of agents, intraday traders and flexibility providers")
