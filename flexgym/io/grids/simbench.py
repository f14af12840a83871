"""SimBench's benchmark grids, from the CSV files that the `simbench` package carries.

The package itself is never imported: that takes seconds, and ties FlexGym to its pandas.

Every code works except `complete_data`, which is not a grid. The result is kept in the user's cache
folder (`~/.cache/flexgym` on Linux), which may be deleted at any time. The data are under the Open
Database License.

- The network is read as in pandapower's format, and has one zone.
- A power plant is a unit from 0 to its capacity, with its fuel as technology. Its minimum output
  and stated dispatch are not used. Every unit costs 0 until a config gives it a cost.
- A renewable or an import is a unit from 0 to its profile. `mixed renewables` stand for the grids
  below. Loads and exports follow their profiles.
- A DC line is a link with its loss. SimBench rates none, so they have no limit.
- An external grid, which exists below extra-high voltage, buys and sells without limit.
- A store holds `eStore`, with the power `sR`, the efficiency `etaStore` each way, and its
  self-discharge. Its profile is not used.
- Times are German clock times, and days start at midnight in `Europe/Berlin`.
"""

from collections.abc import Collection, Iterator
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from flexgym.errors import InputError, did_you_mean
from flexgym.grid import Grid
from flexgym.grid.operation import Aspect
from flexgym.io.grids.cache import cached
from flexgym.io.grids.pandapower import grid_of
from flexgym.io.grids.pandapower_tables import Net

_CONVERSION = 1  # Raise it whenever this reader, or pandapower's, would give another grid.
# The subnet of each grid, by voltage level and kind, and the level below.
_SUBNETS = {
    "EHV": {"mixed": "EHV1"},
    "HV": {"mixed": "HV1", "urban": "HV2"},
    "MV": {"rural": "MV1.101", "semiurb": "MV2.101", "urban": "MV3.101", "comm": "MV4.101"},
    "LV": {
        "rural1": "LV1.101",
        "rural2": "LV2.101",
        "rural3": "LV3.101",
        "semiurb4": "LV4.101",
        "semiurb5": "LV5.201",
        "urban6": "LV6.201",
    },
}
_BELOW = {"EHV": "HV", "HV": "MV", "MV": "LV"}
_ALL_LEVELS = "EHVHVMVLV"


class _Code(NamedTuple):
    """The parts of a SimBench code, such as 1-HVMV-urban-2.203-0-no_sw."""

    version: str
    levels: str
    kind: str
    lower_grid: str  # empty, "all" or a number
    scenario: str
    switches: str


def read_simbench(name: str, aspects: Collection[Aspect] = ()) -> Grid:
    """The grid of a name such as `simbench:1-EHV-mixed--0-no_sw`, with the year 2016."""
    code = _parse(name)
    package = find_spec("simbench")
    if package is None or not package.submodule_search_locations:
        raise InputError(
            f'{name}: needs the package simbench. Install it with: pip install "flexgym[data]"'
        )
    networks = Path(next(iter(package.submodule_search_locations))) / "networks"
    folder = networks / f"1-complete_data-mixed-all-{code.scenario}-sw"

    def convert() -> Grid:
        try:
            return grid_of(_net(name, code, folder), aspects)
        except InputError:
            raise
        except (OSError, KeyError, ValueError) as error:
            cause = f"the files in {folder} cannot be read ({error}). Install simbench again"
            raise InputError(f"{name}: {cause}.") from None

    key = f"simbench-{'-'.join(code)}"
    if "storage" in aspects and (folder / "Storage.csv").is_file():
        key += "-storage"
    return cached(key, _CONVERSION, sorted(folder.glob("*.csv")), convert)


def _parse(name: str) -> _Code:
    prefix, _, text = name.partition(":")
    parts = text.strip().split("-")
    known = list(_codes())
    if len(parts) == len(_Code._fields):
        code = _Code(*parts)
        is_numbered = code.lower_grid.replace(".", "").isdecimal() and code.levels != _ALL_LEVELS
        if (code._replace(lower_grid="all") if is_numbered else code) in known:
            return code
    hint = did_you_mean(name, (f"{prefix}:{'-'.join(code)}" for code in known))
    raise InputError(f'"{name}" is no SimBench code.{hint}')


