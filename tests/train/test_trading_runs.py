from pathlib import Path

from pytest import approx

from flexgym_train.studies import continuous_trading


def test_the_order_book_gives_the_papers_examples(flexgym):
    rows = flexgym("reproduce", "order-book", "--json").json
    assert [row["status"] for row in rows] == ["reproduced"] * 20


def test_curtailment_matches_and_the_papers_runs_are_not_extreme(flexgym, monkeypatch):
    monkeypatch.setattr(continuous_trading, "_RUNS", 100)
    rows = flexgym("reproduce", "continuous-trading", "--json").json
    assert [row["status"] for row in rows[:8]] == ["reproduced"] * 8
    assert 7_712.5 < rows[8]["computed"] < rows[10]["computed"] < 8_912.5
    assert all(2.5 < row["computed"] < 97.5 for row in rows[9::2])


def test_compare_splits_each_traders_profit_into_its_parts(flexgym):
    small = "stages.order-book.arrivals=20", "strategic.trader.orders=2", "days.periods=1"
    settings = [part for setting in small for part in ("--set", setting)]
    budget = "--seeds", 1, "--steps", 128, "--workers", 1
    found = flexgym("compare", "continuous-intraday", *settings, *budget, "--out", "run", "--json")
    summary = {name: seeds[0] for name, seeds in found.json["summary"].items()}
    assert list(summary) == ["no-learning", "rule-based", "td3", "hindsight"]
    for row in summary.values():
        parts = row["error_value"] + row["trading_margin"] - row["imbalance_cost"]
        assert row["profit"] == approx(parts)
    assert summary["hindsight"]["profit"] > summary["rule-based"]["profit"]
    assert "than the rule-based trader" in Path("run/report.html").read_text(encoding="utf-8")
    assert len(Path("run/orders.csv").read_text().splitlines()) == 1 + 4 * 56 * 2
