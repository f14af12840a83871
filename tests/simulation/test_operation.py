"""Storage, ramps, commitment, support and forecast errors: cases by hand, and invariants."""

from itertools import product

import numpy as np
import yaml
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from pytest import approx, mark, raises

from flexgym import InputError, load_case
from flexgym.simulation import Decision, Simulator
from flexgym.simulation.flows import day_ahead_flows
from flexgym.simulation.indicators import indicators
from flexgym.simulation.plants.commitment import Commitment
from flexgym.simulation.plants.storage import Stores
from flexgym_agents import Truthful, mean_profit

FIRST = np.array([0])
DAY_AHEAD, REDISPATCH = {"market": "day-ahead"}, {"market": "redispatch"}
NIGHT_AND_DAY = [0.5] * 12 + [1] * 12


def case_of(folder, rating=1000, **config):
    """100 MW at €10 and wind in the north, 200 MW at €50 and up to 160 MW of load in the south."""
    grid = {
        "buses": [{"name": "north"}, {"name": "south", "load": 160}],
        "lines": [{"from": "north", "to": "south", "rating": rating}],
        "units": [
            {"name": "coal", "bus": "north", "capacity": 100, "cost": 10},
            {"name": "gas", "bus": "south", "capacity": 200, "cost": 50},
            {"name": "wind", "bus": "north", "capacity": 100, "cost": 0, "technology": "wind"},
        ],
    }
    whole = {
        "version": 2,
        "grid": "grid.yaml",
        "stages": [DAY_AHEAD, REDISPATCH],
        "series": {"load": NIGHT_AND_DAY, "wind": [0] * 24},
        "days": {"count": 3},
        "prices": {"floor": -100, "cap": 200},
        "strategic": {"units": ["gas"]},
    }
    (folder / "grid.yaml").write_text(yaml.safe_dump(grid))
    (folder / "case.yaml").write_text(yaml.safe_dump(whole | config, sort_keys=False))
    return load_case(folder / "case.yaml")


def played(case, days=FIRST):
    day = Simulator(case).play_by_rule(days)
    return day, {name: values[-1] for name, values in indicators(case, day).items()}


STORE = {"bus": "south", "power": 10, "energy": 40, "charge_efficiency": 0.8}
WITHOUT_LIMITS = 12 * 80 * 10 + 12 * (100 * 10 + 60 * 50)


@mark.parametrize("storage", ["owner", "market"])
def test_a_store_moves_cheap_energy_to_the_dear_hours(tmp_path, storage):
    case = case_of(tmp_path, operation={"storage": storage, "stores": {"store": STORE}})
    day, found = played(case)
    assert found["resource_cost"] == approx(WITHOUT_LIMITS + 50 * 10 - 40 * 50)
    assert sum(entry.profit[..., 3].sum() for entry in day.ledger) == approx(1500, abs=0.01)
    assert case.periods_are_coupled == (storage == "market")


def test_the_level_carries_to_the_next_day_at_its_value(tmp_path):
    store = STORE | {"energy": 250, "stored_value": 55}  # worth more than it ever sells for
    case = case_of(tmp_path, operation={"storage": "market", "stores": {"store": store}})
    day, found = played(case, np.arange(3))
    assert day.conditions.carryover.level[:2, 0] == approx([0, 96])
    assert played(case)[1]["resource_cost"] == approx(WITHOUT_LIMITS + 120 * 10 - 96 * 55)
    assert found["undelivered"] == 0


@mark.parametrize("storage", ["owner", "market"])
def test_the_truthful_agent_runs_a_store_as_its_rule_does(tmp_path, storage):
    operation = {"storage": storage, "stores": {"store": STORE}}
    case = case_of(tmp_path, operation=operation, strategic={"units": ["store"]})
    assert mean_profit(case, Truthful) == approx(1500, abs=0.1)


