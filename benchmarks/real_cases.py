"""The cases of real size."""

import os
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

# Public data that FlexGym does not ship. A part that misses a file says so, and skips it.
DATA = Path(os.environ.get("FLEXGYM_DATA") or Path(__file__).resolve().parents[2] / "shared/data")
SCIGRID = DATA / "grids/pypsa/scigrid-de"


@dataclass(frozen=True)
class RealCase:
    """The arguments of `IncDec-v0` for one case."""

    name: str
    config: str
    overrides: dict[str, Any]


def scigrid(path: Path) -> list[RealCase]:
    """Return PyPSA's SciGRID example with 24 hours a day, or say that it is absent."""
    if not path.exists():
        print(f"Skipped SciGRID: there is no {path}. Give its folder with --scigrid.")
        return []
    return [RealCase("SciGRID", "inc-dec", {"grid": str(path.resolve()), "days.periods": 24})]


def germany() -> list[RealCase]:
    """Return the shipped case, or say that its grid is not installed."""
    if not find_spec("simbench"):
        print('Skipped germany, which needs the extra "data".')
        return []
    return [RealCase("germany", "germany", {})]
