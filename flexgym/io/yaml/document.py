"""YAML documents that can say on which line a value stands."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from unicodedata import normalize

import yaml
from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError
from yaml.reader import ReaderError

from flexgym.errors import InputError
from flexgym.io.limits import LARGEST_NUMBER, LARGEST_SETTINGS, LAYERS, MEGABYTE, YAML_SIZE
from flexgym.io.text import read_text
from flexgym.io.yaml.key_hints import hint_for_key, keys_of
from flexgym.io.yaml.loader import Loader, RefusalError, check_extent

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

    @model_validator(mode="before")
    @classmethod
    def _knows_every_key(cls, data: object) -> object:
        """Refuses an unknown key. Pydantic's own refusal would not list the valid ones."""
        if not isinstance(data, dict):
            return data
        valid = keys_of(cls)
        for key in data:
            if key not in valid:
                about = {"key": key, "valid": valid}
                raise PydanticCustomError("unknown_key", 'unknown key "{key}"', about)
        return data

    @field_validator("*")
    @classmethod
    def _is_within_limits(cls, value: object, about: ValidationInfo) -> object:
        numbers = value if isinstance(value, list | tuple) else [value]
        if about.field_name == "layers" and len(numbers) > LAYERS.most:
            raise ValueError(f"is over the limit of {LAYERS}")
        most = LARGEST_SETTINGS.get(about.field_name or "")
        for number in numbers:
            if isinstance(number, float) and abs(number) > LARGEST_NUMBER:
                raise ValueError(f"{number:g} is over the limit of {LARGEST_NUMBER:g}")
            if most is not None and isinstance(number, int) and number > most:
                raise ValueError(f"{number:,} is over the limit of {most:,}")
        return value


SettingsT = TypeVar("SettingsT", bound=Settings)


@dataclass(frozen=True, slots=True)
class Document:
    """Plain data, and where each part of it came from."""

    name: str
    data: Any  # as parsed, before any schema has checked it
    origins: Mapping[Location, str] = field(default_factory=dict)  # such as "my.yaml, line 3"
    notes: tuple[str, ...] = ()  # on how the file was opened

    def error(self, location: Location, cause: str) -> InputError:
        """An error at a location, or at the nearest enclosing one whose origin is known."""
        for depth in range(len(location), 0, -1):
            if origin := self.origins.get(location[:depth]):
                return InputError(f"{origin}: {cause}")
        return InputError(f"{self.name}: {cause}")

    def parse(
        self, schema: type[SettingsT], others: Mapping[str, type[Settings]] | None = None
    ) -> SettingsT:
        """Checks the data against a schema, and raises an `InputError` at the worst fault.

        Args:
            schema: Of the whole document.
            others: Sections that the schema chooses by name as it reads, from its context.
        """
        try:
            return schema.model_validate(self.data, context=others)
        except ValidationError as invalid:
            # A misspelt key also shows as a missing one, and a union fails once for each member.
            worst = max(
                invalid.errors(),
                key=lambda e: (e["type"] == "unknown_key", len(self._locate(e["loc"]))),
            )
        location = self._locate(worst["loc"])
        path = ".".join(map(str, location))
        if worst["type"] == "unknown_key":
            key = worst["ctx"]["key"]
            hint = hint_for_key(str(key), worst["ctx"]["valid"], schema, others or {})
            dotted_key = f"{path}.{key}" if path else key
            raise self.error((*location, key), f'unknown key "{dotted_key}".{hint}')
        if worst["type"] == "missing":
            raise self.error(location, f'{path or "the file"} lacks the key "{worst["loc"][-1]}".')
        cause = worst["msg"].removeprefix("Value error, ").rstrip(".")
        if not isinstance(worst["input"], dict | list) and worst["type"] != "value_error":
            cause += f", not {worst['input']!r}"
        cause = cause[0].lower() + cause[1:]
        if cause[-1] not in "?…":
            cause += "."
        raise self.error(location, f"{path}: {cause}" if path else cause)

    def _locate(self, steps: Sequence[str | int]) -> Location:
        """Those of pydantic's steps that lead through the data; the others name union members."""
        location = []
        node = self.data
        for step in steps:
            is_key = isinstance(node, dict) and step in node
            is_index = isinstance(node, list) and isinstance(step, int) and step < len(node)
            if is_key or is_index:
                location.append(step)
                node = node[step]
        return tuple(location)


def read_yaml(path: Path) -> Document:
    """Reads a file of `key: value` lines, and records the line of each value."""
    notes: list[str] = []
    text = read_text(path, YAML_SIZE.most * MEGABYTE, notes)
    # An accent may be stored with its letter or after it, and both must give one name.
    root, data = _load(normalize("NFC", text), lambda line: f"{path}, line {line}")
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected lines of the form `key: value`.")
    origins: dict[Location, str] = {}
    _record_lines(root, (), path, origins)
    return Document(str(path), data, origins, tuple(notes))


def parse_value(text: str) -> object:
    """One value, such as `1e4`, `NO` or `[a, b]`, read by the same rules as a file."""
    text = text.strip()
    # The shell has taken the quotes off, so `,` and `Load: actual` would be syntax to YAML.
    if not text.startswith(tuple("[{\"'")) and not re.fullmatch(r"[-+]?[\w.][-+\w.]*|~|", text):
        return text
    _, value = _load(text, lambda _: f'"{text}"')
    return value


def _load(text: str, place: Callable[[int], str]) -> tuple[yaml.Node | None, object]:
    """The root node and the data of a YAML text. `place` names a line in errors."""
    # Text pasted from a web page is often indented with no-break spaces.
    text = text.replace("\u00a0", " ")
    try:
        check_extent(text)
        loader = Loader(text)
        root = loader.get_single_node()
        return root, root and loader.construct_document(root)
    except RefusalError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{place(line)}: {error.problem}.") from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        problem = error.problem
        line = mark.line + 1 if mark else 1
        if mark and text[mark.index : mark.index + 1] == "\t":
            problem = "a tab stands where only spaces may"
        elif error.context_mark and error.context_mark.line + 1 != line:
            problem = f"{problem}, in what starts on line {error.context_mark.line + 1}"
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        problem = f"the character U+{error.character:04X} is not allowed"
    raise InputError(f"{place(line)}: not valid YAML: {problem}.")


def _record_lines(
    node: yaml.Node | None, location: Location, path: Path, origins: dict[Location, str]
) -> None:
    """Adds the line of everything below `node` to `origins`."""
    children = {}
    if isinstance(node, yaml.MappingNode):
        # Loading has put merged keys first, so a key's own line wins, as its value does.
        children = {key.value: (key, value) for key, value in node.value}
    elif isinstance(node, yaml.SequenceNode):
        children = {index: (item, item) for index, item in enumerate(node.value)}
    for step, (start, child) in children.items():
        origins[*location, step] = f"{path}, line {start.start_mark.line + 1}"
        _record_lines(child, (*location, step), path, origins)
