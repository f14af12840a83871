"""The study `calibration`: known costs and shift keys, recovered from simulated outcomes."""

from dataclasses import replace
from typing import get_args

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.calibration.curves import CostCurve, FitSettings
from flexgym.calibration.elements import Readings
from flexgym.calibration.inverse import Method
from flexgym.calibration.shift_keys import KeyFit, infer_keys
from flexgym.calibration.strategies import each_bus
from flexgym.calibration.windows import THESIS_WINDOW, fit_costs
from flexgym_train.calibrating.simulated import Simulated, simulate
from flexgym_train.studies.figures import Budget, Figure, on_other_data, seeds_of, status_of

_TOLERANCE = 0.01
_NOISE = 0.01, 0.03, 0.1
_DRAWS = 5  # of the noise
# By construction: the first always runs in full, the second never, and the third with the sun.
_HIDDEN_COSTS = "north nuclear", "south oil", "south solar"
_HIDDEN_KEYS = "s3", "s4"  # no watched line lies between them


def calibration(budget: Budget) -> list[Figure]:
    """Known costs and shift keys, recovered from simulated outcomes, without noise and with it."""
    market = simulate()
    seeds = seeds_of(budget, _DRAWS)
    figures = _cost_figures(market) + _key_figures(market)
    for method in get_args(Method):
        for noise in _NOISE:
            errors = [_cost_error(market.with_noise(seed, price=noise), method) for seed in seeds]
            label = f"{100 * noise:g} % noise on prices, {method}: worst error of a cost (%)"
            figures.append(on_other_data(label, None, np.array(errors)))
    for noise in _NOISE:
        errors = [_cost_error(market.with_noise(seed, output=noise), "l1") for seed in seeds]
        label = f"{100 * noise:g} % noise on generation, l1: worst error of a cost (%)"
        figures.append(on_other_data(label, None, np.array(errors)))
    for noise in _NOISE:
        errors = [_key_error(market.with_noise(seed, ptdf=noise)) for seed in seeds]
        label = f"{100 * noise:g} % noise on PTDFs: worst error of a shift key (%)"
        figures.append(on_other_data(label, None, np.array(errors)))
    return figures


def _cost_figures(market: Simulated) -> list[Figure]:
    units = market.grid.units
    figures = []
    curves = _curves(market, "l1")
    for unit, (name, curve) in enumerate(curves.items()):
        if name not in _HIDDEN_COSTS:
            cost = units.cost[unit]
            rise = 1000 * units.slope[unit]
            figures.append(_near(f"{name}: cost (€/MWh)", cost, curve.cost))
            figures.append(_near(f"{name}: slope (€/MWh for each GW)", rise, 1000 * curve.slope))
    for method in get_args(Method):
        error = _cost_error(market, method)
        figures.append(_near(f"{method}: worst error of a cost (%)", 0, error))
    named = [name for name, curve in curves.items() if curve.status != "identified"]
    return [*figures, _naming("costs", named, _HIDDEN_COSTS)]


def _key_figures(market: Simulated) -> list[Figure]:
    fit = _keys(market)
    buses = market.grid.network.buses
    hidden = np.isin(buses, _HIDDEN_KEYS)
    figures = [
        _near(f"shift key of {buses[bus]} (%)", 100 * market.keys[bus], 100 * fit.weights[bus])
        for bus in np.flatnonzero(~hidden)
    ]
    together = 100 * market.keys[hidden].sum(), 100 * fit.weights[hidden].sum()
    unnamed = replace(market, constraints=replace(market.constraints, outage=None))
    return [
        *figures,
        _near(f"shift keys of {' and '.join(_HIDDEN_KEYS)} together (%)", *together),
        _near("outages not named: worst error of a shift key (%)", 0, _key_error(unnamed)),
        _naming("keys", [buses[bus] for bus in np.flatnonzero(~fit.is_identifiable)], _HIDDEN_KEYS),
    ]


def _curves(market: Simulated, method: Method) -> dict[str, CostCurve]:
    seen = market.seen
    fitted = fit_costs(seen, FitSettings(method, THESIS_WINDOW))
    named = {
        f"{seen.zones[zone]} {seen.technologies[technology]}": curve
        for (zone, technology), curve in fitted.items()
    }
    return {name: named[name] for name in market.grid.units.names}


def _cost_error(market: Simulated, method: Method) -> float:
    """Return the largest error in per cent, at the ends of the output seen. NaN if a fit fails."""
    units = market.grid.units
    errors = []
    for unit, (name, curve) in enumerate(_curves(market, method).items()):
        if name not in _HIDDEN_COSTS:
            ends = np.array([curve.minimum, curve.capacity])
            true = units.cost[unit] + units.slope[unit] * ends
            errors.append((curve.cost + curve.slope * ends) / true - 1)
    return 100 * float(np.abs(errors).max())


def _keys(market: Simulated) -> KeyFit:
    network = market.grid.network
    rows = market.constraints
    candidates = each_bus(network, np.arange(len(network.zones)))
    return infer_keys(Readings(network, rows), np.arange(len(rows.hour)), rows.ptdf, candidates)


def _key_error(market: Simulated) -> float:
    errors: FloatArray = _keys(market).weights / market.keys - 1
    return 100 * float(np.abs(errors[~np.isin(market.grid.network.buses, _HIDDEN_KEYS)]).max())


def _near(quantity: str, true: float, found: float) -> Figure:
    """Return a row that is reproduced within 1 %, or within 1 where the true value is zero."""
    agrees = abs(found - true) <= (_TOLERANCE * abs(true) or 1)
    computed = round(float(found), 4) if np.isfinite(found) else None
    return Figure(quantity, float(true), computed, status_of(agrees))


def _naming(kind: str, named: list[str], hidden: tuple[str, ...]) -> Figure:
    """Return a row that is reproduced if the fit names just what cannot be identified."""
    quantity = f"{kind} named as not identifiable: {', '.join(named) or 'none'}"
    agrees = set(named) == set(hidden)
    return Figure(quantity, len(hidden), len(named), status_of(agrees))