def _codes() -> Iterator[_Code]:
    """All codes but those that pick one lower grid by its number."""
    grids = [(_ALL_LEVELS, "mixed", "all")]
    for level, kinds in _SUBNETS.items():
        grids += [(level, kind, "") for kind in kinds]
        grids += [(level + _BELOW[level], kind, "all") for kind in kinds if level in _BELOW]
    for grid, scenario, switches in product(grids, "012", ("no_sw", "sw")):
        yield _Code("1", *grid, scenario, switches)


class _Selection:
    """The rows of SimBench's tables that belong to one code.

    A row's subnet is `A`, or `A_B` where it stands in grid A for grid B or lies between the two.
    """

    def __init__(self, name: str, code: _Code, folder: Path) -> None:
        self._folder = folder
        own, other = _subnets(self.read("Load"))
        if code.levels == _ALL_LEVELS:
            self._chosen = set(own)
            return
        level = code.levels[: code.levels.index("V") + 1]
        top = _SUBNETS[level][code.kind]
        below = code.levels.removeprefix(level)
        lower = sorted({x for x in other[own == top] if below and x.startswith(below)})
        if code.lower_grid not in ("", "all"):
            if below + code.lower_grid not in lower:
                hint = did_you_mean(code.lower_grid, (x.removeprefix(below) for x in lower))
                raise InputError(f"{name}: has no {below} grid {code.lower_grid} below it.{hint}")
            lower = [below + code.lower_grid]
        self._chosen = {top, *lower}

    def read(self, table: str) -> pd.DataFrame:
        return pd.read_csv(self._folder / f"{table}.csv", sep=";", low_memory=False)

    def has(self, table: str) -> bool:
        return (self._folder / f"{table}.csv").is_file()

    def elements(self, table: str) -> pd.DataFrame:
        """The rows of the chosen grids. An equivalent gives way to the grid that it stands for."""
        rows = self.read(table)
        own, other = _subnets(rows)
        return rows[own.isin(self._chosen) & ~other.isin(self._chosen)].reset_index(drop=True)

    def nodes(self) -> pd.DataFrame:
        rows = self.read("Node")
        own, other = _subnets(rows)
        return rows[own.isin(self._chosen) | other.isin(self._chosen)].reset_index(drop=True)

    def profiles(self, table: str, names: pd.Series) -> pd.DataFrame:
        columns = ["time", *sorted(set(names))]
        return pd.read_csv(self._folder / f"{table}Profile.csv", sep=";", usecols=columns)


