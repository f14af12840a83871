"""The nodes, lines, DC lines and transfer capacities of a POMATO folder.

- `nodes.csv` needs `index` and `zone`, and may have `lon` and `lat`.
- `lines.csv` needs `index`, `node_i`, `node_j`, `x_pu` or `x`, and `capacity` or `maxflow`. A
  capacity of 10⁷ MW or more means no limit. Where `contingency` is false, a flow-based market
  leaves out that line's outage. Planned and closed lines are left out, unless a node would be cut
  off.
- `dclines.csv` is optional, has no reactance, and gives links without losses.
- `ntc.csv` is optional, with `zone_i`, `zone_j` and `ntc`. It limits all trade across a border. DC
  lines take their share first, and are cut to it if they are larger. The rest is the transfer
  capacity.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from flexgym.arrays import BoolArray
from flexgym.errors import InputError
from flexgym.grid import Lines, Links, Network
from flexgym.io.grids.folder_tables import flags, rows_of
from flexgym.io.grids.parts import note_rows, two_way_links
from flexgym.io.grids.pomato_tables import INDEX, Folder, is_in_service
from flexgym.io.limits import BUSES
from flexgym.io.phrases import listed
from flexgym.io.tables.records import Columns, Records

_BASE_POWER = 100.0  # MVA; without phase shifters, only the ratios of reactances matter
_NO_LIMIT = 1e7  # MW; a rating from here on is a placeholder
_ENDS = "node_i", "node_j"

_RATING = {"maxflow": ("capacity",)}
_NODES = Columns(("zone", "index"), ("lon", "lat"), INDEX)
_LINES = Columns(
    ("node_i", "node_j", "x_pu", "maxflow", "index"),
    ("contingency", "status"),
    INDEX | _RATING | {"x_pu": ("x",)},
)
_DC_LINES = Columns(("node_i", "node_j", "maxflow", "index"), ("status",), INDEX | _RATING)
_NTC = Columns(("zone_i", "zone_j", "ntc"), (), {})


def read_network(folder: Folder) -> Network:
    nodes = folder.table("nodes", _NODES, BUSES)
    lines = folder.table("lines", _LINES)
    buses = nodes.names("index")
    zone_names = nodes.labels("zone")
    if not buses:
        raise InputError(f"{nodes.name}: lists no node.")
    zones = tuple(sorted(set(zone_names)))
    dc_lines = folder.filled_table("dclines", _DC_LINES)
    tables = {"lines": lines}
    if dc_lines:
        tables["DC lines"] = dc_lines
    kept = _kept_lines(tables, buses)
    lines = rows_of(lines, kept[0])
    reactance = lines.numbers("x_pu")
    rating = lines.measured("maxflow", "MW")
    source, sink = (lines.indices(end, buses, "node") for end in _ENDS)
    lines.refuse(np.abs(reactance) < 1e-12, "a reactance of 0 gives no power flow.")
    lines.refuse(rating < 0, "a line's capacity cannot be negative.")
    lines.refuse(source == sink, "this line ends at the node where it starts.")
    names = lines.names("index")
    is_spared = ~flags(lines, "contingency", default=True)
    note_rows(folder.notes, "The outage of these lines is no contingency", names, is_spared)
    rating[rating >= _NO_LIMIT] = np.inf
    places = np.column_stack([nodes.numbers("lon", np.nan), nodes.numbers("lat", np.nan)])
    network = Network(
        buses=buses,
        zones=zones,
        zone_of_bus=nodes.indices("zone", zones, "zone"),
        lines=Lines(names, source, sink, _BASE_POWER / reactance, np.zeros(len(rating)), rating),
        transfer_capacity={},
        coordinates=None if np.isnan(places).any() else places,
        spared_lines=tuple(names[row] for row in np.flatnonzero(is_spared)),
    )
    links, in_service = _links(dc_lines, kept[-1], buses)
    network = replace(network, links=links)
    if ntc := folder.filled_table("ntc", _NTC):
        network = _with_transfer_capacities(network, ntc, in_service)
    return replace(network, links=network.links.select(np.flatnonzero(in_service)))


def _kept_lines(tables: dict[str, Records], buses: tuple[str, ...]) -> list[BoolArray]:
    """For each table, the lines in service, and those without which a node would be cut off."""
    ends = []
    for table in tables.values():
        ends.append(np.array([table.indices(end, buses, "node") for end in _ENDS]))
    running = [is_in_service(table, kind) for kind, table in tables.items()]
    source, sink = np.hstack(ends)[:, np.concatenate(running)]
    joins = sparse.coo_array((np.ones(len(source)), (source, sink)), shape=(len(buses),) * 2)
    _, island = connected_components(joins, directed=False)
    kept = []
    for (kind, table), (here, there), runs in zip(tables.items(), ends, running, strict=True):
        is_needed = island[here] != island[there]
        names = table.names("index")
        subject = f"These {kind} are planned or shut down"
        note_rows(table.notes, f"{subject}, and left out", names, ~runs & ~is_needed)
        statement = f"{subject}, but stay, as nothing else joins their ends"
        note_rows(table.notes, statement, names, is_needed)
        kept.append(runs | is_needed)
    return kept


def _links(
    table: Records | None, kept: BoolArray, buses: tuple[str, ...]
) -> tuple[Links, BoolArray]:
    """All DC lines, and whether each of their directions is in service."""
    if not table:
        return Links.none(), np.empty(0, dtype=bool)
    names = table.names("index")
    capacity = table.measured("maxflow", "MW")
    source, sink = (table.indices(end, buses, "node") for end in _ENDS)
    table.refuse(capacity < 0, "a line's capacity cannot be negative.")
    table.refuse(source == sink, "this line ends at the node where it starts.")
    in_service = dict(zip(names, kept, strict=True))
    links = two_way_links(names, source, sink, (capacity, capacity))
    return links, np.array([in_service[name] for name in links.names], dtype=bool)


def _with_transfer_capacities(network: Network, table: Records, in_service: BoolArray) -> Network:
    """The network with the transfer capacities of ntc.csv.

    POMATO's NTC bounds all trade across a border, so the AC lines get what DC lines leave.
    """
    ends = [table.indices(end, network.zones, "zone").tolist() for end in ("zone_i", "zone_j")]
    ntc = table.measured("ntc", "MW")
    pairs = list(zip(*ends, strict=True))
    table.refuse(ntc < 0, "a transfer capacity cannot be negative.")
    first: dict[tuple[int, int], int] = {}
    again = [first.setdefault(pair, row) != row for row, pair in enumerate(pairs)]
    table.refuse(again, "this border stands twice.")

    links = network.links
    from_zones = network.zone_of_bus[links.source].tolist()
    to_zones = network.zone_of_bus[links.sink].tolist()
    crossing: dict[tuple[int, int], list[int]] = {}
    for link, pair in enumerate(zip(from_zones, to_zones, strict=True)):
        crossing.setdefault(pair, []).append(link)
    borders = network.borders()
    tied = set(zip(borders.source.tolist(), borders.sink.tolist(), strict=True))
    capacity = links.capacity.copy()
    stated = {}
    closed = []
    for pair, limit in zip(pairs, ntc.tolist(), strict=True):
        if pair[0] == pair[1]:
            continue
        own = np.array(crossing.get(pair, []), dtype=np.intp)
        running = own[in_service[own]]
        total = capacity[running].sum()
        if total > limit:
            capacity[running] *= limit / total
        # Without tie lines, the NTC of a DC line that is only planned has nothing to carry it.
        if pair in tied or (limit > 0 and not len(own)):
            stated[pair] = max(limit - float(total), 0.0)
        if pair in tied and stated[pair] == 0:
            closed.append("-".join(network.zones[zone] for zone in pair))
    is_cut = capacity < links.capacity
    if is_cut.any():
        cut = list(dict.fromkeys(np.array(links.names)[is_cut].tolist()))
        table.notes.append(f"These DC lines are cut to the NTC of their border: {listed(cut)}.")
    if closed:
        table.notes.append(
            "The NTCs leave zonal markets no trade over the AC lines of these borders: "
            f"{listed(closed)}. The setting transfer_capacity replaces them."
        )
    return replace(network, transfer_capacity=stated, links=replace(links, capacity=capacity))
