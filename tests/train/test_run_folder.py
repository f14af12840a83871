"""A run folder outlives the release that wrote it, stays small, and keeps what is done."""

import json
import pickle
import re
import shutil
from functools import partial
from pathlib import Path

import numpy as np
import yaml
from pytest import approx, fixture, importorskip, mark, raises

from flexgym import InputError
from flexgym_agents import formats, load_policy
from flexgym_agents.storage import load_arrays, save_arrays
from flexgym_train.resolving import resolve
from flexgym_train.run_folder import RunFolder
from flexgym_train.scenarios import Scenario
from flexgym_train.workers import open_workers, progress

QUICK = {"training.agents": ["q-learning"], "training.seeds": 1, "training.steps": 64}
TRAIN = "train", "inc-dec-benchmark", "--seeds", 1, "--steps", 64, "--workers", 1, "--out", "run"
Q_LEARNING = "--set", "training.agents=[q-learning]"
RUN, SCENARIO = Path("run"), Scenario("", "q-learning")
POLICY = RUN / "learners/q-learning/seed-0/policy.npz"
PART = {"profit.day-ahead": np.array([1.5, 2.5]), "turns/market": np.array(["a", "b"])}


@fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def created(overrides=QUICK, own_agents=(), **how):
    return RunFolder.create(RUN, resolve("inc-dec-benchmark", overrides, own_agents), **how)


def is_kept(opening):
    with opening as run:
        return run.evaluated(SCENARIO, 0).get("test") is not None


def interrupt_an_evaluation():
    def evaluate():
        with created() as run:
            run.evaluated(SCENARIO, 0).put("test", PART)
            raise KeyboardInterrupt

    with raises(KeyboardInterrupt):
        evaluate()


def test_a_run_that_is_older_than_a_setting_resumes_at_its_default_only(flexgym):
    command = *TRAIN, *Q_LEARNING, "--set"
    variants = "variants={a: {stages: [{market: day-ahead%s}]}, b: {}}"
    flexgym(*command, variants % "")
    stored = yaml.safe_load((RUN / "config.yaml").read_text(encoding="utf-8"))
    del stored["training"]["rule_markup"], stored["stages"][1]["pricing"]
    (RUN / "config.yaml").write_text(yaml.safe_dump(stored, sort_keys=False))

    changed = flexgym(*command, variants % "", "--set", "training.rule_markup=0.3", "--resume")
    assert "started with training.rule_markup=0.2, and cannot resume with 0.3" in changed.err
    changed = flexgym(*command, variants % ", design: nodal", "--resume")
    assert "stages.0.design=zonal in the variant a, and cannot resume with nodal" in changed.err
    changed = flexgym(*command, "variants={b: {}}", "--resume")
    assert "the variants [a, b], and cannot resume with [b]" in changed.err
    assert flexgym(*command, variants % ", design: zonal", "--resume").status == 0


def test_older_files_pass_through_each_migration_and_newer_ones_are_refused(flexgym):
    flexgym(*TRAIN, *Q_LEARNING)
    values = load_policy(POLICY).arrays["values"]

    def add(amount, description, arrays):
        arrays["values"] = arrays["values"] + amount

    def note(description, arrays):
        description["notes"] = {"": ["migrated"]}

    try:
        formats.LEARNED.migrations.append(partial(add, 1))
        load_policy(POLICY).save("second.npz")
        formats.LEARNED.migrations.append(partial(add, 10))
        formats.RECORDS.migrations.append(note)
        assert load_policy(POLICY).arrays["values"] == approx(values + 11)
        assert load_policy("second.npz").arrays["values"] == approx(values + 11)
        assert RunFolder(RUN).record.notes == {"": ["migrated"]}
        load_policy(POLICY).save("newest.npz")
    finally:
        del formats.LEARNED.migrations[-2:], formats.RECORDS.migrations[-1]
    with raises(InputError, match=r"newest.npz: format version \d needs a newer FlexGym"):
        load_policy("newest.npz")


@mark.parametrize("version", [0, "1", True, None, 1.5])
def test_a_version_that_never_was_is_damage(version):
    np.savez("policy.npz", **{"description.json": np.array(json.dumps({"version": version}))})
    with raises(InputError, match="is damaged"):
        load_policy("policy.npz")


