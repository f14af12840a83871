from pathlib import Path

from pytest import approx, mark

from flexgym.envs.single import MarketEnv
from flexgym_agents import TruthfulSlopes
from flexgym_train import compare


def test_the_study_matches_every_row_and_beats_the_papers_optima(flexgym):
    figures = flexgym("reproduce", "market-power", "--json").json
    *rows, closed, unlimited = figures[:33]
    assert [row["status"] for row in rows] == ["reproduced"] * 31
    assert closed["computed"] >= 1_592_350
    assert unlimited["computed"] >= 1_999_829

    computed = {row["quantity"]: row["computed"] for row in figures}
    assert computed["real-time only, nodal: G6's surplus (€)"] == approx(610_772)
    assert computed["day-ahead only, nodal: rank of G6's surplus among five designs"] == 1
    assert computed["designs whose G6's surplus is lowest with real-time only"] == 5
    flat, weighted = (f"both markets, {d}: G6's surplus (€)" for d in ("flat-keys", "flow-based"))
    assert computed[flat] < computed[weighted]


def test_compare_ranks_the_designs_and_td3_nears_the_best_response(flexgym):
    found = flexgym(
        "compare", "market-power", "--seeds", 1, "--steps", 6_000, "--out", "run", "--json"
    )
    summary = {name: seeds[0] for name, seeds in found.json["summary"].items()}
    assert summary["nodal/no-learning"]["social_surplus"] == approx(36_097_504)
    assert summary["nodal/best-response"]["profit"] >= 1_442_625
    assert all(-1e-6 < row["regret"] < 0.2 for name, row in summary.items() if "td3" in name)
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "earns most under atc-10000" in page
    assert all(part in page for part in ("both slopes", "day-ahead domain", "Herfindahl"))


@mark.usefixtures("blank_pictures")
def test_the_indices_of_a_pivotal_generator_with_inelastic_load(flexgym):
    Path("grid.yaml").write_text(
        "buses: [{name: a, load: 100}]\n"
        "units:\n"
        "  - {name: G6, bus: a, capacity: 200, cost: 0, slope: 0.1}\n"
        "  - {name: small, bus: a, capacity: 60, cost: 0, slope: 0.3}\n"
    )
    settings = "--grid", "grid.yaml", "--set", "training.agents=no-learning"
    row = flexgym("compare", "market-power", *settings, "--json").json["summary"][
        "nodal/no-learning"
    ][0]
    assert row["herfindahl_index"] == approx(75**2 + 25**2)
    assert (row["residual_supply_index"], row["pivotal_supplier_index"]) == approx((0.6, 1))


def test_a_users_agent_is_scored_and_drawn_beside_the_others():
    def honest(case, seed):
        return TruthfulSlopes(MarketEnv(case))

    settings = {"training.agents": ["no-learning"], "training.seeds": 1}
    settings["variants"] = {"nodal": {"stages.day-ahead.design": "nodal"}}
    found = compare("market-power", overrides=settings, agents={"mine": honest}, workers=1)
    mine, truthful = (found.summary[f"nodal/{name}"][0] for name in ("mine", "no-learning"))
    assert mine["profit"] == approx(truthful["profit"])
    assert "nodal/mine" in (found.folder / "report.html").read_text(encoding="utf-8")
