"""The energy that is moved, traded or lacking."""

from flexgym_train.report import charts
from flexgym_train.report.blocks import Blocks, Heading, Note, Picture, Table
from flexgym_train.report.compared import Compared
from flexgym_train.report.wording import occurring, parts_of, table_of_means

_VOLUMES = {
    "day_ahead_overload": "Overload after day-ahead",
    "flexibility_volume": "Flexibility",
    "intraday_volume": "Intraday",
    "traded": "Order book",
    "lapsed": "Matches curtailed",
    "redispatch_volume": "Redispatch",
    "area_redispatch_volume": "Redispatch in the area",
    "awarded_flexibility": "Awarded flexibility",
    "reserve_deficit": "Reserve not bought",
    "procurement_deficit": "Procurement deficit",
    "unserved": "Unserved load",
    "spilled": "Spilled",
    "overload": "Overload left",
    "overload_after_balancing": "Overload after balancing",
    "undelivered": "Not delivered",
}


def section(compared: Compared) -> Blocks:
    results = compared.results
    unit = f"MWh {compared.span}"
    shown = occurring(results, _VOLUMES)
    balanced = compared.with_metric("procurement_deficit")
    if not balanced:  # without balancing, it says no more than the other volumes
        shown.pop("awarded_flexibility", None)
    if not shown:
        return
    if "redispatch_volume" in shown:
        yield Heading("Redispatch volume")
        yield Note(
            "Energy moved from one unit to another. Redispatch takes every trade that lowers the "
            "bid cost, so it can exceed what the overload needs. Dots are seeds."
        )
        figure = charts.by_scenario(results, "redispatch_volume", unit)
        yield Picture(figure, "Redispatch volume by scenario")
    if balanced:
        yield Heading("Awarded flexibility")
        yield Note("Redispatch and balancing energy, upward and downward added up.")
        figure = charts.by_scenario(balanced, "awarded_flexibility", unit)
        yield Picture(figure, "Awarded flexibility by scenario")
    yield Heading("Volumes and shortages")
    text = f"{unit}, wherever they occur. A traded MWh counts once, not for each side."
    if "awarded_flexibility" in shown:
        text += " Only the awarded flexibility adds up both."
    if "procurement_deficit" in shown:
        text += " The procurement deficit is imbalance for which no reserve is left."
        text += " It is not priced in the system cost."
    yield Note(text)
    yield Table(table_of_means(results, shown, 1))
    if providers := occurring(results, parts_of(results, "flexibility_volume")):
        yield Note("Flexibility by who provides it. Each side of a trade counts half.")
        yield Table(table_of_means(results, providers, 1))
