import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from threading import Thread

from pytest import fixture, mark, raises

from flexgym_train import compare, learning
from flexgym_train.workers import JobsFailed, open_workers

SWEEP = {"training.agents": ["q-learning"], "training.seeds": 2, "training.steps": 2000}
SWEEP |= {"days.count": 20, "training.rounds": 8}


def jobs(folder):
    def dies_once(report):
        if not (folder / "died").exists():
            (folder / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "again"

    def writes(name, report):
        report(0.5)
        return (folder / name).write_text(name)

    return dies_once, writes


def test_a_lost_workers_job_is_done_again(tmp_path):
    dies_once, writes = jobs(tmp_path)
    with open_workers(2) as workers:
        done = workers.run("Test", {"a": dies_once, "b": partial(writes, "four")})
    assert done == {"a": "again", "b": 4}


@mark.parametrize("count", [1, 2])
def test_a_failing_job_is_named_and_the_others_finish(tmp_path, count):
    writes = jobs(tmp_path)[1]
    work = {"bad": lambda report: 1 / 0, **{name: partial(writes, name) for name in "abc"}}
    with open_workers(count) as workers, raises(JobsFailed, match="bad: ZeroDivisionError"):
        workers.run("Test", work)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b", "c"]


@contextmanager
def dask_on_loopback(folder, *workers):
    """A client, and the processes of a scheduler and of workers, each in a folder of its own."""
    from distributed import Client

    def dask(name, *arguments):
        (folder / name).mkdir()
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        command = [sys.executable, "-m", "dask", *arguments, *local]
        return subprocess.Popen(command, cwd=folder / name, stderr=subprocess.DEVNULL)

    found = str(folder / "scheduler.json")
    processes = [dask("scheduler", "scheduler", "--port", "0", "--scheduler-file", found)]
    try:
        for name in workers:
            alone = "--no-nanny", "--nthreads", "1"
            processes.append(dask(name, "worker", "--scheduler-file", found, *alone))
        with Client(scheduler_file=found, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(len(workers), timeout=60)
            yield client, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


@fixture
def cluster(tmp_path):
    with dask_on_loopback(tmp_path, "one", "two") as (client, processes):
        yield client, processes[1:]


@mark.usefixtures("blank_pictures")
def test_a_sweep_ends_alike_in_sequence_in_a_pool_and_on_dask_with_a_worker_killed(
    tmp_path, cluster, monkeypatch
):
    client, workers = cluster
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(learning, "SECONDS_PER_LEG", 0)  # so that every checkpoint travels

    def kill_a_busy_worker():
        while not (
            list(Path("dask").rglob("checkpoint.npz")) and all(client.processing().values())
        ):
            time.sleep(0.02)
        workers[0].kill()

    Thread(target=kill_a_busy_worker, daemon=True).start()
    ways = {"dask": {"scheduler": client.scheduler.address}, "in-one": {"workers": 1}}
    for name, way in (ways | {"in-pool": {"workers": 2}}).items():
        compare("redispatch-designs", out=name, overrides=SWEEP, **way)
    assert workers[0].poll() == -signal.SIGKILL
    for table in "summary.csv", "ranking.csv":
        contents = {Path(run, table).read_bytes() for run in ("dask", "in-one", "in-pool")}
        assert len(contents) == 1
    assert not list(Path("two").iterdir())


def test_a_cluster_reports_progress_and_its_lost_scheduler_is_named(tmp_path):
    log = tmp_path / "run/progress.log"
    quick = (
        "from flexgym_train import cli, workers; workers.progress.SECONDS_PER_LINE = 0; cli.main()"
    )
    command = [sys.executable, "-c", quick, "train", "inc-dec-benchmark", "--out", "run"]
    command += ["--set", "training.agents=[q-learning]", "--seeds", "1", "--steps", "400000"]
    with dask_on_loopback(tmp_path, "one") as (client, (scheduler, _)):
        address = client.scheduler.address
        client.close()
        command += ["--scheduler", address]
        process = subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
        try:
            while not (log.exists() and " left" in log.read_text()):
                assert process.poll() is None, process.stderr.read()
                time.sleep(0.05)
            scheduler.kill()
            said = process.communicate(timeout=120)[1]
        finally:
            process.kill()
    assert process.returncode == 1
    assert f"the connection to the Dask scheduler at {address} was lost" in said
    assert said.endswith(f"--scheduler {address} --resume\n")
    assert "Traceback" not in said


def test_a_scheduler_needs_an_address(flexgym):
    finished = flexgym("train", "inc-dec-benchmark", "--scheduler", "")
    assert (finished.status, list(Path().iterdir())) == (2, [])
    assert "takes an address" in finished.err
