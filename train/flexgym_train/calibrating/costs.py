"""`flexgym calibrate costs`: fits the curves, tests their forecast, and builds the case."""

from dataclasses import asdict, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from flexgym.arrays import FloatArray
from flexgym.calibration.clearing import prices_in_domain
from flexgym.calibration.curves import FitSettings
from flexgym.calibration.domains import holding
from flexgym.calibration.fleet import Fleet, build_fleet
from flexgym.calibration.flows import border_ptdfs
from flexgym.calibration.forecast import PriceModel, fit_model, rolling_prices
from flexgym.calibration.observations import DAY, Observations, earlier, known_mean
from flexgym.errors import InputError
from flexgym.grid import Grid
from flexgym.io.phrases import counted, listed
from flexgym_train.calibrating import case_files, cost_page, flow_page, inputs
from flexgym_train.calibrating.cost_inputs import CostInputs, Published, read_published
from flexgym_train.calibrating.output import Calibration
from flexgym_train.tables import as_csv

FILES = "grid.yaml", "case.yaml", "series.csv", "costs.csv", "prices.csv", "flows.csv"
_FEWEST_DAYS = 7  # of a case's own series, which must fill three splits


def calibrate_costs(
    given: CostInputs, settings: FitSettings, start: datetime | None, end: datetime | None
) -> Calibration:
    """Fit to the hours outside the test, which runs from `start` to `end`."""
    notes: list[str] = []
    published = read_published(given, start, end, notes)
    seen = published.seen
    is_test = published.is_test
    positions = inputs.net_positions_at(published.net_positions, seen.zones, seen.hours)
    has_positions = np.isfinite(positions.sum(axis=1)) & seen.is_observed.any(axis=1)
    if given.net_positions and not has_positions[~is_test].any():
        raise InputError(f"{given.net_positions}: covers none of the hours of the fit.")
    if settings.memory < 1 and not settings.window_days:
        notes.append("--memory weighs windows, so it has no effect with --window 0.")

    model = fit_model(seen, ~is_test, settings, given.price_level_days)
    if given.price_level_days and not model.level_days:
        notes.append("Every technology has a fuel price, so --price-level has no effect.")
    training = model.seen.where(~is_test)
    traded = positions[has_positions & ~is_test] if given.net_positions else None
    fleet = build_fleet(
        model.curves, training, published.grid, published.plants, traded, published.installed, notes
    )
    forecaster = _from_earlier_hours(model, published, settings, given.price_level_days, notes)
    prices = _test_prices(model, forecaster, published, settings, given, notes)

    fit = asdict(settings) | {
        "price_level_days": model.level_days or None,
        "fuel_prices": given.fuel and given.fuel.name,
        "zones_together": model.together,
    }
    told = cost_page.what_is_told(given, forecaster or model)
    test = seen.where(is_test)
    found = cost_page.describe(training, test, model.curves, prices, fit, told, notes)
    summary = {"case": {"peak_load": fleet.load.max(), "located_share": fleet.located_share}}
    files = found.files | _case_files(fleet, training, notes)
    found = replace(found, summary=found.summary | summary, files=files)
    if forecaster and len(seen.zones) > 1 and has_positions[forecaster.is_fitted].any():
        grid = fleet.grid if published.grid else None
        found = _with_flows(found, forecaster, published, positions, grid)
    return found


def _from_earlier_hours(
    model: PriceModel,
    published: Published,
    settings: FitSettings,
    level_days: int | None,
    notes: list[str],
) -> PriceModel | None:
    """The model for the forecast, which may not know the hours after the test."""
    seen = published.seen
    is_earlier = seen.hours < seen.hours[published.is_test][0]
    if not seen.is_observed[model.is_fitted & ~is_earlier].any():
        return model
    if seen.is_observed[is_earlier].any():
        forecaster = fit_model(seen, is_earlier, settings, level_days)
        if any(curve.bids for curve in forecaster.curves.values()):
            notes.append(
                "The curves and the case are also fitted to the hours after the test. The forecast "
                "has curves of its own, from the hours before it."
            )
            return forecaster
    notes.append("No curve can be fitted to the hours before the test, so there is no forecast.")
    return None


