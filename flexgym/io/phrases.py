"""Parts of the sentences in notes and errors."""

from collections.abc import Sequence


def listed(names: Sequence[str], most: int = 8) -> str:
    """Names parted by commas. Beyond `most`, the rest are only counted."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as `1 day` or `1,200 days`."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"