def test_a_ramp_makes_the_dear_plant_start_early(tmp_path):
    case = case_of(tmp_path, operation={"units": {"gas": {"ramp_up": 20}}})
    day, found = played(case)
    assert day.positions.output[0, 9:14, 1] == approx([0, 20, 40, 60, 60])
    assert found["resource_cost"] == approx(WITHOUT_LIMITS + 60 * 40)
    assert day.day_ahead_price[0, 12, 0] == approx(50 + 2 * 40, abs=1e-3)


def test_redispatch_keeps_a_daily_energy_limit_and_a_ramp(tmp_path):
    units = {"gas": {"ramp_up": 25}, "coal": {"daily_energy": 2000}}
    day, found = played(case_of(tmp_path, rating=85, operation={"units": units}))
    coal, gas = day.positions.output[0, :, :2].T
    assert coal.sum() <= 2000 + 1e-6
    assert np.diff(gas).max() == approx(25)
    assert found["unserved"] == found["undelivered"] == found["overload"] == approx(0, abs=1e-6)


COMMITTED = {"gas": {"stable_minimum": 70, "start_cost": 1200, "hours_on": -9}}


def test_central_commitment_pays_what_the_prices_leave_open(tmp_path):
    day, found = played(case_of(tmp_path, operation={"commitment": "central", "units": COMMITTED}))
    assert day.positions.output[0, 11:13, 1] == approx([0, 70])
    assert day.day_ahead_price[0, 12, 0] == approx(10, abs=1e-3)
    assert found["uplift"] == approx(12 * 70 * 40 + 1200, abs=0.1)
    assert found["resource_cost"] == approx(WITHOUT_LIMITS + 12 * 10 * 40 + 1200)


def test_an_owner_asks_for_its_start_and_bears_its_minimum(tmp_path):
    day, found = played(case_of(tmp_path, operation={"units": COMMITTED}))
    assert day.day_ahead_price[0, 12, 0] == approx(50 + 1200 / 200)
    assert found["profit"] == approx(12 * 60 * 6 - 1200 - 12 * 10 * 50)


def test_cost_based_redispatch_pays_for_a_start(tmp_path):
    stages = [DAY_AHEAD, REDISPATCH | {"pricing": "cost"}]
    series = {"load": [0.25] * 12 + [0.6] * 12, "wind": [0] * 24}
    operation = {"units": {"gas": {"start_cost": 1200, "hours_on": -9}}}
    day, found = played(case_of(tmp_path, 90, stages=stages, series=series, operation=operation))
    assert day.ledger[1].payment[..., 1].sum() == approx(12 * 6 * 50 + 1200)
    assert found["profit"] == approx(0, abs=1e-6)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 4), st.integers(1, 4), st.sampled_from([-9, -1, 1, 9]), st.integers(0, 99))
def test_the_cheapest_commitment_is_that_of_brute_force(tmp_path_factory, up, down, hours, seed):
    limits = {"start_cost": 3, "stop_cost": 1, "min_up": up, "min_down": down, "hours_on": hours}
    case = case_of(tmp_path_factory.mktemp("case"), operation={"units": {"gas": limits}})
    on, off = np.random.default_rng(seed).uniform(0, 6, (2, 1, 8, 1))
    found = Commitment(case).cheapest(Simulator(case).open(FIRST).conditions, on, off).ravel()

    def cost(schedule):
        total, was_on, held = 0, hours > 0, abs(hours)
        for period, is_on in enumerate(schedule):
            if is_on != was_on:
                total += (3 if is_on else 1) if held >= (up if was_on else down) else np.inf
                was_on, held = is_on, 0
            total, held = total + (on if is_on else off)[0, period, 0], held + 1
        return total

    assert cost(found) == approx(min(map(cost, product([False, True], repeat=8))))


