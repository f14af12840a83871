"""A YAML loader with few surprises: only plain spellings become numbers, and size is bounded.

`NO`, `on`, `010` and `12:30` are text, and `1e4` is a number. Anchors and `<<` merges work.
Repeated keys and tags are refused.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import yaml

from flexgym.io.limits import YAML_DEPTH, YAML_ENTRIES, YAML_VALUES

MERGE = "tag:yaml.org,2002:merge"

_NO_TEXT = re.compile("[\0\ud800-\udfff]")  # which only escapes such as "\ud800" can give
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
    """PyYAML's safe loader, under the rules at the top of this module."""

    yaml_implicit_resolvers = {
        None: [
            (f"tag:yaml.org,2002:{kind}", re.compile(f"(?:{pattern})$"))
            for kind, pattern in _PLAIN_VALUES.items()
        ]
    }

    def compose_node(self, parent: yaml.Node | None, index: yaml.Node | int | None) -> yaml.Node:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        if getattr(event, "tag", None) not in (None, "tag:yaml.org,2002:str"):
            raise _refusal("tags such as !!python are not read", event)
        if isinstance(event, yaml.ScalarEvent):
            forbidden = _NO_TEXT.search(event.value)
            if forbidden:
                raise _refusal(f"the character U+{ord(forbidden[0]):04X} is not allowed", event)
        node = super().compose_node(parent, index)
        if not isinstance(event, yaml.AliasEvent):
            _check_keys(node)
        return node


class RefusalError(yaml.MarkedYAMLError):
    """Valid YAML that FlexGym does not read."""


@dataclass(slots=True)
class _Open:
    """A list or a mapping whose end is still to come."""

    anchor: str | None
    before: int  # values in the file
    is_list: bool
    entries: int = 0
    depth: int = 0  # of its deepest entry


def check_extent(text: str) -> None:
    """Refuses what is past the limits, with LibYAML, which is ten times as fast as `Loader`."""
    try:
        _measure(yaml.parse(text, getattr(yaml, "CSafeLoader", Loader)))
    except RefusalError:
        raise
    except yaml.YAMLError:  # The two parsers differ a little, and the slow one explains better.
        _measure(yaml.parse(text, Loader))


def _measure(events: Iterable[yaml.Event]) -> None:
    """Counts values and levels as if aliases were expanded, and refuses what is past a limit."""
    values = 0
    opened = [_Open(None, 0, is_list=False)]
    anchored: dict[str | None, tuple[int, int]] = {}  # values and depth
    for event in events:
        if isinstance(event, yaml.ScalarEvent):
            values += 1
            depth = 1
            anchored[event.anchor] = 1, 1
        elif isinstance(event, yaml.AliasEvent):
            if any(part.anchor == event.anchor for part in opened):
                raise _refusal("an alias stands inside its own anchor", event)
            size, depth = anchored.get(event.anchor, (1, 1))
            values += size
        elif isinstance(event, yaml.CollectionStartEvent):
            is_list = isinstance(event, yaml.SequenceStartEvent)
            opened.append(_Open(event.anchor, before=values, is_list=is_list))
            values += 1
            depth = 0
        elif isinstance(event, yaml.CollectionEndEvent):
            done = opened.pop()
            depth = done.depth + 1
            anchored[done.anchor] = values - done.before, depth
        else:
            continue
        parent = opened[-1]
        parent.depth = max(parent.depth, depth)
        if parent.is_list and depth > 0:
            parent.entries += 1
        if len(opened) - 1 + depth > YAML_DEPTH.most:
            raise _refusal(f"is over the limit of {YAML_DEPTH}", event)
        if values > YAML_VALUES.most:
            raise _refusal(f"is over the limit of {YAML_VALUES}", event)
        if parent.entries > YAML_ENTRIES.most:
            raise _refusal(f"is over the limit of {YAML_ENTRIES}", event)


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


def _refusal(problem: str, place: yaml.Event | yaml.Node) -> RefusalError:
    return RefusalError(problem=problem, problem_mark=place.start_mark)  # type: ignore[arg-type]  # LibYAML's own mark
