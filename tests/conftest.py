import gc
import json
from concurrent.futures import Future
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import dataclass

import cloudpickle
import pytest

from flexgym.cases.shipped import CONFIGS
from flexgym.io.yaml import document
from flexgym_train.cli import main
from flexgym_train.workers import jobs


def pytest_collection_finish():
    """Spare the garbage collector the millions of objects that the tests' imports have made."""
    gc.freeze()
    gc.set_threshold(20_000)


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def flexgym(capsys, monkeypatch, tmp_path):
    """Runs the command line in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["flexgym", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Finished(ended.value.code or 0, *capsys.readouterr())

    return run


class PoolInThisProcess:
    """Sends jobs and results through pickle as a real pool does, but starts no Python."""

    def submit(self, job, report):
        future = Future()
        try:
            future.set_result(self._sent(self._sent(job)(report)))
        except Exception as error:
            future.set_exception(error)
        return future

    def loss(self):
        return None

    def close(self):
        pass

    def _sent(self, value):
        return cloudpickle.loads(cloudpickle.dumps(value))


def two_workers_in_this_process():
    return nullcontext(jobs.Workers(PoolInThisProcess(), processes=2))


@pytest.fixture(scope="session", autouse=True)
def no_processes_unless_asked():
    """A new process spends seconds on imports. A test that states `workers` gets real ones."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(jobs, "on_all_cores", two_workers_in_this_process)
        yield


@pytest.fixture(scope="session", autouse=True)
def parse_each_shipped_file_once():
    """Parsing is a third of loading a case, and the tests load thousands."""
    shipped = {path.read_text(encoding="utf-8") for path in CONFIGS.rglob("*.yaml")}
    parse = document._load
    parsed = {}

    def load(text, place):
        if text not in shipped:
            return parse(text, place)
        if text not in parsed:
            parsed[text] = parse(text, place)
        root, data = parsed[text]
        return root, deepcopy(data)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(document, "_load", load)
        yield


@pytest.fixture
def blank_pictures(monkeypatch):
    """Charts are built, but not laid out and drawn. For tests that are not about the report."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *arguments, **options: None)
