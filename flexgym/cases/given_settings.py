"""Finds the settings that a user gave, each with the conditions that stand beside its field."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import reduce

from pydantic import BaseModel

from flexgym.io.yaml.document import Document, Location
from flexgym.settings.conditions import Need, Only, Plausible, Unless
from flexgym.settings.config import Config
from flexgym.settings.defaults import defaults_of
from flexgym.settings.stage import StageSettings

_NO_DEFAULT = object()


@dataclass(frozen=True, slots=True)
class Setting:
    """A value or a section of a config, with the conditions under which it has an effect."""

    location: Location
    key: str  # as for `--set`
    value: object
    sections: tuple[BaseModel, ...] = ()  # in which it stands, the whole config first
    needs: tuple[Need, ...] = ()  # its own, and those of its sections
    barred_by: str | None = None  # another setting that keeps it from acting, as a reason
    plausible: Plausible | None = None

    def child(self, step: str | int, value: object) -> "Setting":
        name = value.label if isinstance(value, StageSettings) else step
        key = f"{self.key}.{name}".removeprefix(".")
        return replace(self, location=(*self.location, step), key=key, value=value)


def given_settings(config: Config, document: Document) -> Iterator[Setting]:
    """The settings that differ from their default, or that an override names.

    A run folder's config spells out every default, and these say nothing of what its user meant.
    """
    defaults = defaults_of(config.opening, config.version)
    for setting, default in _leaves(Setting((), "", config), defaults):
        is_override = document.origins.get(setting.location, "").startswith("the override")
        is_set = setting.value not in (None, [], {})
        if setting.value != default or (is_override and is_set):
            yield setting


def every_setting(config: BaseModel) -> Iterator[Setting]:
    """All values in a config, whether given or not."""
    return (setting for setting, _ in _leaves(Setting((), "", config), {}))


def _leaves(setting: Setting, default: object) -> Iterator[tuple[Setting, object]]:
    """Each plain value within a setting, together with its default."""
    value = setting.value
    if isinstance(value, StageSettings):
        default = value.defaults(getattr(setting.sections[0], "version", 1), is_named=False)
    if isinstance(value, BaseModel):
        inside = replace(setting, sections=(*setting.sections, value))
        for name, field in type(value).model_fields.items():
            child = _with_conditions(inside.child(name, getattr(value, name)), field.metadata)
            own = default.get(name, field.default) if isinstance(default, dict) else field.default
            yield from _leaves(child, own)
    elif isinstance(value, Mapping) and value and setting.key not in ("variants", "sweep"):
        for name, entry in value.items():
            yield from _leaves(setting.child(name, entry), _NO_DEFAULT)
    elif isinstance(value, list) and value and isinstance(value[0], BaseModel):
        for index, entry in enumerate(value):
            yield from _leaves(setting.child(index, entry), _NO_DEFAULT)
    else:
        yield setting, default


def _with_conditions(setting: Setting, marks: list[object]) -> Setting:
    """The setting with the conditions among its field's annotations."""
    reasons = (_reason_against(mark, setting) for mark in marks if isinstance(mark, Only))
    return replace(
        setting,
        needs=(*setting.needs, *(mark for mark in marks if isinstance(mark, Need))),
        barred_by=setting.barred_by or next(filter(None, reasons), None),
        plausible=next((mark for mark in marks if isinstance(mark, Plausible)), None),
    )


def _reason_against(condition: Only, setting: Setting) -> str | None:
    """Why a condition on another setting keeps this one from acting, or None if it does not."""
    steps = condition.key.split(".")
    section = next(s for s in reversed(setting.sections) if steps[0] in type(s).model_fields)
    other: object = reduce(getattr, steps, section)
    if not condition.values:
        holds = bool(other)
        state = "is set" if other else "is not set"
    elif isinstance(other, list):
        holds = any(value in other for value in condition.values)
        state = f"{'holds' if holds else 'lacks'} {' and '.join(condition.values)}"
    else:
        holds = other in condition.values
        state = f"is {other}"
    is_barred = holds if isinstance(condition, Unless) else not holds
    return f"`{condition.key}` {state}" if is_barred else None
