"""The shipped sweep in one process and in two."""

import subprocess
import sys
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from benchmarks.measuring import print_table


def report_processes() -> None:
    seconds = []
    summaries = set()
    for workers in "1", "2":
        with TemporaryDirectory() as folder:
            command = "compare", "redispatch-designs", "--workers", workers, "--out", folder
            start = monotonic()
            subprocess.run(
                [sys.executable, "-m", "flexgym_train", *command], check=True, capture_output=True
            )
            seconds.append(monotonic() - start)
            summaries.add(Path(folder, "summary.csv").read_bytes())
    row = [*(f"{each:.0f}" for each in seconds), f"{seconds[0] / seconds[1]:.2f}"]
    print_table("compare redispatch-designs", ["One process, s", "Two, s", "Ratio"], [row])
    if len(summaries) > 1:
        raise SystemExit("The summaries differ.")
    print(f"\nBoth summaries have the SHA-256 {sha256(summaries.pop()).hexdigest()}.")
