import numpy as np
from pytest import approx, mark, raises

from flexgym import InputError, load_case
from flexgym.simulation import Simulator


def borders(**settings):
    network = load_case("inc-dec", settings).grid.network
    found = network.borders()
    ends = zip(found.source, found.sink, found.capacity, strict=True)
    return {f"{network.zones[a]}>{network.zones[b]}": mw for a, b, mw in ends if a < b}


@mark.parametrize(
    ("settings", "expected"),
    [
        ({}, {"north>south": 100}),
        ({"transfer_capacity_factor": 0.5}, {"north>south": 50}),
        ({"transfer_capacity": 30}, {"north>south": 30}),
        ({"zones": {"all": ["north", "south"]}}, {}),
        ({"zones": {"town": ["b3"]}}, {"north>south": 100, "north>town": 65 + 125}),
        ({"zones": {"x": ["b1"]}}, {"x>north": 125 + 65, "x>south": 100, "north>south": 100}),
    ],
)
def test_borders_follow_the_zones(settings, expected):
    assert borders(**settings) == expected


def test_one_zone_has_one_price():
    case = load_case("inc-dec", {"zones": {"all": ["north", "south"]}})
    price = Simulator(case).play_by_rule(np.arange(20)).ledger[0].result.price
    assert np.ptp(price, axis=2) == approx(0)


@mark.parametrize(
    ("zones", "cause"), [({"x": ["b7"]}, 'no bus or zone "b7"'), ({"x": ["b1", "b1"]}, "twice")]
)
def test_a_wrong_zone_is_named(zones, cause):
    with raises(InputError, match=cause):
        load_case("inc-dec", {"zones": zones})