@mark.parametrize("config", ["inc-dec-benchmark", "duopoly"])
def test_a_finished_learner_drops_its_buffer_and_can_still_make_its_policy_again(flexgym, config):
    importorskip("stable_baselines3")
    small = "training.td3={layers: [2], batch_size: 8, steps_per_update: 128}"
    command = "train", config, "--seeds", 1, "--steps", 256, "--set", small
    command += "--set", "training.agents=[td3]"
    flexgym(*command, "--out", "run")
    flexgym(*command, "--out", "kept", "--keep-buffers")
    slim, kept = (Path(run, "learners/td3/seed-0") for run in ("run", "kept"))
    left, whole = (load_arrays(folder / "checkpoint.npz")[1] for folder in (slim, kept))
    assert sum(a.nbytes for a in left.values()) < sum(a.nbytes for a in whole.values()) / 2

    (slim / "policy.npz").write_bytes(b"PK")
    assert "Delete training.json beside it and resume" in flexgym("evaluate", "run").err
    (slim / "training.json").unlink()
    assert flexgym(*command, "--out", "run", "--resume").status == 0
    for file in "policy.npz", "training.json":
        assert (slim / file).read_bytes() == (kept / file).read_bytes()


def test_progress_gives_the_time_left_in_redirected_output_and_in_the_log(flexgym):
    said = flexgym(*TRAIN, *Q_LEARNING, "--steps", 256).err
    log = (RUN / "progress.log").read_text()
    for text in said, log:
        assert re.findall(r"Training: (\d+) % after .*, about .* left", text) == ["25", "50", "75"]
        assert text.count("Training: 100 %") == 1


def test_a_terminal_gets_a_bar_with_the_time_left(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "monotonic", iter([0, 4000]).__next__)
    with progress.Progress("Training", 4) as shown:
        shown.show(0.25)
    said = capsys.readouterr().err
    assert "━" in said
    assert "25 % after 1 h 6 min, about 3 h 20 min left" in said


def test_a_log_gets_a_line_each_minute_while_nothing_moves(monkeypatch):
    monkeypatch.setattr(progress, "monotonic", iter([0, 30, 61, 90, 122]).__next__)
    with progress.logging_to(Path("log")), progress.Progress("Evaluating", 1) as shown:
        for _ in range(4):
            shown.show(0)
    assert re.findall("0 % after (.*)", Path("log").read_text()) == ["1 min 1 s", "2 min 2 s"]


def test_the_estimate_forgets_the_leap_with_which_a_resumed_job_begins():
    pace = progress.Pace()
    assert pace.seconds_left(1, 0) is None
    estimates = [pace.seconds_left(second, 0.8 + second / 1000) for second in range(2, 21)]
    assert estimates[-1] == approx(180)


def test_worker_processes_keep_evaluated_days_for_a_resumed_run():
    with created() as run, open_workers(2) as workers:
        store = run.evaluated(SCENARIO, 0)
        names = "test 0/28", "TEST 0/28", "../NUL"
        jobs = {n: lambda report, n=n: store.put(n, PART | {"name": n}) for n in names}
        workers.run("Evaluating", jobs)
    with created(QUICK | {"training.seeds": 2}, resume=True) as run:
        for name in names:
            found = run.evaluated(SCENARIO, 0).get_or_compute(name, lambda: 1 / 0)
            np.testing.assert_equal(found, PART | {"name": name})
        assert run.evaluated(SCENARIO, 1).get(names[0]) is None
        assert run.evaluated(Scenario("", "no-learning"), 0).get(names[0]) is None


def test_evaluate_goes_on_from_an_interrupted_evaluation_but_not_from_a_finished_one():
    interrupt_an_evaluation()
    assert is_kept(RunFolder.open(RUN))
    assert is_kept(created(resume=True))
    assert not is_kept(RunFolder.open(RUN))


def test_overwriting_clears_the_evaluated_days():
    interrupt_an_evaluation()
    assert not is_kept(created(overwrite=True))


@mark.parametrize("change", ["policy", "setting", "input", "damage"])
def test_days_that_are_out_of_date_or_damaged_count_as_absent(change):
    interrupt_an_evaluation()
    if change == "policy":
        save_arrays(POLICY, {}, {})
    elif change == "setting":
        config = RUN / "config.yaml"
        config.write_text(config.read_text().replace("as-bid", "cost"))
    else:
        file = next(RUN.glob("inputs/*" if change == "input" else "evaluated/**/*.npz"))
        file.write_bytes(file.read_bytes()[:-30])
    assert not is_kept(RunFolder.open(RUN))


def test_nothing_is_kept_for_an_own_agent_or_away_from_the_run_folder():
    with created(own_agents=["mine"]) as run:
        own = run.evaluated(Scenario("", "mine"), 0)
        sent = pickle.dumps(run.evaluated(SCENARIO, 0))
    shutil.rmtree(RUN)
    for store in own, pickle.loads(sent):
        np.testing.assert_equal(store.get_or_compute("test", lambda: PART), PART)
        assert store.get("test") is None
    assert not RUN.exists()
