from dataclasses import fields, replace

import numpy as np
from hypothesis import given, settings
from pytest import approx
from random_grids import random_network, seeds

from flexgym.grid import Lines, PowerFlow
from flexgym.grid.outages import outages

examples = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def without(network, line):
    lines = network.lines
    arrays = [np.delete(getattr(lines, field.name), line) for field in fields(Lines)[1:]]
    return replace(network, lines=Lines(lines.names[:line] + lines.names[line + 1 :], *arrays))


@examples
@given(seeds)
def test_lodf_flows_equal_those_of_the_grid_with_the_line_removed(seed):
    network = random_network(seed)
    injection = np.random.default_rng(seed).uniform(-50, 50, len(network.buses))
    flows = PowerFlow(network).flows(injection)
    found = outages(network, np.arange(len(flows)))
    for line, factors in zip(found.lines, found.factors, strict=True):
        expected = np.insert(PowerFlow(without(network, line)).flows(injection), line, 0)
        assert flows + factors * flows[line] == approx(expected, abs=1e-8)


@examples
@given(seeds)
def test_the_outages_without_factors_are_those_that_add_an_island(seed):
    network = random_network(seed)
    lines, islands = np.arange(len(network.lines.names)), PowerFlow(network).islands.count
    bridges = [k for k in lines if PowerFlow(without(network, k)).islands.count > islands]
    assert outages(network, lines).splitting.tolist() == bridges
