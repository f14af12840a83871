import gymnasium
import numpy as np
from pytest import approx, mark, raises

from flexgym import InputError, load_case, register_market
from flexgym.simulation import Simulator

STAGES = [{"market": "day-ahead"}, {"market": "swap"}, {"market": "redispatch"}]


def swap(offers, price=70):
    """The first unit hands up to 10 MW to the last."""
    award, volume = np.zeros(len(offers.up)), min(offers.down[0], offers.up[-1], 10)
    award[[0, -1]] = -volume, volume
    return award, price


def test_a_users_market_is_settled_as_its_function_says():
    register_market("swap", swap)
    case = load_case("inc-dec", {"stages": STAGES, "stages.swap.options.price": 80})
    sold, swapped, _ = Simulator(case).play_by_rule(np.arange(30)).ledger
    volume = np.minimum(sold.energy[..., 0], 10)
    assert volume.any()
    assert swapped.profit[..., 0] == approx(volume * (90 - 80))
    assert swapped.profit[..., -1] == approx(volume * (80 - 100))
    assert swapped.operator == approx(0)


def test_the_agent_bids_in_it_and_a_vector_member_plays_as_a_single_environment():
    register_market("swap", swap)
    settings = {"id": "flexgym/IncDec-v0", "overrides": {"stages": STAGES}}
    env, envs = gymnasium.make(**settings), gymnasium.make_vec(num_envs=3, **settings)
    env.reset(seed=6), envs.reset(seed=4)
    for stage, action in zip(
        STAGES, [[-1] * 4 + [1] * 4, [0] * 4 + [-1] * 4, [0] * 8], strict=True
    ):
        _, profit, _, _, info = env.step(action)
        assert (info["market"], profit) == (stage["market"], approx(envs.step([action] * 3)[1][2]))


@mark.parametrize(
    ("rule", "cause"),
    [
        (lambda offers: (offers.up + 1, 0), "1 MW more than it offered"),
        (lambda offers: (offers.up, 0), "miss the balance"),
        (lambda offers: (0, np.nan), "not a finite number"),
        (lambda offers: None, "an award and a price for each of 6 units"),
        (lambda offers, fee: None, "do not fit the market's function"),
    ],
)
def test_a_market_that_breaks_the_rules_is_told_so(rule, cause):
    register_market("swap", rule)
    with raises(InputError, match=cause):
        Simulator(load_case("inc-dec", {"stages": STAGES})).play_by_rule(np.arange(2))


def test_a_built_in_market_cannot_be_replaced():
    with raises(InputError, match="new name"):
        register_market("redispatch", swap)