def _subnets(rows: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """The two halves of each row's subnet `A_B`. The second is empty for a plain `A`."""
    parts = (rows.subnet + "_").str.split("_", expand=True)
    return parts[0], parts[1]


def _net(name: str, code: _Code, folder: Path) -> Net:
    """SimBench's tables under pandapower's names."""
    data = _Selection(name, code, folder)
    nodes = data.nodes()
    # A fused bus is named after its first node, which should be a busbar.
    nodes = nodes.sort_values("type", key=lambda x: x == "auxiliary", kind="stable")
    nodes = nodes.reset_index(drop=True)
    bus_of = pd.Index(nodes.id).get_indexer

    def at_bus(rows: pd.DataFrame, **columns: object) -> pd.DataFrame:
        return pd.DataFrame({"name": rows.id, "bus": bus_of(rows.node), **columns})

    loads, renewables, plants = map(data.elements, ("Load", "RES", "PowerPlant"))
    close_couplers = code.switches == "no_sw"
    switch, is_cut_off = _switches(data.read("Switch"), nodes, close_couplers)
    places = data.read("Coordinates").set_index("id").loc[nodes.coordID, ["x", "y"]]
    frames = {
        "bus": pd.DataFrame({"name": nodes.id, "vn_kv": nodes.vmR, "in_service": ~is_cut_off}),
        "bus_geodata": places.reset_index(drop=True),
        "switch": switch,
        "load": at_bus(loads, p_mw=loads.pLoad, profile=loads.profile),
        "sgen": at_bus(renewables, p_mw=renewables.pRES, **renewables[["type", "profile"]]),
        "gen": at_bus(
            plants,
            p_mw=plants.pPP,
            min_p_mw=plants.pMin,
            max_p_mw=plants.pMax,
            **plants[["type", "profile"]],
        ),
        "ext_grid": at_bus(data.elements("ExternalNet"), type="upstream grid"),
        **_branches(data, pd.Index(nodes.id)),
    }
    if data.has("Storage"):
        stores = data.elements("Storage")
        frames["storage"] = at_bus(
            stores,
            sn_mva=stores.sR,
            max_e_mwh=stores.eStore,
            soc_percent=100 * stores.chargeLevel,
            efficiency_percent=100 * stores.etaStore,
            **{"self-discharge_percent_per_day": stores.sdStore},
        )
    profiles = {
        "load": data.profiles("Load", loads.profile + "_pload"),
        "renewables": data.profiles("RES", renewables.profile),
    }
    imports = plants.profile[plants.type.str.startswith("imp")]
    if len(imports):
        profiles["powerplants"] = data.profiles("PowerPlant", imports)
    return Net(name, frames, profiles)


def _switches(
    rows: pd.DataFrame, nodes: pd.DataFrame, close_couplers: bool
) -> tuple[pd.DataFrame, pd.Series]:
    """The switches between the nodes, and the nodes that an open one cuts off.

    A branch ends at an auxiliary node. If one switch alone leads there, it is that branch's own.
    """
    rows = rows[rows.nodeA.isin(nodes.id) & rows.nodeB.isin(nodes.id)]
    switches_at = pd.concat([rows.nodeA, rows.nodeB]).value_counts()
    is_branch_end = (nodes.type == "auxiliary") & (nodes.id.map(switches_at) == 1)
    ends = nodes.id[is_branch_end]
    is_coupler = ~(rows.nodeA.isin(ends) | rows.nodeB.isin(ends))
    closed = (rows.cond == 1) | (is_coupler & close_couplers)
    at_open_switch = pd.concat([rows.nodeA[~closed], rows.nodeB[~closed]])
    is_cut_off = is_branch_end & nodes.id.isin(at_open_switch)
    bus_of = pd.Index(nodes.id).get_indexer
    columns = {"bus": bus_of(rows.nodeA), "element": bus_of(rows.nodeB), "closed": closed}
    return pd.DataFrame({"et": "b", **columns}), is_cut_off


def _branches(data: _Selection, nodes: pd.Index) -> dict[str, pd.DataFrame]:
    def typed(rows: pd.DataFrame, types: str) -> pd.DataFrame:
        known = data.read(types).drop(columns="type", errors="ignore")
        return rows.merge(known.rename(columns={"id": "type"}), on="type")

    def between(rows: pd.DataFrame, **columns: object) -> pd.DataFrame:
        ends = {"from_bus": nodes.get_indexer(rows.nodeA), "to_bus": nodes.get_indexer(rows.nodeB)}
        return pd.DataFrame({"name": rows.id, **ends, **columns})

    all_lines = data.elements("Line")
    lines = typed(all_lines, "LineType")
    trafos = typed(data.elements("Transformer"), "TransformerType")
    frames = {
        "line": between(
            lines,
            x_ohm_per_km=lines.x,
            length_km=lines.length,
            max_i_ka=lines.iMax / 1000,
            max_loading_percent=lines.loadingMax,
        ),
        "trafo": pd.DataFrame(
            {
                "name": trafos.id,
                "hv_bus": nodes.get_indexer(trafos.nodeHV),
                "lv_bus": nodes.get_indexer(trafos.nodeLV),
                "sn_mva": trafos.sR,
                "vn_hv_kv": trafos.vmHV,
                "vn_lv_kv": trafos.vmLV,
                "vk_percent": trafos.vmImp,
                "vkr_percent": trafos.pCu / trafos.sR / 10,
                "pfe_kw": trafos.pFe,
                "i0_percent": trafos.iNoLoad,
                "shift_degree": trafos.va0,
                "tap_side": trafos.tapside.str.lower(),
                "tap_pos": trafos.tappos,
                "tap_neutral": trafos.tapNeutr,
                "tap_step_percent": trafos.dVm,
                "tap_step_degree": trafos.dVa,
                "max_loading_percent": trafos.loadingMax,
            }
        ),
    }
    if data.has("DCLineType"):
        links = typed(all_lines, "DCLineType")
        losses = {"loss_percent": links.relPLosses, "loss_mw": links.fixPLosses}
        frames["dcline"] = between(links, max_p_mw=links.pMax, **losses)
    return frames
