"""The study `zonal-flexibility`: what a zonal flexibility market saves.

It follows the first paper of Aasvær and Ryssdal (2023), "Designing a Zonal Flexibility Market and
Modelling Strategic Opportunities in Combination with the Intraday Market", on a synthetic case or
on the authors' files.
"""

from pathlib import Path

from flexgym.arrays import FloatArray
from flexgym.cases import read_config
from flexgym.cases.loading import Overrides
from flexgym.errors import InputError
from flexgym.io.phrases import listed
from flexgym.model.local import KINDS
from flexgym.settings.local import COPPER_PLATE
from flexgym_train.results import Results, over_seeds
from flexgym_train.scenarios import TRUTHFUL, Scenario
from flexgym_train.studies.figures import Budget, Figure, compare, data_of, on_other_data, percent

_BASE, _MARKETS = "redispatch-only", ("nodal", "zonal")
# Section 3.5.1 and Tables 3.1 and 3.2, over 14 days. Volumes are up plus down.
_AREA_COSTS = {_BASE: 6.590, "nodal": 5.946, "zonal": 6.071}  # M€
_AREA_SAVINGS = {"nodal": 9.8, "zonal": 7.9}  # %
_SYSTEM_SAVINGS = {"nodal": 14.8, "zonal": 13.9}  # % of the area's cost with redispatch only
_FLEXIBILITY = {"nodal": 27.312, "zonal": 27.161}  # GWh
_AREA_REDISPATCH = {_BASE: 131.811, "nodal": 117.735, "zonal": 120.354}  # GWh
# Section 3.5.3, over the first five days.
_SHORT_DAYS = 5
_ZONES = 3, 7, 10, 15, 30
_FIVE_DAYS, _THREE_ZONES = 2.560, 0.086421  # M€ with redispatch only, and extra with three zones
_BY_VOLUME = {  # M€ in the area, nodal and zonal: Table 3.3
    0.5: (2.444, 2.439),
    2: (2.195, 2.313),
    4: (2.083, 2.200),
    10: (1.683, 1.805),
    15: (1.426, 1.639),
}


def zonal_flexibility(budget: Budget) -> list[Figure]:
    """What a zonal flexibility market saves, against a nodal one and against redispatch alone."""
    data = data_of(budget)
    config = "zonal-flexibility" if data else "zonal-flexibility-sized"
    files = oslo_settings(data) if data else {}
    designs = read_config(config).config.variants
    short = {"days.count": _SHORT_DAYS}
    variants = designs | {f"short-{name}": designs[name] | short for name in (_BASE, "zonal")}
    variants |= {f"zones-{count}": short | {"stages.flexibility.zones": count} for count in _ZONES}
    for factor in _BY_VOLUME:
        for name in _MARKETS:
            scaled = {"offers.volume_factor": factor}
            variants[f"{name}-{factor:g}"] = designs[name] | short | scaled
    totals = _Totals(compare(config, {**files, "variants": variants}))
    return _designs(totals) + _sensitivities(totals)


def oslo_settings(data: list[Path]) -> Overrides:
    """Return settings for the authors' feeders, participants and volumes, on a copper plate."""
    if len(data) != 1 or not data[0].is_dir():
        raise InputError(
            "zonal-flexibility takes --data once, with the folder of the authors' files."
        )
    workbook = _only(data[0], "Regional grid.xlsx", sorted(data[0].rglob("Regional grid.xlsx")))
    folders = sorted({path.parent for path in data[0].rglob("DA_volumes*.xlsx")})
    return {
        "grid": COPPER_PLATE,
        "feeders.file": workbook,
        "participants": workbook,
        "schedule": _only(data[0], "folder of DA_volumes workbooks", folders),
    }


def _only(folder: Path, what: str, found: list[Path]) -> Path:
    if not found:
        raise InputError(f"{folder}: holds no {what}. The authors' LocalFlex_public has it.")
    if len(found) > 1:
        raise InputError(f"{folder}: holds more than one {what}: {listed(list(map(str, found)))}.")
    return found[0]


