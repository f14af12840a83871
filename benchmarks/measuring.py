"""What all benchmarks share."""

import re
import resource
import sys
from collections.abc import Sequence
from pathlib import Path


def peak_megabytes() -> float:
    """Return the most memory that this process has held."""
    if sys.platform == "linux":  # where `ru_maxrss` would start from the parent's
        found = re.search(r"VmHWM:\s+(\d+)", Path("/proc/self/status").read_text())
        return int(found[1]) / 1024 if found else float("nan")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table as Markdown, ready for the docs."""
    print(f"\n{title}\n")
    rule = ["---"] + ["---:"] * (len(header) - 1)
    for row in header, rule, *rows:
        print(f"| {' | '.join(row)} |", flush=True)


def figure(value: float) -> str:
    """Format a number to three significant digits."""
    rounded = float(f"{value:.3g}")
    return f"{rounded:,g}"