@mark.parametrize(
    ("scheme", "level", "is_paid", "down_bid", "subsidy", "profit"),
    [
        ("fixed-premium", 30, False, -30, 30 * 60, 40 * 100),
        ("fixed-premium", 30, True, 0, 30 * 100, 40 * 100),
        ("sliding-premium", 45, False, -35, 35 * 60, 45 * 100),
        ("sliding-premium", 4, False, 0, 0, 10 * 100),
        ("contract-for-difference", 4, False, 6, -6 * 60, 4 * 100),
        ("feed-in-tariff", 45, False, -45, 45 * 60 - 10 * 100 - 45 * 40, 45 * 60),
    ],
)
def test_wind_that_is_turned_down_bids_its_lost_support(
    tmp_path, scheme, level, is_paid, down_bid, subsidy, profit
):
    """In each hour, wind sells 100 MW at €10, and 40 MW of it are turned down."""
    case = case_of(
        tmp_path,
        rating=60,
        series={"load": [1] * 24, "wind": [1] * 24},
        support={"wind": {"scheme": scheme, "level": level, "curtailment_paid": is_paid}},
        strategic={"units": ["wind"]},
    )
    day, found = played(case)
    offers = day.ledger[1].offered
    assert offers.price[0, 0, (offers.layout.unit == 2) & (offers.side < 0)] == approx(down_bid)
    assert found["system_cost.support"] == approx(24 * subsidy)
    assert found["profit"] == approx(24 * profit) == mean_profit(case, Truthful)


def with_errors(folder, lead, **config):
    return case_of(
        folder,
        stages=[DAY_AHEAD, {"market": "intraday-auction", "lead_hours": lead}, REDISPATCH],
        series={"load": [0.8] * 24, "wind": [0.4] * 24},
        forecast_errors={"load": 0.05, "wind": 0.2},
        days={"count": 120},
        **config,
    )


def test_drawn_errors_have_the_stated_size_and_shrink_toward_delivery(tmp_path):
    case = with_errors(tmp_path, lead=6)
    day, _ = played(case, np.arange(120))
    error = day.conditions.load[..., 1] / 128 - 1
    assert error.std() == approx(0.05, rel=0.1)
    assert np.corrcoef(error[:, 1:].ravel(), error[:, :-1].ravel())[0, 1] == approx(0.8, abs=0.04)
    assert (day.ledger[2].load_change[..., 1] / 128).std() == approx(0.05 / 2, rel=0.1)
    assert day.positions.output.sum(axis=2) == approx(day.conditions.load.sum(axis=2))
    assert (day.positions.output <= day.conditions.available + 1e-9).all()
    assert day_ahead_flows(case, day) == approx(128)


def test_a_plant_without_enough_notice_leaves_a_late_auction_to_the_dear_one(tmp_path):
    operation = {"units": {"coal": {"notice": 4}}}
    early, late = (played(with_errors(tmp_path, lead, operation=operation))[0] for lead in (6, 2))
    assert early.ledger[1].energy[..., 0].any()
    assert not late.ledger[1].energy[..., 0].any()


SEQUENCES = [
    [DAY_AHEAD, REDISPATCH],
    [DAY_AHEAD | {"design": "nodal"}, {"market": "intraday-auction"}, REDISPATCH],
    [DAY_AHEAD, {"market": "intraday"}, {"market": "flexibility"}, REDISPATCH],
    [{"market": "balancing-capacity"}, DAY_AHEAD, REDISPATCH, {"market": "balancing-energy"}],
    [DAY_AHEAD, {"market": "curtailment"}, {"market": "order-book", "arrivals": 12}],
    [DAY_AHEAD | {"design": "flow-based"}, REDISPATCH | {"scope": "economic"}],
]