def _test_prices(
    model: PriceModel,
    forecaster: PriceModel | None,
    published: Published,
    settings: FitSettings,
    given: CostInputs,
    notes: list[str],
) -> dict[str, FloatArray]:
    """Each estimate of the (test hour, zone) prices that has any value."""
    seen = model.seen
    is_test = published.is_test
    prices = {"curves": model.prices(is_test)}
    is_silent = np.isnan(prices["curves"]).all(axis=0)  # (zone,)
    if is_silent.all():
        raise InputError("No test hour has the generation and fuel prices that the curves need.")
    if is_silent.any():
        silent = [seen.zones[zone] for zone in np.flatnonzero(is_silent)]
        notes.append(f"No curve gives a price in the test hours of {listed(silent)}.")
    if forecaster is model and seen.is_observed[is_test].any():
        prices["rolling"] = rolling_prices(model, is_test, settings)
    if given.domains:
        prices["coupled"] = _in_domains(model, published, given.domains, given.jao_timezone, notes)
    prices["day_before"] = earlier(seen.price, DAY)[is_test]
    fitted = known_mean(seen.price[~is_test], axis=0)
    prices["mean"] = np.tile(fitted, (int(is_test.sum()), 1))
    if forecaster:
        prices["forecast"] = forecaster.forecast(is_test)
    if model.together and len(seen.zones) > 1:
        prices["alone"] = replace(model, together=False).prices(is_test)
    return {name: price for name, price in prices.items() if np.isfinite(price).any()}


def _in_domains(
    model: PriceModel, published: Published, path: Path, timezone: str, notes: list[str]
) -> FloatArray:
    """(test hour, zone) prices of the curves within the published domains; NaN without one."""
    seen = model.seen
    offered = model.offers()
    rows = inputs.open_constraints(path, timezone, notes)
    hubs = inputs.indices_of(seen.zones, rows.hubs, "The domains have no hub")
    traded = inputs.net_positions_at(published.net_positions, rows.hubs, seen.hours)
    # The zones together keep their observed balance, since the other hubs keep theirs.
    usual = model.usual_position(traded[:, hubs])
    usual = usual + (traded[:, hubs] - usual).mean(axis=1, keepdims=True)
    usable = published.is_test & np.isin(seen.hours, rows.hour) & np.isfinite(traded).all(axis=1)
    usable &= seen.can_be_tested.all(axis=1) & (offered.volume > 0).any(axis=(1, 2))
    notes.append(f"The domains cover {counted(int(usable.sum()), 'hour')} of the test.")
    prices = np.full(seen.price.shape, np.nan)
    for index in np.flatnonzero(usable):
        domain = holding(rows.domain(seen.hours[index]), hubs, traded[index])
        hour = offered.where(slice(index, index + 1))
        prices[index] = prices_in_domain(hour, usual[index], domain)
    return prices[published.is_test]


def _with_flows(
    found: Calibration,
    model: PriceModel,
    published: Published,
    observed: FloatArray,
    grid: Grid | None,
) -> Calibration:
    """Add the forecast of the (hour, zone) net positions, and of the flows that they cause."""
    positions = {
        "observed": observed,
        "forecast": model.forecast_positions(observed),
        "curves": model.net_positions(observed),
        "day_before": earlier(observed, DAY),
    }
    is_compared = published.is_test & np.isfinite(list(positions.values())).all(axis=(0, 2))
    if not is_compared.any():
        found.notes.append("No test hour has the net positions that a forecast of flows needs.")
        return found
    positions = {name: table[is_compared] for name, table in positions.items()}
    borders = border_ptdfs(grid) if grid else {}
    return flow_page.add_flows(found, model.seen.where(is_compared), positions, borders)


def _case_files(fleet: Fleet, training: Observations, notes: list[str]) -> dict[str, str]:
    """The texts of the calibrated case's files, by name."""
    price = known_mean(training.price[np.isin(training.hours, fleet.hours)], axis=1)
    columns = {"load": fleet.load, "solar": fleet.solar, "day_ahead_price": price}
    used = [name for name, values in columns.items() if values.max() > 0]
    if len(fleet.hours) < _FEWEST_DAYS * DAY:
        notes.append("The fit has under a week of hours, so the case takes synthetic series.")
        used = []
    table = np.stack(list(columns.values()), axis=1).round(3).tolist()
    rows = [[inputs.stamp(hour), *row] for hour, row in zip(fleet.hours, table, strict=True)]
    return {
        "grid.yaml": case_files.grid_yaml(fleet.grid),
        "case.yaml": case_files.costs_config(used),
        "series.csv": as_csv(["time", *columns], rows),
    }
