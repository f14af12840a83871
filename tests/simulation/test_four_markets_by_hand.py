"""One hour, worked out on paper.

North: the agent, 100 MW at 30 €/MWh. South: 200 MW of load, and gas, 300 MW at 60. The line carries
70 MW. The operator buys 20 MW of reserve each way. The series prices gas's reserve at 8 up and 6
down, and the system turns out 16 MW long.

1. The agent offers 40 MW of downward reserve at 5, and sells 20: €100. Gas sells 20 up: €160.
2. Its 20 MW of reserve go to the day-ahead market at the floor, and its other 80 at 30. The price
   is 60: it earns 100 · 30 = €3,000, and gas produces 100.
3. Redispatch moves 30 MW. The agent offers half of its free 80 MW at 10, so it earns
   30 · 20 = €600, and gas is paid 30 · 60. With forwarding, its offer is 40 free and 20 reserve,
   so 10 MW of reserve are used; gas offers 180 free and 20 reserve, of which 3 MW are used.
4. The agent bids −15 for balancing energy, and earns 45 on each MWh. It has 20 MW left without
   forwarding, so 16 are called. With forwarding it has 10, and 6 MW find no reserve.
"""

from pytest import approx, mark
from small_cases import CAPACITY, DAY_AHEAD, ENERGY, REDISPATCH, play, small_case, two_buses, unit

from flexgym.simulation.indicators import indicators

GRID = two_buses(70, 200, unit("agent", "north", 100, 30), unit("gas", "south", 300, 60))
BIDS = (5, -0.4), (30, 1), (10, -0.5), (-15, 0)


def four_markets(forwarding, activation=-16):
    return small_case(
        GRID,
        [CAPACITY, DAY_AHEAD, REDISPATCH | {"use_reserve": forwarding}, ENERGY],
        rivals__default="price-series",
        series__day_ahead_price=[60],
        series__reserve_price_up=[8],
        series__reserve_price_down=[6],
        series__activation=[activation],
    )


@mark.parametrize("backend", ["highs", "pyomo"])
@mark.parametrize(("forwarding", "called", "up_left"), [(False, 16, 20), (True, 10, 17)])
def test_the_day_matches_to_the_cent(forwarding, called, up_left, backend):
    case = four_markets(forwarding)
    profits, day = play(case, *BIDS, backend=backend)
    found = indicators(case, day)
    paid = [260, 12_000, 1800 - 300, 15 * called]
    assert profits == approx([100, 3000, 600, 45 * called], abs=0.005)
    assert [entry.payment.sum() for entry in day.ledger] == approx(paid, abs=0.005)
    assert [entry.operator.sum() for entry in day.ledger] == approx([-260, 0, -1500, -15 * called])
    assert day.positions.output[0, 0] == approx([70 - called, 130])
    assert day.positions.reserve_up[0, 0] == approx([0, up_left])
    assert found["system_cost"] == approx(sum(paid), abs=0.005)
    assert found["procurement_deficit"] == approx(16 - called)
    assert found["awarded_flexibility"] == approx(60 + called)


def test_upward_reserve_is_withheld_until_balancing_calls_it():
    profits, day = play(four_markets(False, activation=12), (7, 1), (30, 1), (10, -1), (150, 0))
    assert day.ledger[1].energy[0, 0] == approx([80, 120])
    assert profits == approx([20 * 7, 80 * 30, 10 * 20, 12 * 120])


def test_downward_reserve_sells_day_ahead_whatever_its_owner_bids():
    _, day = play(four_markets(False), (5, -0.4), (200, 0), (10, -1), (-15, 0))
    assert day.ledger[1].energy[0, 0] == approx([20, 180])


def test_without_forwarding_redispatch_cannot_touch_reserve():
    stages = [CAPACITY | {"down": {"all": 90}}, DAY_AHEAD, REDISPATCH]
    case = small_case(GRID, stages, rivals__default="price-series", series__day_ahead_price=[60])
    _, day = play(case, (0, -1), (30, 1), (10, -1))
    assert day.ledger[2].energy[0, 0, 0] == approx(-10)
    assert indicators(case, day)["spilled"] == approx(20)
