import os
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

ROOT = Path(__file__).parents[1]

WITHOUT_EXTRAS = """
import sys
sys.modules |= dict.fromkeys(["torch", "stable_baselines3", "tensorboard", "distributed"])
import flexgym
from flexgym_train.cli import main
print(flexgym.__file__)
main()
"""


def test_the_wheel_holds_all_data_and_compares_without_any_extra(tmp_path):
    build = sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    expected = [site / "flexgym" / p.relative_to(ROOT) for p in ROOT.glob("configs/**/*.yaml")]
    expected += [site / p.relative_to(ROOT / "train") for p in ROOT.glob("train/**/*.jinja")]
    expected += [site / f"flexgym{part}/py.typed" for part in ("", "_agents", "_train")]
    assert [path for path in expected if not path.is_file()] == []

    (empty := tmp_path / "empty").mkdir()
    arguments = "compare", "inc-dec-benchmark", "--steps", "64", "--seeds", "1", "--workers", "1"
    agents = "--set", "training.agents=[rule-based, q-learning, td3, best-response]"
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_EXTRAS, *arguments, *agents],
        cwd=empty,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith(str(site))
    assert 'TD3 is left out, since it needs the extra "train"' in done.stderr
    assert "q-learning" in (empty / "runs/inc-dec-benchmark/summary.csv").read_text()
