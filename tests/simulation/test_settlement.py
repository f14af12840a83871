from pytest import approx, mark
from small_cases import CAPACITY, DAY_AHEAD, REDISPATCH, play, small_case, two_buses, unit

from flexgym.simulation.indicators import indicators

STRANDED = two_buses(0, 20, unit("coal", "north", 10, 40), unit("gas", "south", 100, 50))
CONGESTED = two_buses(60, 150, unit("coal", "north", 100, 40), unit("gas", "south", 200, 50))


@mark.parametrize("backend", ["highs", "pyomo"])
@mark.parametrize(("bid", "profit"), [(30, 200), (-20, 700)])
def test_a_unit_that_is_turned_down_pays_its_bid_back_and_burns_nothing(bid, profit, backend):
    profits, day = play(small_case(STRANDED), (40, 1), (bid, -1), backend=backend)
    assert sum(profits) == approx(profit)
    assert day.ledger[1].payment[0, 0, 0] == approx(-10 * bid)
    assert sum(entry.cost[0, 0, 0] for entry in day.ledger) == approx(0)


def test_a_quarter_of_an_hour_pays_a_quarter():
    grid = two_buses(500, 100, unit("coal", "north", 200, 40))
    _, day = play(small_case(grid, [DAY_AHEAD], days__period_minutes=15), (40, 1))
    assert day.ledger[0].payment.sum() == approx(1000)


def test_reserve_is_paid_for_every_hour_of_its_block():
    stages = [CAPACITY | {"up": {"all": 10}, "down": {"all": 0}, "block_periods": 4}, DAY_AHEAD]
    grid = two_buses(500, 5, unit("coal", "north", 200, 40))
    case = small_case(grid, stages, days__periods=4, series__load=[1] * 4)
    assert play(case, (5, 1), (40, 1))[0][0] == approx(200)


def test_a_block_is_bid_at_its_mean_price_with_its_least_volume():
    stages = [CAPACITY | {"up": {"all": 90}, "down": {"all": 0}, "block_periods": 2}, DAY_AHEAD]
    grid = two_buses(500, 5, unit("coal", "north", 100, 40))
    case = small_case(grid, stages, days__periods=4, series__load=[1] * 4)
    _, day = play(case, ([4, 8, 5, 5], [0.5, 0.2, 0.3, -1]), (40, 1))
    assert day.ledger[0].payment[0, :, 0] == approx([120, 120, 0, 0])
    assert indicators(case, day)["reserve_deficit"] == approx(70 + 70 + 90 + 90)


@mark.parametrize(("pricing", "bought_back_at"), [("as-bid", 10), ("nodal", 10), ("cost", 40)])
def test_the_pricing_rule_decides_what_redispatch_pays(pricing, bought_back_at):
    case = small_case(CONGESTED, [DAY_AHEAD, REDISPATCH | {"pricing": pricing}])
    bids = [(40, 1)] if pricing == "cost" else [(40, 1), (10, -1)]
    _, day = play(case, *bids)
    assert day.ledger[1].payment[0, 0] == approx([-40 * bought_back_at, 40 * 50])
    assert indicators(case, day)["system_cost"] == approx(150 * 50 + 40 * (50 - bought_back_at))


def test_nodal_pricing_pays_an_inframarginal_bid_the_marginal_price():
    units = (
        unit("coal", "north", 10, 40),
        unit("wind", "north", 90, 5),
        unit("gas", "south", 200, 50),
    )
    case = small_case(two_buses(60, 150, *units), [DAY_AHEAD, REDISPATCH | {"pricing": "nodal"}])
    assert play(case, (40, 1), (30, -1))[0] == approx([100, 10 * (40 - 5)])


def test_ghost_volume_that_redispatch_takes_back_is_never_missed():
    case = small_case(CONGESTED, strategic__ghost_share=0.2)
    profits, day = play(case, (40, 1), (10, -1))
    assert profits == approx([120 * 10, 60 * 30])
    assert indicators(case, day)["undelivered"] == 0


def test_ghost_volume_that_stays_pays_the_imbalance_price():
    grid = two_buses(500, 150, unit("coal", "north", 100, 40), unit("gas", "south", 200, 50))
    case = small_case(grid, strategic__ghost_share=0.2, prices__imbalance=300)
    profits, day = play(case, (40, 1), (40, 0))
    assert sum(profits) == approx(120 * 50 - 100 * 40 - 20 * 300)
    assert indicators(case, day)["undelivered"] == approx(20)


def test_a_price_series_rival_sets_the_price():
    case = small_case(CONGESTED, rivals__default="price-series", series__day_ahead_price=[77.7])
    assert play(case, (40, 1), (40, 1))[0][0] == approx(100 * 37.7)


def test_a_rival_that_anticipates_pay_as_bid_sells_below_cost_and_buys_back_cheaply():
    units = (
        unit("gas", "south", 300, 50),
        unit("wind", "north", 80, 5),
        unit("oil", "north", 30, 70),
    )
    case = small_case(two_buses(60, 150, *units), rivals__units={"oil": "anticipate"})
    _, day = play(case, (50, 1), (50, 1))
    assert [entry.energy[0, 0, 2] for entry in day.ledger] == approx([30, -30])
    assert sum(entry.profit[0, 0, 2] for entry in day.ledger) == approx(30 * (50 - 5.01))


def test_a_minimum_output_runs_and_takes_the_price():
    units = unit("coal", "north", 100, 40), unit("chp", "south", 50, 90, minimum=20)
    _, day = play(small_case(two_buses(500, 70, *units), [DAY_AHEAD]), (40, 1))
    assert day.ledger[0].profit[0, 0] == approx([0, 20 * (40 - 90)])


def test_unserved_load_counts_at_the_value_of_lost_load():
    case = small_case(two_buses(60, 100, unit("coal", "north", 200, 40)))
    found = indicators(case, play(case, (40, 1), (40, -1))[1])
    assert found["unserved"] == approx(40)
    assert found["system_cost"] == approx(60 * 40 + 40 * 10_000)


def test_markets_without_the_agent_are_played_for_it_at_cost():
    case = small_case(CONGESTED, strategic__markets=["redispatch"])
    assert play(case, (10, -1))[0] == approx([100 * 10 + 40 * 30])


def test_a_second_redispatch_round_finds_nothing_left_to_do():
    case = small_case(CONGESTED, [DAY_AHEAD, REDISPATCH, REDISPATCH | {"name": "late"}])
    assert play(case, (40, 1), (10, -1), (-100, -1))[0] == approx([1000, 1200, 0])
