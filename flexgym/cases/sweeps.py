"""Crosses a sweep's choices into variants."""

import re
from itertools import product
from math import prod
from pathlib import PurePath

from flexgym.io.yaml.document import Document, Location
from flexgym.settings.comparison import Comparison

MOST_DESIGNS = 1000

Choice = tuple[str, dict[str, object], Location]  # its name, its settings, and where it stands


def spell_out_sweep(document: Document, origins: dict[Location, str], config: Comparison) -> None:
    """Replaces the document's sweep by variants, of which each setting keeps its origin."""
    axes = [_choices(key, choices) for key, choices in config.sweep.items()]
    if config.variants:
        variant_axis: list[Choice] = [
            (name, settings, ("variants", name)) for name, settings in config.variants.items()
        ]
        axes.insert(0, variant_axis)
    count = prod(map(len, axes))
    if count > MOST_DESIGNS:
        cause = f"the sweep makes {count:,} designs, and the limit is {MOST_DESIGNS:,}."
        raise document.error(("sweep",), cause)
    variants: dict[str, dict[str, object]] = {}
    taken = set()
    for combination in product(*axes):
        name = "+".join(label for label, _, _ in combination)
        if name.casefold() in taken:
            cause = f'two designs would be called "{name}". Give the choices names of their own.'
            raise document.error(("sweep",), cause)
        taken.add(name.casefold())
        merged: dict[str, object] = {}
        for _, settings, location in combination:
            if twice := merged.keys() & settings.keys():
                cause = f"two sets of choices both set {min(twice)}, so one would have no effect."
                raise document.error(location, cause)
            merged |= settings
            for key in settings:
                origin = str(document.error((*location, key), "")).removesuffix(": ")
                origins["variants", name, key] = origin
        # A whole section applies before its parts, which it would otherwise replace.
        variants[name] = dict(sorted(merged.items(), key=lambda item: item[0].count(".")))
    document.data.update(variants=variants, sweep={}, rank_variants=True)


def _choices(key: str, choices: list[object] | dict[str, dict[str, object]]) -> list[Choice]:
    if isinstance(choices, dict):
        return [(name, settings, ("sweep", key, name)) for name, settings in choices.items()]
    return [
        (_label(key, value, index), {key: value}, ("sweep", key, index))
        for index, value in enumerate(choices)
    ]


def _label(key: str, value: object, index: int) -> str:
    """The name of a choice, such as `pricing-cost` or `cap-500`.

    A list or a section is named by its position among the choices.
    """
    if isinstance(value, dict | list):
        value = index + 1
    elif isinstance(value, bool) or value is None:
        value = str(value).lower()
    elif isinstance(value, str):
        value = PurePath(value).stem
    last_key = key.rpartition(".")[2]
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", f"{last_key}-{value}")
