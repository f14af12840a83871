"""Forecasts of prices and net positions from cost curves and from their recent residuals.

A residual is the observed value less the curves' value. The price forecast takes three quarters of
the price that all zones have in one merit order, and one quarter of the zone's own. It adds 0.6 of
the residual that the same hour had yesterday, and 0.3 of that hour's mean residual over the past
week.

Net positions clear within the range that held nine in ten of the fitted ones. Half of yesterday's
residual and half of the week's are added.
"""

from dataclasses import dataclass, replace

import numpy as np

from flexgym.arrays import BoolArray, FloatArray
from flexgym.calibration import clearing
from flexgym.calibration.curves import Curves, FitSettings, fit_curves
from flexgym.calibration.observations import DAY, Observations, earlier, known_mean
from flexgym.calibration.windows import THESIS_WINDOW, average, fit_costs, windows

LEVEL_DAYS = 14  # whose mean price is the price level
_RESIDUAL_DAYS = 7
# The weights of yesterday's residual and of the past week's. A price's residual fades.
_PRICE_WEIGHTS = 0.6, 0.3
_POSITION_WEIGHTS = 0.5, 0.5
_OWN_PRICE = 0.25  # weight of the price that a zone would have alone, which stands for congestion
_CLEARLY_LESS = 0.75  # share of the usual model's error that another must stay below
_USUAL_TRADE = 0.05, 0.95  # quantiles of a zone's net position


@dataclass(frozen=True, slots=True)
class PriceModel:
    """Cost curves, and the way to clear them."""

    seen: Observations  # all hours, with fuel and availability relative to the fitted ones
    is_fitted: BoolArray  # (hour,)
    curves: Curves
    level_days: int  # of the price level that costs without a fuel price follow; zero for none
    together: bool = True  # whether all zones stand in one merit order

    def offers(self) -> clearing.Offers:
        return clearing.offers(self.curves, self.seen, self.is_fitted)

    def prices(self, chosen: BoolArray) -> FloatArray:
        """(chosen hour, zone) €/MWh from the curves alone."""
        clear = clearing.prices_together if self.together else clearing.prices_alone
        return clear(self.offers().where(chosen))

    def forecast(self, chosen: BoolArray) -> FloatArray:
        """(chosen hour, zone) €/MWh: the curves' price, and the residual to be expected."""
        needed = _with_days_before(chosen)
        modelled = np.full(self.seen.price.shape, np.nan)
        common = self.prices(needed)
        own = replace(self, together=False).prices(needed)
        modelled[needed] = common + _OWN_PRICE * np.nan_to_num(own - common)
        return corrected(modelled, self.seen.price, _PRICE_WEIGHTS)[chosen]

    def usual_position(self, observed: FloatArray) -> FloatArray:
        """(hour, zone) MW: the net position that the offers' demand includes."""
        if self.seen.residual_load is None:
            return observed
        in_fit = np.where(self.seen.is_observed, observed, np.nan)[self.is_fitted]
        return np.tile(known_mean(in_fit, axis=0), (len(observed), 1))

    def net_positions(self, observed: FloatArray) -> FloatArray:
        """(hour, zone) MW from the curves alone, each within the zone's usual range.

        Args:
            observed: (hour, zone) MW. Some fitted hour must have a value for every zone.
        """
        least, most = np.nanquantile(observed[self.is_fitted], _USUAL_TRADE, axis=0)
        usual = self.usual_position(observed)
        return usual + clearing.extra_exports(self.offers(), least - usual, most - usual)

    def forecast_positions(self, observed: FloatArray) -> FloatArray:
        """(hour, zone) MW: the curves' net positions, and the residual to be expected."""
        return corrected(self.net_positions(observed), observed, _POSITION_WEIGHTS)


