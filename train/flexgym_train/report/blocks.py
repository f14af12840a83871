"""The parts of which a section is made. The template shows each by the name of its class."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True, slots=True)
class Heading:
    text: str


@dataclass(frozen=True, slots=True)
class Paragraph:
    text: str


@dataclass(frozen=True, slots=True)
class Note:
    text: str


@dataclass(frozen=True, slots=True)
class Table:
    rows: list[list[str]]  # the first is the header
    has_total: bool = False  # in its last row


@dataclass(frozen=True, slots=True)
class Picture:
    figure: Figure
    description: str  # for those who cannot see it
    fits_a_phone: bool = False  # or else a phone scrolls it


@dataclass(frozen=True, slots=True)
class Terms:
    meanings: Mapping[str, str]


@dataclass(frozen=True, slots=True)
class Bullets:
    items: Sequence[str]


@dataclass(frozen=True, slots=True)
class Folded:
    summary: str
    blocks: Sequence["Block"]
    is_open: bool


Block = Heading | Paragraph | Note | Table | Picture | Terms | Bullets | Folded
Blocks = Iterator[Block]


def by_variant(heading: str | None, variants: Mapping[str, Sequence[Block]]) -> Blocks:
    """Yield each variant's blocks folded under its name, with the first open.

    Variants without blocks are left out, and so is the heading if none has any.
    """
    shown = {name: blocks for name, blocks in variants.items() if blocks}
    if shown and heading:
        yield Heading(heading)
    for index, (name, blocks) in enumerate(shown.items()):
        if name:
            yield Folded(name, blocks, is_open=index == 0)
        else:
            yield from blocks
