from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from flexgym.errors import InputError
from flexgym.grid import Lines, Network
from flexgym.grid.partition import Partitioner
from tests.random_grids import seeds

examples = settings(max_examples=100, derandomize=True, deadline=None)


def network_of(ends):
    source, sink = np.array(ends, dtype=np.intp).T
    buses, ones = int(np.max(ends)) + 1, np.ones(len(ends))
    lines = Lines(tuple(map(str, range(len(ends)))), source, sink, ones, 0 * ones, ones)
    return Network(tuple(map(str, range(buses))), ("all",), np.zeros(buses, np.intp), lines, {})


def zones_of(ends, overload, most=5, smallest=1, outside=()):
    network = network_of(ends)
    area = ~np.isin(np.arange(len(network.buses)), outside)
    return Partitioner(network, area, most, smallest).zones(np.array([overload], float))[0].tolist()


def chain(buses):
    return [(bus, bus + 1) for bus in range(buses - 1)]


def ring(buses):
    return [*chain(buses), (buses - 1, 0)]


def random_ends(rng, buses, loops):
    ends = [(bus, rng.integers(bus)) for bus in range(1, buses)]
    ends += [rng.choice(buses, 2, replace=False) for _ in range(loops)]
    return rng.permutation(buses)[np.array(ends)]


def pieces(ends, zones):
    """How many connected pieces are left once every line between zones is taken out."""
    kept = ends[zones[ends[:, 0]] == zones[ends[:, 1]]]
    graph = coo_array((np.ones(len(kept)), tuple(kept.T)), (len(zones), len(zones)))
    return connected_components(graph, directed=False)[0]


def across(ends, zones, overload):
    return overload[zones[ends[:, 0]] != zones[ends[:, 1]]].sum()


def test_an_area_without_overload_is_one_zone():
    assert zones_of(chain(4), [0, 0, 0]) == [0, 0, 0, 0]


@pytest.mark.parametrize(
    ("most", "expected"),
    [(1, [0, 0, 0, 0, 0]), (2, [0, 0, 0, 1, 1]), (3, [0, 1, 1, 2, 2]), (5, [0, 1, 1, 2, 3])],
)
def test_the_most_overloaded_lines_become_borders_first(most, expected):
    assert zones_of(chain(5), [5, 0, 9, 2], most) == expected


def test_a_line_that_would_cut_off_too_few_buses_stays_inside_a_zone():
    assert zones_of(chain(5), [9, 1, 0, 9], smallest=2) == [0, 0, 1, 1, 1]


def test_an_area_below_the_smallest_size_is_one_zone():
    assert zones_of(chain(3), [9, 9], smallest=5) == [0, 0, 0]


def test_parallel_lines_add_up_their_overload():
    assert zones_of([(0, 1), (1, 2), (2, 1)], [5, 3, 3], most=2) == [0, 0, 1]


def test_a_ring_is_cut_at_the_overloaded_line_and_opposite_it():
    assert zones_of(ring(6), [7, 0, 0, 0, 0, 0]) == [0, 1, 1, 1, 0, 0]


def test_a_cut_through_two_overloaded_lines_beats_one_larger_overload():
    assert zones_of(ring(6), [4, 6, 0, 4, 0, 0], most=2) == [0, 1, 1, 1, 0, 0]


def test_a_cut_moves_away_from_a_zone_that_would_be_too_small():
    ring_with_feeder = [*ring(4), (1, 4), (4, 5)]
    assert zones_of(ring_with_feeder, [7, 0, 0, 0, 0, 0], smallest=3) == [0, 1, 0, 0, 1, 1]


def test_buses_and_lines_outside_the_area_take_no_part():
    assert zones_of(ring(5), [9, 1, 0, 0, 9], outside=[0]) == [-1, 0, 1, 1, 1]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ({"outside": [1]}, "not connected"),
        ({"outside": [0, 1, 2]}, "no buses"),
        ({"most": 0}, "1 or more"),
        ({"smallest": 0}, "1 or more"),
    ],
)
def test_a_partition_that_cannot_exist_is_refused(mistake, message):
    with pytest.raises(InputError, match=message):
        zones_of(chain(3), [0, 0], **mistake)


@examples
@given(seeds)
def test_zones_are_connected_large_enough_and_numbered_by_their_first_bus(seed):
    rng = np.random.default_rng(seed)
    buses, most, smallest = rng.integers([2, 1, 1], [40, 7, 7]).tolist()
    ends = random_ends(rng, buses, rng.integers(buses))
    overload = rng.integers(1, 4, (3, len(ends))) * (rng.random((3, len(ends))) < 0.4) * 1.0
    partitioner = Partitioner(network_of(ends), np.ones(buses, bool), most, smallest)
    for zones in partitioner.zones(overload):
        numbers, first_bus, sizes = np.unique(zones, return_index=True, return_counts=True)
        assert numbers.tolist() == list(range(pieces(ends, zones)))
        assert len(numbers) <= most
        assert sizes.min() >= min(smallest, buses)
        assert (np.diff(first_bus) > 0).all()


@examples
@given(seeds)
def test_zones_depend_neither_on_earlier_hours_nor_on_the_order_of_lines(seed):
    rng = np.random.default_rng(seed)
    ends, area = random_ends(rng, 20, 8), np.ones(20, bool)
    overload, order = rng.integers(3, size=(4, len(ends))) * 1.0, rng.permutation(len(ends))
    day = Partitioner(network_of(ends), area, 4, 3).zones(overload)
    alone = Partitioner(network_of(ends[order, ::-1]), area, 4, 3).zones(overload[-1:, order])
    assert day[-1].tolist() == alone[0].tolist()


@settings(examples, max_examples=30)
@given(seeds)
def test_no_split_of_a_tree_carries_more_overload_than_the_first_cut(seed):
    rng = np.random.default_rng(seed)
    buses, smallest = rng.integers([2, 1], [8, 4]).tolist()
    ends, overload = random_ends(rng, buses, 0), rng.integers(10, size=buses - 1)
    splits = (np.array([0, *sides]) for sides in product([0, 1], repeat=buses - 1))
    allowed = [
        s for s in splits if smallest <= s.sum() <= buses - smallest and pieces(ends, s) == 2
    ]
    best = max((across(ends, split, overload) for split in allowed), default=0)
    assert across(ends, np.array(zones_of(ends, overload, 2, smallest)), overload) == best


def test_a_mesh_of_600_buses_falls_into_five_connected_zones():
    rng = np.random.default_rng(0)
    ends = random_ends(rng, 600, 300)
    zones = np.array(zones_of(ends, 1.0 * (rng.random(len(ends)) < 0.03), 5, 5))
    assert pieces(ends, zones) == zones.max() + 1 == 5
    assert np.bincount(zones).min() >= 5
