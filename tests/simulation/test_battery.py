import numpy as np
from pytest import approx
from small_cases import CAPACITY, DAY_AHEAD, play, small_case, two_buses, unit

from flexgym.simulation.indicators import indicators

BATTERY = {"power": 10, "energy": 10, "efficiency": 0.8, "initial_charge": 0, "stored_value": 50}


def with_battery(prices, sun=(0, 0), stages=(DAY_AHEAD,), **battery):
    return small_case(
        two_buses(500, 100, unit("gas", "south", 300, 60)),
        stages,
        days__periods=2,
        series={"load": [1, 1], "day_ahead_price": list(prices), "solar": list(sun)},
        rivals__default="price-series",
        strategic={"battery": BATTERY | battery},
    )


def test_a_battery_loses_energy_both_ways():
    profits, day = play(with_battery([20, 100]), ([200, -100], [-1, 0.64]))
    assert sum(profits) == approx(6.4 * 100 - 10 * 20)
    assert not day.ledger[-1].energy.any()


def test_what_it_sells_beyond_its_charge_pays_the_imbalance_price():
    case = with_battery([20, 100])
    profits, day = play(case, ([200, -100], [-1, 1]))
    assert indicators(case, day)["undelivered"] == approx(3.6)
    assert sum(profits) == approx(10 * 100 - 10 * 20 - 3.6 * 300)


def test_what_it_buys_beyond_its_room_pays_too_and_the_charge_keeps_its_value():
    profits, _ = play(with_battery([20, 20]), (200, -1))
    assert sum(profits) == approx(-20 * 20 - 7.5 * 300 + 10 * 50)


def test_spare_sun_is_stored_unless_the_room_is_needed_for_energy_bought():
    case = with_battery([20, 20], sun=[1, 0], solar=10)
    assert sum(play(case, (200, 0))[0]) == approx(8 * 50)
    profits, day = play(case, (200, [0, -1]))
    assert np.abs(day.ledger[-1].energy).max() == 0
    assert sum(profits) == approx(10 * 50 - 10 * 20)


def test_reserve_that_no_charge_backs_pays_the_imbalance_price_even_if_never_called():
    case = with_battery([20, 20], stages=[CAPACITY, DAY_AHEAD])
    assert sum(play(case, (1, [0, 0.5]), (200, 0))[0]) == approx(5 * 1 - 5 * 300)
    assert sum(play(case, (1, [0, 0.5]), (200, [-1, 0]))[0]) == approx(5 - 10 * 20 + 8 * 50)
