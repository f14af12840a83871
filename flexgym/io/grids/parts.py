"""Parts of a grid that several readers put together in the same way."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from flexgym.arrays import BoolArray, FloatArray, IntArray
from flexgym.grid import Links, Profiles
from flexgym.io.phrases import listed


def two_way_links(
    names: Sequence[str],
    source: IntArray,
    sink: IntArray,
    capacity: tuple[FloatArray, FloatArray],
    efficiency: tuple[FloatArray, FloatArray] | None = None,
    cost: tuple[FloatArray, FloatArray] | None = None,
) -> Links:
    """Links from pairs of (link,) values, forward and back. A way back of 0 MW gets no entry."""
    count = len(names)
    kept = np.column_stack([np.ones(count, dtype=bool), capacity[1] > 0])  # (link, direction)
    link_of_entry, _ = kept.nonzero()
    return Links(
        names=tuple(names[link] for link in link_of_entry.tolist()),
        source=np.column_stack([source, sink])[kept],
        sink=np.column_stack([sink, source])[kept],
        capacity=np.column_stack(capacity)[kept],
        efficiency=np.column_stack(efficiency or [np.ones(count)] * 2)[kept],
        cost=np.column_stack(cost or [np.zeros(count)] * 2)[kept],
    )


def following(
    table: FloatArray, profile: IntArray, site: IntArray, size: FloatArray, sites: int
) -> Profiles:
    """The sum at each site of parts that each follow a profile.

    Args:
        table: (time, profile) values.
        profile: (part,), the column that each part follows, or -1 if it is constant.
        site: (part,), where it belongs.
        size: (part,), the factor on its profile, or its constant value.
        sites: The number of sites.
    """
    varies = profile >= 0
    constant = np.bincount(site[~varies], size[~varies], sites).astype(float)
    used, row = np.unique(profile[varies], return_inverse=True)
    weights = sparse.csr_array((size[varies], (row, site[varies])), shape=(len(used), sites))
    return Profiles(constant, np.ascontiguousarray(table[:, used]), weights)


def numbered(names: Sequence[str]) -> list[str]:
    """The names, of which repeated ones become `name (2)`, `name (3)` and so on."""
    taken = set(names)
    copies = Counter[str]()
    unique = []
    for name in names:
        copies[name] += 1
        own = name
        if copies[name] > 1:
            while f"{name} ({copies[name]})" in taken:
                copies[name] += 1
            own = f"{name} ({copies[name]})"
        taken.add(own)
        unique.append(own)
    return unique


def note_rows(notes: list[str], statement: str, names: Sequence[str], rows: BoolArray) -> None:
    """Adds the statement with the names of the marked rows, if there are any."""
    if rows.any():
        marked = [names[row] for row in np.flatnonzero(rows).tolist()]
        notes.append(f"{statement}: {listed(marked)}.")
