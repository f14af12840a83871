"""Figures as the report words them."""

import numpy as np

from flexgym_train.results import Result, over_seeds


def mean(seeds: list[Result], metric: str) -> float:
    return float(over_seeds(seeds, metric).mean())


def number(value: float, digits: int) -> str:
    return "–" if np.isnan(value) else f"{round(value, digits) + 0.0:,.{digits}f}".replace("-", "−")


def euros(value: float) -> str:
    return f"{'−' * (round(value) < 0)}€{abs(value):,.0f}"


def change(amount: float, base: float) -> str:
    if abs(amount) < 0.5:
        return "no more"
    share = 100 * abs(amount) / base if base > 0.5 else None
    percent = "" if share is None else f" ({share:,.{2 if share < 1 else 1}f} %)"
    return f"{euros(abs(amount))}{percent} {'more' if amount > 0 else 'less'}"


def regret(seeds: list[Result]) -> str:
    shares = 100 * over_seeds(seeds, "regret")
    if np.isnan(shares).any():
        return "–"
    digits = 2 if 0 < np.abs(shares).max() < 2 else 1
    middle, least, most = (number(float(f(shares)), digits) for f in (np.mean, np.min, np.max))
    return f"{middle} %" + (f" ({least} to {most})" if least != most else "")
