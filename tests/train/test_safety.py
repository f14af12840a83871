"""What someone else wrote is data: it never runs, and never becomes a path or a formula."""

import csv
import io
import os
import re
from pathlib import Path

import gymnasium
import numpy as np
from pytest import approx, mark, raises
from stable_baselines3 import TD3

from flexgym import InputError, load_case
from flexgym_agents import Td3, load_policy, train
from flexgym_train.tables import as_csv


class MakesAFolder:
    def __reduce__(self):
        return os.mkdir, ("ran",)


def test_a_pickle_in_a_policy_never_runs(flexgym):
    np.savez("policy.npz", weight0=np.array([MakesAFolder()]))
    with raises(InputError, match="not written by FlexGym"):
        load_policy("policy.npz")
    assert not Path("ran").exists()
    np.load("policy.npz", allow_pickle=True)["weight0"]
    assert Path("ran").exists()


def test_a_python_tag_in_a_config_never_runs(flexgym):
    Path("case.yaml").write_text("grid: !!python/object/apply:os.mkdir [ran]\n")
    finished = flexgym("compare", "case.yaml")
    assert (finished.status, Path("ran").exists()) == (2, False)
    assert "case.yaml, line 1" in finished.err


def test_a_compressed_archive_is_not_unpacked(tmp_path):
    described = {"description.json": np.array('{"version": 1}')}
    np.savez_compressed(tmp_path / "policy.npz", zeros=np.zeros(10**6), **described)
    with raises(InputError, match="not written by FlexGym"):
        load_policy(tmp_path / "policy.npz")


@mark.parametrize("name", ["../up", "a/b", "..", "=1+1", "<script>"])
def test_a_variants_name_cannot_leave_the_run_folder(flexgym, name):
    finished = flexgym("train", "inc-dec", "--set", f'variants={{"{name}": {{}}}}', "--out", "run")
    assert (finished.status, list(Path().iterdir())) == (2, [])


def test_names_stay_text_in_a_spreadsheet():
    names = ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "a,\r\n=1", "x;=1+1", "plain"]
    rows = list(csv.reader(io.StringIO(text := as_csv(["name"], [[name] for name in names]))))
    assert [row[0] for row in rows[1:]] == [*(f"'{name}" for name in names[:5]), *names[5:]]
    assert not re.search(r"^x;", text, re.MULTILINE)  # where a spreadsheet splits at semicolons


@mark.parametrize("config", ["inc-dec", "market-power"])
def test_an_exported_policy_bids_alike_in_stable_baselines3_and_trains_on(flexgym, config):
    case = load_case(config)
    policy = train(Td3(case), 256).policy
    policy.save("policy.npz")
    assert flexgym("export", "policy.npz", "--out", "model.zip").status == 0
    assert "already exists" in flexgym("export", "policy.npz", "--out", "model.zip").err
    env = gymnasium.make("flexgym/Sequence-v0", config=case)
    model, observation, ended = TD3.load("model.zip", env=env), env.reset(seed=0)[0], False
    while not ended:
        action = model.predict(observation, deterministic=True)[0]
        assert action == approx(policy.predict(observation)[0], abs=1e-4)
        observation, _, ended, _, _ = env.step(action)
    before = model.actor.mu[0].layers[0].weight.detach().clone()
    model.learn(110)
    assert not before.equal(model.actor.mu[0].layers[0].weight)
    with raises(InputError, match="Stable-Baselines3 archive"):
        load_policy("model.zip")
