"""YAML documents that can say on which line a value stands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import yaml
from pydantic import BaseModel, ConfigDict, ValidationError

from flexgym.errors import InputError, did_you_mean
from flexgym.io.text import read_text

Location = tuple[str | int, ...]


class Settings(BaseModel):
    """A section of a YAML file. Unknown keys are refused."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


SettingsT = TypeVar("SettingsT", bound=Settings)


@dataclass(frozen=True, slots=True)
class Document:
    """Plain data, and where each part of it came from."""

    name: str
    data: Any
    origins: Mapping[Location, str] = field(default_factory=dict)  # such as "my.yaml, line 3"

    def error(self, location: Location, cause: str) -> InputError:
        """An error at a location, or at the nearest enclosing one whose origin is known."""
        for depth in range(len(location), 0, -1):
            if origin := self.origins.get(location[:depth]):
                return InputError(f"{origin}: {cause}")
        return InputError(f"{self.name}: {cause}")

    def parse(self, schema: type[SettingsT]) -> SettingsT:
        try:
            return schema.model_validate(self.data)
        except ValidationError as invalid:
            # A misspelt key also shows as a missing one, and a union fails once for each member.
            worst = max(
                invalid.errors(),
                key=lambda e: (e["type"] == "extra_forbidden", len(self._locate(e["loc"]))),
            )
        location = self._locate(worst["loc"])
        path = ".".join(map(str, location))
        if worst["type"] == "extra_forbidden":
            hint = did_you_mean(str(location[-1]), _keys(schema))
            raise self.error(location, f'unknown key "{path}".{hint}')
        if worst["type"] == "missing":
            raise self.error(location, f'{path or "the file"} lacks the key "{worst["loc"][-1]}".')
        cause = worst["msg"].removeprefix("Value error, ").rstrip(".")
        if not isinstance(worst["input"], dict | list) and worst["type"] != "value_error":
            cause += f", not {worst['input']!r}"
        raise self.error(location, f"{path + ': ' if path else ''}{cause[0].lower()}{cause[1:]}.")

    def _locate(self, steps: Sequence[str | int]) -> Location:
        """Those of pydantic's steps that lead through the data; the others name union members."""
        location, node = [], self.data
        for step in steps:
            if (isinstance(node, dict) and step in node) or (
                isinstance(node, list) and isinstance(step, int)
            ):
                location.append(step)
                node = node[step]  # type: ignore[index]
        return tuple(location)


def read_yaml(path: Path) -> Document:
    text = read_text(path)
    try:
        root, data = yaml.compose(text, yaml.SafeLoader), yaml.safe_load(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{path}, line {line}: not valid YAML: {error.problem}.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected lines of the form `key: value`.")
    origins: dict[Location, str] = {}
    _record_lines(root, (), path, origins)
    return Document(str(path), data, origins)


def _record_lines(node: Any, location: Location, path: Path, origins: dict[Location, str]) -> None:
    children = []
    if isinstance(node, yaml.MappingNode):
        children = [(key.value, key, value) for key, value in node.value]
    elif isinstance(node, yaml.SequenceNode):
        children = [(index, item, item) for index, item in enumerate(node.value)]
    for step, start, child in children:
        origin = f"{path}, line {start.start_mark.line + 1}"
        if (*location, step) in origins:
            raise InputError(f'{origin}: the key "{step}" stands twice.')
        origins[*location, step] = origin
        _record_lines(child, (*location, step), path, origins)


def _keys(schema: type[Settings]) -> list[str]:
    described = schema.model_json_schema()
    sections = [described, *described.get("$defs", {}).values()]
    return list(dict.fromkeys(key for section in sections for key in section.get("properties", {})))