@settings(max_examples=2, derandomize=True, deadline=None, phases=[Phase.generate])
@given(seed=st.integers(0, 999))
@mark.parametrize("storage", ["owner", "market"])
@mark.parametrize("stages", SEQUENCES, ids=lambda stages: "+".join(s["market"] for s in stages))
def test_energy_and_money_balance_and_no_limit_is_broken_unpaid(
    tmp_path_factory, stages, storage, seed
):
    store = STORE | {"bus": "north", "standing_loss": 0.01, "inflow": 0.5, "stored_value": 20}
    limits = {"ramp_up": 30, "ramp_down": 40, "stable_minimum": 20, "start_cost": 99, "min_up": 3}
    operation = {
        "storage": storage,
        "stores": {"own": store, "rival": STORE},
        "units": {"gas": limits, "coal": {"ramp_up": 15, "ramp_down": 15, "daily_energy": 1900}},
    }
    case = case_of(
        tmp_path_factory.mktemp("case"),
        rating=90,
        stages=stages,
        zones={"N": ["north"], "S": ["south"]},
        transfer_capacity=500,
        operation=operation,
        series={"load": NIGHT_AND_DAY, "wind": [0.2] * 24},
        support={"wind": {"scheme": "sliding-premium", "level": 40}},
        forecast_errors={"load": 0.02, "wind": 0.1},
        strategic={"units": ["gas", "own"]},
    )
    simulator, rng, carryover = Simulator(case), np.random.default_rng(seed), None
    stores, last = Stores(case, case.plants.is_store), None
    for date in range(2):
        day = simulator.open(np.array([date]), carryover)
        while not simulator.is_over(day):
            bids = rng.uniform(-100, 200, (1, 24, 2)), rng.uniform(-0.3, 1, (1, 24, 2))
            day = simulator.play(day, Decision(*bids))
        carryover, delivery = simulator.carryover(day), day.ledger[-1]
        for entry in day.ledger:
            assert entry.energy.sum(axis=2) == approx(entry.withdrawal, abs=1e-5)
        sold, delivered = day.positions.output[0], sum(entry.energy for entry in day.ledger)[0]
        missing = np.abs(sold - delivered)
        assert (-delivery.payment[0] >= missing * case.imbalance_price - 1e-6).all()
        steps = np.diff(delivered if last is None else np.vstack([last, delivered]), axis=0)
        assert (steps[:, :2] <= np.array([15, 30]) + 1e-3).all()
        assert (steps[:, :2] >= -np.array([15, 40]) - 1e-3).all()
        assert delivered[:, 0].sum() <= 1900 + 1e-3
        assert not missing[:, 0].any()  # the markets keep a rival within its limits
        assert storage == "owner" or not missing[:, 3:].any()

        own, level = delivered[:, 3], day.conditions.carryover.level[0, stores.plant[0]]
        spilled = stores.run(day, delivered[None][..., stores.unit]).spilled[0, :, 0]
        for output, lost in zip(own, spilled, strict=True):
            level = 0.99 * level + 0.5 - (output if output > 0 else 0.8 * output) - lost
            assert -1e-3 <= level <= 40 + 1e-3
        assert carryover.level[0, stores.plant[0]] == approx(level, abs=1e-3)
        last = delivered[-1]


@mark.parametrize(
    ("config", "cause"),
    [
        ({"operation": {"units": {"gas": {"stable_minimum": 201}}}}, "above its capacity"),
        ({"operation": {"stores": {"s": STORE | {"power": 1, "end_level": 30}}}}, "cannot reach"),
        ({"operation": {"units": {"gas": {"initial_level": 5}}}}, "is for stores"),
        ({"operation": {"units": {"gaz": {"ramp_up": 1}}}}, 'Did you mean "gas"'),
        (
            {"operation": {"units": {"gas": {"ramp_up": 1}}}, "days": {"periods": 4}, "series": {}},
            "sampled hours",
        ),
        ({"forecast_errors": {"from_grid": True}}, "both forecasts and outcomes"),
    ],
)
def test_what_cannot_be_played_is_refused(tmp_path, config, cause):
    with raises(InputError, match=rf"case\.yaml.*{cause}"):
        case_of(tmp_path, **config)
