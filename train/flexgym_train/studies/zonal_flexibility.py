"""Aasvær and Ryssdal, "Designing a Zonal Flexibility Market and Modelling Strategic Opportunities
in Combination with the Intraday Market", the first paper. The grid and schedules are synthetic.
"""

from flexgym.arrays import FloatArray
from flexgym.cases import read_config
from flexgym_train.results import over_seeds
from flexgym_train.scenarios import TRUTHFUL, Scenario
from flexgym_train.studies.figures import Budget, Figure, compare, on_other_data, percent

_COSTS = {"redispatch-only": 6.590, "nodal": 5.946, "zonal": 6.071}  # M€ in the area, over 14 days
_ZONES = 3, 7, 10, 15, 30
_FIVE_DAYS = 2.560  # M€ with redispatch only; the paper's sensitivities cover five days
_BY_VOLUME = {  # M€ in the nodal and the zonal design, from its Table 3.3
    0.5: (2.444, 2.439),
    2: (2.195, 2.313),
    4: (2.083, 2.200),
    10: (1.683, 1.805),
    15: (1.426, 1.639),
}


def zonal_flexibility(budget: Budget) -> list[Figure]:
    """What a zonal flexibility market saves, against a nodal one and against redispatch alone."""
    designs = read_config("zonal-flexibility").config.variants
    short = {"days.count": 5}
    variants = designs | {
        f"short-{name}": designs[name] | short for name in ("redispatch-only", "zonal")
    }
    variants |= {f"zones-{count}": short | {"stages.flexibility.zones": count} for count in _ZONES}
    for index, factor in enumerate(_BY_VOLUME):
        for name in "nodal", "zonal":
            variants[f"volume-{index}-{name}"] = (
                designs[name] | short | {"offers.volume_factor": factor}
            )
    results = compare("zonal-flexibility", {"variants": variants})

    def cost(variant: str) -> FloatArray:
        return over_seeds(results[Scenario(variant, TRUTHFUL)], "resource_cost")

    def saving(variant: str, base: str = "short-redispatch-only") -> FloatArray:
        return 100 - percent(cost(variant), cost(base))

    days = read_config("zonal-flexibility").config.days.count
    figures = [
        on_other_data(f"{name}: cost of {days} days (M€)", published, cost(name) * days / 1e6)
        for name, published in _COSTS.items()
    ]
    for name, published in ("nodal", 9.8), ("zonal", 7.9):
        figures.append(
            on_other_data(f"{name}: saving (%)", published, saving(name, "redispatch-only"))
        )
    for count in _ZONES:
        extra = percent(cost(f"zones-{count}") - cost("short-zonal"), cost("short-redispatch-only"))
        stated = round(100 * 0.086421 / _FIVE_DAYS, 1) if count == 3 else None
        figures.append(
            on_other_data(f"{count} zones, not 5: extra cost (% of redispatch only)", stated, extra)
        )
    for index, (factor, costs) in enumerate(_BY_VOLUME.items()):
        for name, published in zip(("nodal", "zonal"), costs, strict=True):
            quantity = f"{factor:g} times the flexibility, {name}: saving (%)"
            stated = round(100 - 100 * published / _FIVE_DAYS, 1)
            figures.append(on_other_data(quantity, stated, saving(f"volume-{index}-{name}")))
    return figures
