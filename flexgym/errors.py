"""The one error that bad input raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The `ValueError` that an invalid config, file or argument raises.

    Its message names the place, the cause and, where there is one, the way out. The commands print
    it without a traceback, and exit with status 2.
    """


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Return a sentence, with a leading space, that offers the nearest known name or lists some."""
    names = list(known)
    if close := get_close_matches(name, names, n=1, cutoff=0.5):
        return f' Did you mean "{close[0]}"?'
    if not names:
        return ""
    return f" Choose from: {', '.join(names[:12])}{', …' if len(names) > 12 else '.'}"
