import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.csgraph import connected_components

from flexgym.cases import build_case
from flexgym.cases.loading import read_config
from flexgym.cases.local.topology import adjacency
from flexgym.cases.synthetic import drift
from flexgym.errors import InputError
from flexgym.grid import PowerFlow
from flexgym.simulation.participants import ParticipantOffers

GRIDS = "synthetic-446", "synthetic-small"


def build(grid="synthetic-small", config="flex-intraday", **overrides):
    dotted = {key.replace("__", "."): value for key, value in overrides.items()}
    return build_case(read_config(config, {"grid": grid, **dotted}))


@cache
def shipped(grid):
    return build(grid, days__count=365)


def parts(network, buses):
    inside = np.flatnonzero(buses)
    return connected_components(adjacency(network)[inside][:, inside])[0]


def test_the_large_case_has_the_size_of_the_thesis():
    case = shipped("synthetic-446")
    network, traders = case.network, case.orders.bus
    assert (len(network.buses), len(network.lines.names), len(network.zones)) == (446, 770, 5)
    assert case.area.sum() == 20 + 196
    assert np.bincount(case.participants.kind).tolist() == [41, 19, 34, 41]
    assert (case.participants.bus >= 250).all()
    assert (len(traders), len(case.strategic)) == (160, 40)
    assert (traders < 250).all()
    assert set(network.zone_of_bus[traders]) == set(range(5))
    assert "synthetic" in case.notes[0]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("seed", range(3))
def test_every_zone_is_connected_and_the_area_lies_in_one(grid, seed):
    case = build(grid, days__seed=seed)
    network = case.network
    assert {parts(network, network.zone_of_bus == z) for z in range(len(network.zones))} == {1}
    assert parts(network, case.area) == 1
    assert len(set(network.zone_of_bus[case.area])) == 1
    assert case.area[case.orders.bus[case.strategic]].all()


@pytest.mark.parametrize("grid", GRIDS)
def test_production_meets_load_in_every_hour_of_the_year(grid):
    schedules = shipped(grid).schedules
    assert schedules.price.shape == (365, 24)
    assert np.allclose(schedules.production.sum(axis=2), schedules.load.sum(axis=2))
    assert min(schedules.production.min(), schedules.load.min()) >= 0


@pytest.mark.parametrize("grid", GRIDS)
def test_the_area_is_congested_in_most_hours_and_the_rest_in_few(grid):
    case = shipped(grid)
    lines, schedules = case.network.lines, case.schedules
    flows = PowerFlow(case.network).flows(schedules.production[::3] - schedules.load[::3])
    overloaded = np.abs(flows) > lines.rating
    inside = case.area[lines.source] & case.area[lines.sink]
    assert 0.5 < overloaded[..., inside].any(axis=2).mean() < 0.95
    assert 0 < overloaded[..., ~inside].any(axis=2).mean() < 0.15


def test_a_trader_has_an_order_in_a_minority_of_hours():
    orders = shipped("synthetic-446").orders
    share = (orders.volume != 0).mean(axis=(0, 1))
    assert 0.05 < share.min() < share.max() < 0.5
    assert not orders.premium[orders.volume == 0].any()


def test_a_drifting_series_has_the_stated_memory_and_unit_variance():
    values = drift(np.random.default_rng(0), 5000, 20, 0.8)
    assert values.std() == approx(1, abs=0.03)
    assert (values[1:] * values[:-1]).mean() == approx(0.8, abs=0.03)


def test_a_day_depends_on_the_seed_but_not_on_the_days_chosen_with_it():
    year, week = build(), build(days__start="2023-02-01", days__count=7)
    assert np.array_equal(week.schedules.load, year.schedules.load[31:38])
    assert np.array_equal(week.orders.premium, year.orders.premium[31:38])
    assert not np.array_equal(build(days__seed=1).orders.premium, year.orders.premium)


def test_a_week_of_each_season_is_held_out_twice_and_all_other_days_train():
    splits = build().splits
    assert (len(splits["validation"]), len(splits["test"])) == (28, 28)
    assert sorted(np.concatenate(list(splits.values()))) == list(range(365))


@pytest.mark.parametrize(("weeks", "noted"), [(0, False), (1, True)])
def test_three_days_serve_every_split_with_a_note_unless_asked_for(weeks, noted):
    case = build(days__count=3, days__held_out_weeks=weeks)
    assert [days.tolist() for days in case.splits.values()] == [[0, 1, 2]] * 3
    assert any("none is held out" in note for note in case.notes) == noted


def test_the_rating_factor_scales_the_finished_ratings():
    halved = build(line_rating_factor=0.5).network.lines.rating
    assert halved == approx(build().network.lines.rating / 2)


def test_no_orders_are_made_without_intraday_markets_or_agents():
    assert build(config="zonal-flexibility").orders.volume.size == 0


def test_agents_take_the_named_traders_or_else_all_in_the_area():
    assert build(strategic__units=["trader-3"]).strategic_names == ["trader-3"]
    assert len(build(strategic__count=99).strategic) == 4


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"grid": "synthetic-44"}, 'Did you mean "synthetic-446"'),
        ({"strategic__units": ["trader1"]}, 'Did you mean "trader-1"'),
        ({"strategic__units": ["trader-12"]}, "outside the flexibility area"),
        ({"strategic__units": ["trader-1", "trader-1"]}, "stands twice"),
        ({"strategic__markets": ["intraday1"]}, 'Did you mean "intraday-1"'),
        ({"strategic__markets": ["redispatch"]}, "no stage with bids"),
        ({"days__timezone": "Europe/Olso"}, 'Did you mean "Europe/Oslo"'),
        ({"days__start": "2021-01-01"}, "from 2023-01-01 to 2023-12-31"),
        ({"area": ["Z9"]}, 'no bus or zone "Z9"'),
        ({"schedule": "synthetik"}, 'write "synthetic"'),
    ],
)
def test_a_wrong_setting_is_named_with_the_way_out(overrides, message):
    with pytest.raises(InputError, match=f"the override .*{message}"):
        build(**overrides)


def test_a_synthetic_case_is_built_without_pandas():
    code = (
        "import sys; from flexgym.cases.loading import read_config;"
        "from flexgym.cases import build_case;"
        "build_case(read_config('flex-intraday', {'grid': 'synthetic-small'}));"
        "print('pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_sized_participants_never_offer_a_feeder_line_more_than_its_share():
    sized, plain = build(offers__feeder_share=0.05, days__count=7), build(days__count=7)
    offers, lines = ParticipantOffers(sized), sized.network.lines
    volume = np.max([offers.on(day)[1] for day in range(7)], axis=(0, 1))
    # The buses of a feeder are numbered from its host outward.
    shares, bus = [], sized.participants.bus[offers.participant]
    for side in 1, -1:
        behind = np.bincount(bus, volume * (offers.side == side), len(sized.area))
        for line in np.flatnonzero(lines.sink >= 14)[::-1]:
            behind[lines.source[line]] += behind[lines.sink[line]]
            shares.append(behind[lines.sink[line]] / lines.rating[line])
    assert max(shares) == approx(0.05)
    assert (sized.participants.size <= plain.participants.size).all()
