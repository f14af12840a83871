"""The defaults that follow from a config's version, and from how its day opens."""

from collections.abc import Mapping

from flexgym.settings.local import SYNTHETIC
from flexgym.settings.stage import Opening

Defaults = Mapping[str, object]  # in the shape of a config file

PLAYED_EVERY_DAY = ["no-learning", "everyone-anticipates", "rule-based"]

_VERSION_2: Defaults = {
    "series": {"from_grid": True},
    "operation": {"from_grid": True},
    "days": {"periods": None, "timezone": None},
    "strategic": {
        "forecasts": ["load", "wind", "solar"],
        "forecast_error": {"load": 0.03, "wind": 0.15, "solar": 0.15, "day_ahead_price": 0.15},
    },
    "training": {
        "agents": ["no-learning", "everyone-anticipates", "q-learning", "best-response"],
        "every_day": PLAYED_EVERY_DAY,
        "deviator_budget": 0.25,
        "steps": 10_000,
        "rounds": 25,
        "td3": {"recent_rounds": 4, "steps_per_update": 4, "neighbours": 12},
        "q_learning": {"recent_rounds": 4, "bins": 8, "markups": 20, "refinement": 4},
    },
}
_IN_EVERY_VERSION: dict[Opening, Defaults] = {
    Opening.CURVES: {
        "days": {"sampling": "fixed", "periods": 1},
        "training": {"agents": ["no-learning", "td3", "best-response"], "steps": 30_000},
    },
    Opening.SCHEDULE: {
        "schedule": SYNTHETIC,
        "participants": SYNTHETIC,
        "orders": SYNTHETIC,
        "days": {"periods": None, "held_out_weeks": 1},
        "strategic": {"count": 40},
        "training": {
            "agents": ["no-learning", "only-intraday", "learning"],
            "seeds": 1,
            "steps": 36_500,
            "rounds": 25,
            "best_response": {"rounds": 1},
        },
    },
}


def defaults_of(opening: Opening, version: object) -> Defaults:
    """The settings that differ from those beside the schema's fields."""
    if opening in _IN_EVERY_VERSION:
        return _IN_EVERY_VERSION[opening]
    return _VERSION_2 if version == 2 else {}


def with_defaults(given: Mapping[str, object], defaults: Defaults) -> dict[str, object]:
    """A copy of a section in which what is missing, at any depth, has its default."""
    merged = {**defaults, **given}
    for key, default in defaults.items():
        section = merged[key]
        if isinstance(default, dict) and isinstance(section, dict):
            merged[key] = with_defaults(section, default)
    return merged
