"""A user's radial distribution grids: a workbook with a table of nodes and one of lines.

The lines form trees. The one name in each tree that is not a node is its host, and the tree's load
shares sum to 1 or to 100. Coordinates in the file are not used.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from flexgym.arrays import IntArray
from flexgym.cases.local.feeders import Feeders
from flexgym.errors import InputError, did_you_mean
from flexgym.io.limits import BUSES
from flexgym.io.tables.options import Options
from flexgym.io.tables.record_layout import find_records
from flexgym.io.tables.records import Columns, Records, name_index, name_key
from flexgym.io.tables.table_file import read_sheets

NODES = Columns(("node", "voltage", "load share"), (), {"node": ("bus", "name")})
LINES = Columns(("from", "to", "length"), (), {})


def read_feeders(
    path: Path, buses: tuple[str, ...], notes: list[str], options: Options | None = None
) -> Feeders:
    """Reads a workbook of feeders, whose nodes must not share a name with the grid's `buses`."""
    sheets = list(read_sheets(path, BUSES))
    nodes = find_records(sheets, NODES, notes, options)
    lines = find_records(sheets, LINES, notes, options)
    if not len(nodes):
        raise InputError(f"{nodes.name}: has a header, but no node.")
    names = nodes.names("node")
    nodes.refuse(np.isin(names, buses), 'the grid already has a bus "{}".', "node")
    nodes.expect_unit("voltage", "kV")
    lines.expect_unit("length", "km")
    voltage = nodes.numbers("voltage")
    share = nodes.numbers("load share", 0)
    length = lines.numbers("length")
    nodes.refuse((voltage <= 0) | (voltage > 1200), "{} is no voltage in kV.", "voltage")
    nodes.refuse(share < 0, "the load share must not be negative, but is {}.", "load share")
    lines.refuse(length <= 0, "the length must be positive, not {}.", "length")

    hosts, host, parent, line = _trees(names, lines)
    nodes.refuse(host < 0, 'no line leads from a host to node "{}".', "node")
    total = np.bincount(host, share, minlength=len(hosts))
    whole = 100 if np.median(total) > 50 else 1
    for index in np.argsort(total):
        if abs(total[index] / whole - 1) > 0.02:
            raise InputError(
                f'{nodes.name}: the load shares under the host "{hosts[index]}" sum to '
                f"{total[index]:.4g}, not {whole}. Any end of a line but a node is a host."
            )
    return Feeders(names, hosts, host, parent, length[line], voltage, share / total[host])


def _trees(
    names: tuple[str, ...], lines: Records
) -> tuple[tuple[str, ...], IntArray, IntArray, IntArray]:
    """The hosts, and each node's host, parent and line. Lines may be written either way round."""
    index = {name: node for node, name in enumerate(names)}
    spelling = {key: names[node] for key, node in name_index(names).items()}

    def as_in_nodes(name: str) -> str:
        return spelling.get(name, spelling.get(name_key(name), name))

    starts = [as_in_nodes(name) for name in lines.texts("from")]
    ends = [as_in_nodes(name) for name in lines.texts("to")]
    neighbours = defaultdict(list)
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        neighbours[start].append((end, row))
        neighbours[end].append((start, row))
    hosts = tuple(name for name in neighbours if name not in index)
    host, parent, line = np.full((3, len(names)), -1, dtype=np.intp)
    for number, root in enumerate(hosts):
        # A breadth-first search. Each entry is a name, and the row of the line that led there.
        reached = [(root, -1)]
        for here, arrival in reached:
            for there, row in neighbours[here]:
                if row == arrival:
                    continue
                if there not in index and there != root:
                    cause = f'"{there}" is not a node, and this feeder has the host "{root}".'
                    raise lines.layout.error(row, cause + did_you_mean(there, names))
                if there == root or host[index[there]] >= 0:
                    cause = "this line closes a loop, but feeders are radial."
                    raise lines.layout.error(row, cause)
                node = index[there]
                host[node] = number
                parent[node] = index.get(here, -1)
                line[node] = row
                reached.append((there, row))
    return hosts, host, parent, line
