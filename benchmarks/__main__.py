"""python -m benchmarks [steps] [scaling] [local] [slopes] [soak]"""

import argparse
import os
import platform

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

from benchmarks.local_days import report_local_days
from benchmarks.scaling import report_scaling
from benchmarks.slopes import report_slopes
from benchmarks.soak import report_soak
from benchmarks.steps import report_steps

PARTS = {
    "steps": report_steps,
    "scaling": report_scaling,
    "local": report_local_days,
    "slopes": report_slopes,
    "soak": report_soak,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Run this on an idle machine.")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all but soak")
    parts = parser.parse_args().parts or [part for part in PARTS if part != "soak"]
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    print(f"One core of {platform.machine()}, Python {platform.python_version()}")
    for part in parts:
        PARTS[part]()