class _Totals:
    """Each variant's metrics, summed over its days."""

    def __init__(self, results: Results) -> None:
        self._results = results

    def of(self, variant: str, metric: str) -> FloatArray:
        seeds = self._results[Scenario(variant, TRUTHFUL)]
        return over_seeds(seeds, metric) * len(seeds[0].by_day[metric])

    def saving(self, variant: str, base: str, metric: str) -> FloatArray:
        """Percent of what the base costs in the area, to which the thesis relates every saving."""
        return percent(self.of(base, metric) - self.of(variant, metric), self.of(base, "area_cost"))


def _designs(totals: _Totals) -> list[Figure]:
    figures = [
        on_other_data(f"{name}: cost in the area (M€)", stated, totals.of(name, "area_cost") / 1e6)
        for name, stated in _AREA_COSTS.items()
    ]
    for where, metric, savings in (
        ("whole system", "resource_cost", _SYSTEM_SAVINGS),
        ("area", "area_cost", _AREA_SAVINGS),
    ):
        for name, stated in savings.items():
            saving = totals.saving(name, _BASE, metric)
            figures.append(on_other_data(f"{name}: saving in the {where} (%)", stated, saving))
    for what, metric, volumes in (
        ("flexibility", "flexibility_volume", _FLEXIBILITY),
        ("redispatch in the area", "area_redispatch_volume", _AREA_REDISPATCH),
    ):
        for name, stated in volumes.items():
            both_ways = totals.of(name, metric) / 500  # from MWh one way to GWh up plus down
            figures.append(on_other_data(f"{name}: {what}, up plus down (GWh)", stated, both_ways))
    for name in _MARKETS:
        traded = totals.of(name, "flexibility_volume")
        for kind in KINDS:
            share = percent(totals.of(name, f"flexibility_volume.{kind}"), traded)
            figures.append(on_other_data(f"{name}: {kind}, share of flexibility (%)", None, share))
    at_start = totals.of("zonal", "area_overload_at_start")
    for what, metric in (
        ("between zones", "area_overload_between_zones.flexibility"),
        ("after the market", "area_overload_after.flexibility"),
    ):
        share = percent(totals.of("zonal", metric), at_start)
        figures.append(
            on_other_data(f"zonal: overload {what} (% of that at the start)", None, share)
        )
    return figures + [
        on_other_data(f"{name}: overload left (MWh)", 0, totals.of(name, "overload"))
        for name in _AREA_COSTS
    ]


def _sensitivities(totals: _Totals) -> list[Figure]:
    figures = []
    base = f"short-{_BASE}"
    with_five = totals.saving("short-zonal", base, "resource_cost")
    for count in _ZONES:
        extra = with_five - totals.saving(f"zones-{count}", base, "resource_cost")
        stated = round(100 * _THREE_ZONES / _FIVE_DAYS, 1) if count == 3 else None
        quantity = f"{count} zones, not 5: extra cost (% of the area's with redispatch only)"
        figures.append(on_other_data(quantity, stated, extra))
    for factor, costs in _BY_VOLUME.items():
        for name, cost in zip(_MARKETS, costs, strict=True):
            label = f"{factor:g} times the flexibility, {name}"
            variant = f"{name}-{factor:g}"
            in_area = totals.saving(variant, base, "area_cost")
            in_all = totals.saving(variant, base, "resource_cost")
            stated = round(100 - 100 * cost / _FIVE_DAYS, 1)
            figures += [
                on_other_data(f"{label}: saving in the area (%)", stated, in_area),
                on_other_data(f"{label}: saving in the whole system (%)", None, in_all),
                on_other_data(f"{label}: overload left (MWh)", 0, totals.of(variant, "overload")),
            ]
    return figures