def fit_model(
    seen: Observations, is_fitted: BoolArray, settings: FitSettings, level_days: int | None = None
) -> PriceModel:
    """Fit the curves to some hours, and choose on the same hours how to scale and clear them.

    Costs without a fuel price follow the price level, and zones clear together, unless fixed costs
    or separate zones explain the prices clearly better.

    Args:
        seen: Consecutive hours.
        is_fitted: (hour,): those that the fit may use.
        settings: How to fit the curves.
        level_days: Fixes the days of the price level, with zero for fixed costs.
    """
    levels = [LEVEL_DAYS, 0] if level_days is None else [level_days]
    if len(seen.fuelled) == len(seen.technologies):
        levels = [0]
    models = []
    for days in levels:
        scaled = (seen.with_price_level(days) if days else seen).relative_to(is_fitted)
        model = PriceModel(scaled, is_fitted, fit_costs(scaled.where(is_fitted), settings), days)
        models.append(_usual_unless_beaten(model, replace(model, together=False)))
    if len(models) == 1:
        return models[0]
    with_level, with_fixed_costs = models
    return _usual_unless_beaten(with_level, with_fixed_costs)


def corrected(
    modelled: FloatArray, observed: FloatArray, weights: tuple[float, float]
) -> FloatArray:
    """Add to a model the residual that the same hour of earlier days lets one expect.

    No observation counts until it is 24 hours old. Where the model has no value, the forecast is
    the day before.

    Args:
        modelled: (hour, …) over consecutive hours.
        observed: The same shape.
        weights: Of yesterday's residual, and of the mean residual of the past week.
    """
    days = range(1, _RESIDUAL_DAYS + 1)
    residuals = np.array([earlier(observed - modelled, day * DAY) for day in days])
    week = np.nan_to_num(known_mean(residuals, axis=0))
    yesterday = np.where(np.isfinite(residuals[0]), residuals[0], week)
    yesterday_weight, week_weight = weights
    forecast = modelled + yesterday_weight * yesterday + week_weight * week
    return np.where(np.isfinite(forecast), forecast, earlier(observed, DAY))


def rolling_prices(model: PriceModel, is_test: BoolArray, settings: FitSettings) -> FloatArray:
    """(test hour, zone) €/MWh from curves that are fitted anew before each window of the test."""
    seen = model.seen
    hours = seen.hours[is_test]
    window = (hours - hours[0]) // ((settings.window_days or THESIS_WINDOW) * DAY)
    prices = np.full((len(hours), len(seen.zones)), np.nan)
    fits = []
    if settings.window_days:
        earlier_windows = windows(seen.where(model.is_fitted), settings.window_days)
        fits = [fit_curves(each, settings) for each in earlier_windows]
    for number in np.unique(window):
        is_past = seen.hours < hours[window == number][0]
        latest = seen.where(is_past & ~model.is_fitted).without_gaps()
        if len(latest.hours):
            past = seen.where(is_past)
            if settings.window_days:
                fits.append(fit_curves(latest, settings))
            curves = average(fits, past, settings) if fits else fit_costs(past, settings)
            model = replace(model, is_fitted=is_past, curves=curves)
        prices[window == number] = model.prices(np.isin(seen.hours, hours[window == number]))
    return prices


def _with_days_before(chosen: BoolArray) -> BoolArray:
    """The chosen hours, and those whose residuals their forecasts use."""
    first, last = np.flatnonzero(chosen)[[0, -1]]
    hours = np.arange(len(chosen))
    return (hours >= first - _RESIDUAL_DAYS * DAY) & (hours <= last)


def _usual_unless_beaten(usual: PriceModel, other: PriceModel) -> PriceModel:
    """The usual model, unless the other has a clearly smaller error in the fitted hours."""
    chosen = usual.is_fitted & usual.seen.is_observed.any(axis=1)
    usual_error = np.abs(usual.prices(chosen) - usual.seen.price[chosen])
    other_error = np.abs(other.prices(chosen) - other.seen.price[chosen])
    compared = np.isfinite(usual_error + other_error)
    if not compared.any():
        return usual if np.isfinite(usual_error).any() else other
    is_beaten = other_error[compared].sum() < _CLEARLY_LESS * usual_error[compared].sum()
    return other if is_beaten else usual
