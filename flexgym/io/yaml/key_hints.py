"""What to say about an unknown key: a valid one that is like it, or where it belongs."""

from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import cache
from typing import get_args, get_origin

from pydantic import BaseModel

from flexgym.io.phrases import listed

Section = type[BaseModel]


@cache
def keys_of(section: Section) -> tuple[str, ...]:
    return tuple(field.alias or name for name, field in section.model_fields.items())


def hint_for_key(
    key: str, valid: Sequence[str], schema: Section, others: Mapping[str, Section]
) -> str:
    """Sentences, each with a leading space, that follow the refusal of a key.

    Args:
        key: As the user wrote it.
        valid: The keys of the section in which it stands.
        schema: Of the whole file.
        others: Sections that stand in a list under a name, as stages do under their market's.
    """
    paths = list(dict.fromkeys(_paths(schema, others, ())))
    homes = [".".join(path) for path in paths if path[-1] == key]
    # `price_cap` may be a path, `prices.cap`, written as one word.
    joined = {"_".join(path[-2:]): ".".join(path) for path in paths if len(path) > 1}
    homes += [joined[name] for name in get_close_matches(key, joined, n=1, cutoff=0.93)]
    close = get_close_matches(key.lower(), valid, n=1, cutoff=0.8 if homes else 0.7)
    hint = f' Did you mean "{close[0]}"?' if close else ""
    if homes:
        places = listed([f'"{home}"' for home in dict.fromkeys(homes)], 4)
        hint += f" Such a key belongs elsewhere: {places}."
    return hint or f" The keys here are: {listed(list(valid), 24)}."


def _paths(
    section: Section, others: Mapping[str, Section], start: tuple[str, ...]
) -> Iterator[tuple[str, ...]]:
    """The path of every key in a section and in those below it. The section is at `start`."""
    for key, field in zip(keys_of(section), section.model_fields.values(), strict=True):
        yield (*start, key)
        step = ("NAME",) if get_origin(field.annotation) is dict else ()
        for inner in _sections_in(field.annotation):
            named = {name: other for name, other in others.items() if issubclass(other, inner)}
            for name, other in named.items():
                yield from _paths(other, {}, (*start, key, name))
            if not named and inner is not section:
                yield from _paths(inner, others, (*start, key, *step))


def _sections_in(annotation: object) -> Iterator[Section]:
    """The sections that a type such as `list[Stage] | None` mentions."""
    if get_origin(annotation) is None and isinstance(annotation, type):
        if issubclass(annotation, BaseModel):
            yield annotation
    else:
        for argument in get_args(annotation):
            yield from _sections_in(argument)
