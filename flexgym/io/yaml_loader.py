"""A YAML loader with few surprises: only plain spellings become numbers, and size is bounded."""

import re
from typing import Any

import yaml

MAX_DEPTH = 50
MAX_VALUES = 1_000_000  # counted with aliases expanded
MERGE = "tag:yaml.org,2002:merge"

_WHOLE = r"[-+]?(?:0|[1-9][0-9]{0,17}|[1-9][0-9]{0,2}(?:_[0-9]{3}){1,5})"
_EXPONENT = r"[eE][-+]?[0-9]+"
# YAML 1.1 would turn the zone NO into false, the bus 010 into 8 and the time 12:30 into 750.
_PLAIN_VALUES = {
    "null": "~|null|Null|NULL|",
    "bool": "true|True|TRUE|false|False|FALSE",
    "int": _WHOLE,
    "float": rf"(?:{_WHOLE}\.[0-9]*|[-+]?\.[0-9]+)(?:{_EXPONENT})?|{_WHOLE}{_EXPONENT}"
    r"|[-+]?\.(?:inf|Inf|INF)|\.(?:nan|NaN|NAN)",
    "merge": "<<",
}


class Loader(yaml.SafeLoader):
    yaml_implicit_resolvers = {
        None: [
            (f"tag:yaml.org,2002:{kind}", re.compile(f"(?:{pattern})$"))
            for kind, pattern in _PLAIN_VALUES.items()
        ]
    }

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = 0
        self._values = 0
        self._deepest = 0
        self._extent: dict[int, tuple[int, int]] = {}  # of each finished node: values and depth

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if getattr(event, "tag", None) not in (None, "tag:yaml.org,2002:str"):
            raise _refusal("tags such as !!python are not read", event)
        before, deepest_before = self._values, self._deepest
        self._depth += 1
        self._deepest = self._depth
        self._check_limits(event)
        node = super().compose_node(parent, index)
        if isinstance(event, yaml.AliasEvent):
            if id(node) not in self._extent:
                raise _refusal("an alias stands inside its own anchor", event)
            values, depth = self._extent[id(node)]
            self._values += values
            self._deepest += depth
            self._check_limits(event)
        else:
            self._values += 1
            self._extent[id(node)] = self._values - before, self._deepest - self._depth
            _check_keys(node)
        self._depth -= 1
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _check_limits(self, event: yaml.Event) -> None:
        if self._deepest > MAX_DEPTH:
            raise _refusal(f"values are nested more than {MAX_DEPTH} deep", event)
        if self._values > MAX_VALUES:
            raise _refusal(f"there are over {MAX_VALUES:,} values, counting aliases", event)


def _check_keys(node: yaml.Node | None) -> None:
    """Refuse repeated keys, and make every key text, as names and `--set` paths are."""
    if not isinstance(node, yaml.MappingNode):
        return
    seen = set()
    for key, _ in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _refusal("a key must be a plain name", key)
        if key.tag != MERGE:
            if key.value in seen:
                raise _refusal(f'the key "{key.value}" stands twice', key)
            seen.add(key.value)
            key.tag = "tag:yaml.org,2002:str"


def _refusal(problem: str, place: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=place.start_mark)
