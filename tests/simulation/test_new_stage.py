"""The manual's example: a built-in market is one file, like this one, and one line."""

from typing import Literal

import gymnasium
import numpy as np
from pytest import approx, fixture

from flexgym import load_case
from flexgym.settings.stage import StageSettings
from flexgym.simulation import Simulator
from flexgym.simulation.offers import DOWN, UP, BidLayout, Section
from flexgym.simulation.stages import STAGES, Stage
from flexgym_train import compare


class CountertradingSettings(StageSettings):
    market: Literal["countertrading"]
    most: float = 5
    """MW that a unit may be moved."""


class Countertrading(Stage):
    """Moves units a little at nodal prices, ahead of redispatch."""

    Settings = CountertradingSettings

    def __init__(self, settings, case, rivals, markets):
        super().__init__(settings, case, rivals, markets)
        self.market = markets.RedispatchMarket(case.grid.network, case.limits)
        sections = [Section(side, self._flexible, sloped=True) for side in (UP, DOWN)]
        self.layout = BidLayout(case, sections, case.steps)
        self._most = settings.most

    def truthful_offers(self, day):
        offers = super().truthful_offers(day)
        np.minimum(offers.volume, self._most, out=offers.volume)
        return offers


@fixture
def with_countertrading(monkeypatch):
    monkeypatch.setattr("flexgym.simulation.stages.STAGES", [*STAGES, Countertrading])
    return lambda most: [{"market": "day-ahead"}, {"market": "countertrading", "most": most}]


def test_without_a_limit_it_moves_units_as_redispatch_does(with_countertrading):
    cases = load_case("inc-dec", {"stages": with_countertrading(1e6)}), load_case("inc-dec")
    new, built_in = (Simulator(case).play_by_rule(np.arange(8)).ledger[-1] for case in cases)
    assert np.abs(built_in.energy).max() > 5
    assert new.energy == approx(built_in.energy)


def test_an_agent_bids_in_it_within_its_setting(with_countertrading):
    overrides = {"stages": with_countertrading(2)}
    env = gymnasium.make("flexgym/Sequence-v0", config="inc-dec", overrides=overrides)
    env.reset(seed=1)
    env.step([-1] * 4 + [1] * 4)
    *_, info = env.step([1] * 4 + [-1] * 4)
    assert info["market"] == "countertrading"
    assert info["award"].min() == approx(-2)


def test_every_kind_of_agent_bids_in_it_and_the_report_shows_it(with_countertrading, tmp_path):
    overrides = {
        "stages": with_countertrading(2),
        "days": {"count": 4, "periods": 1},
        "training": {"agents": ["milp", "q-learning", "best-response"], "steps": 64, "seeds": 1},
    }
    found = compare("inc-dec", out=tmp_path, overrides=overrides, workers=1)
    assert all("profit.countertrading" in seeds[0] for seeds in found.summary.values())
    assert found.summary["best-response"][0]["extra_profit"] >= 0
    assert "countertrading" in found.report.read_text(encoding="utf-8")
