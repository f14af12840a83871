"""Writes the page of settings from the schemas. Run it after a setting has changed."""

import json
from collections.abc import Iterator
from pathlib import Path
from types import NoneType
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from flexgym.settings.config import Config
from flexgym.settings.defaults import Defaults, defaults_of
from flexgym.settings.remedy import REMEDY_SETTINGS
from flexgym.settings.series import SeriesSource
from flexgym.settings.stage import Opening, StageSettings
from flexgym.simulation.stages import STAGES

PAGE = Path(__file__).parents[1] / "reference" / "settings.md"
Row = tuple[str, FieldInfo]

_HEAD = """# Settings

This page lists every key of a [config](configs.md). A dot stands for a level of the YAML file, so
`days.count` is written as `days: {count: 14}`. An empty default means that the key is not set.
`python docs/scripts/write_settings.py` writes the page from the code.
"""
_OTHER_DEFAULTS = [
    ("With `version: 2` and a day-ahead auction", Opening.AUCTION, 2),
    ("With a `real-time` stage", Opening.CURVES, 1),
    ("On a given schedule", Opening.SCHEDULE, 1),
]


def page() -> str:
    sections: dict[str, list[Row]] = {}
    for key, field in _rows(Config, seen={SeriesSource: "[every series](#keys-of-every-series)"}):
        sections.setdefault(key.partition(".")[0] * ("." in key), []).append((key, field))
    parts = [_HEAD]
    for section, rows in sections.items():
        parts += [f"## `{section}`\n"] * bool(section) + [_table(rows)]
    parts += ["## Keys of every series\n", _table(list(_rows(SeriesSource)))]
    parts.append("## Other defaults\n")
    for title, opening, version in _OTHER_DEFAULTS:
        values = ", ".join(_flat(defaults_of(opening, version)))
        parts.append(f"{title}: {values}.\n")
    return "\n".join(parts)


def _flat(section: Defaults, prefix: str = "") -> Iterator[str]:
    for key, value in section.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"`{prefix}{key}: {json.dumps(value)}`".replace('"', "")


def _rows(
    schema: type[BaseModel],
    prefix: str = "",
    skipped: set[str] | None = None,
    seen: dict[type, str] | None = None,
) -> Iterator[Row]:
    """Each key with its field. `seen` says where each kind of section is already spelt out."""
    seen = {} if seen is None else seen
    for name, field in schema.model_fields.items():
        key, sections = prefix + (field.alias or name), _parts(field.annotation, BaseModel)
        if name in (skipped or ()):
            continue
        if name == "stages":
            markets = dict.fromkeys(stage.Settings.market_name() for stage in STAGES)
            listed = ", ".join(f"`{market}`" for market in markets)
            yield key, FieldInfo(description=f"{field.description} Each is one of {listed}.")
            yield from _rows(StageSettings, "stages.N.")
            for settings in (stage.Settings for stage in STAGES):
                prefix_of_stage = f"stages.{settings.market_name()}."
                for own, about in _rows(
                    settings, prefix_of_stage, set(StageSettings.model_fields), seen
                ):
                    if settings.openings == (Opening.CURVES,):
                        text = f"With supply curves: {about.description}"
                        about = FieldInfo(
                            annotation=about.annotation, default=about.default, description=text
                        )
                    yield own, about
        elif name == "remedies":
            yield key, field
            for remedy, rule in REMEDY_SETTINGS.items():
                if "options" not in rule.model_fields:  # as those of a user's remedy have
                    yield from _rows(rule, f"remedies.{remedy}.", {"remedy"})
        elif not sections:
            yield key, field
        else:
            yield from _section_rows(key, field.description or "", sections[0], seen)


def _section_rows(
    key: str, about: str, section: type[BaseModel], seen: dict[type, str]
) -> Iterator[Row]:
    """Keys that a section shares with an earlier one are not repeated."""
    shared: set[str] = set()
    if base := next((each for each in section.__mro__ if each in seen), None):
        if seen[base] not in about:
            about = f"{about} It has the keys of {seen[base]}.".strip()
        redefined = set() if base is section else set(section.__annotations__)
        shared = set(section.model_fields) & set(getattr(base, "model_fields", ())) - redefined
    seen.setdefault(section, f"`{key}`")
    if about:
        yield f"{key}.*", FieldInfo(default=None, description=about)
    yield from _rows(section, f"{key}.", shared, seen)


def _table(rows: list[Row]) -> str:
    lines = ["| Key | Default | Meaning |", "| --- | --- | --- |"]
    for key, field in rows:
        if not field.description:
            raise ValueError(f"The setting {key} needs a docstring.")
        meaning = " ".join(field.description.split()).replace("|", "\\|")
        if len(choices := _choices(field.annotation)) > 1:
            meaning += f" One of {', '.join(f'`{choice}`' for choice in choices)}."
        lines.append(f"| `{key}` | {_default(field)} | {meaning} |")
    return "\n".join(lines) + "\n"


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "Required"
    if field.default in (None, "", [], {}):
        return ""
    text = json.dumps(field.default).replace('"', "")
    return f"`{text}`"


def _parts(annotation: Any, base: type) -> list[Any]:
    if isinstance(annotation, type) and get_origin(annotation) is None:
        return [annotation] if issubclass(annotation, base) else []
    return [part for argument in get_args(annotation) for part in _parts(argument, base)]


def _choices(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    arguments = [argument for argument in get_args(annotation) if argument is not NoneType]
    return [choice for argument in arguments for choice in _choices(argument)]


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
