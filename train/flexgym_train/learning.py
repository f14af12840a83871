"""The first half of a comparison: trains every learner of a run.

A local worker trains straight into the run folder. A remote one may not see that folder, so it
trains in legs: it gets the latest checkpoint, trains for a while, and sends its files back.
"""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic, time, time_ns

import flexgym_agents
from flexgym.errors import InputError
from flexgym.model.case import Case
from flexgym_agents.catalogue import AGENTS
from flexgym_agents.checkpoints import Checkpoints
from flexgym_agents.formats import RECORDS
from flexgym_agents.storage import reporting_failure, write_file
from flexgym_train.playing import prepare
from flexgym_train.run_folder import CHECKPOINT, POLICY, RECORD, RunFolder
from flexgym_train.scenarios import scenarios_of
from flexgym_train.workers import Job, Report, Workers

SECONDS_PER_LEG = 120  # after which a worker on another machine sends its checkpoint home


@dataclass(frozen=True, slots=True)
class _Task:
    """One learner with one seed, and the folder that takes its files."""

    case: Case
    agent: str
    seed: int
    folder: Path
    keep_buffer: bool


class _LegIsOver(Exception):
    """Interrupts a remote worker's training, so that its checkpoint can be sent back."""


def train_run(run: RunFolder, workers: Workers, keep_buffers: bool = False) -> None:
    """Train every learner and seed that has not finished, from its checkpoint if it has one.

    Args:
        run: An open run folder.
        workers: Each learner and seed is one job for them.
        keep_buffers: Whether a learner's last checkpoint keeps its replay buffer.
    """
    waiting = []
    for variant, case in run.cases.items():
        learners = [scenario for scenario in scenarios_of(variant, case) if scenario.learns]
        for scenario, seed in product(learners, run.seeds(variant)):
            folder = run.learner(scenario, seed)
            if not (folder / RECORD).exists():
                task = _Task(case, scenario.agent, seed, folder, keep_buffers)
                waiting.append((f"{scenario.name}, seed {seed}", task))
    tasks = dict(sorted(waiting, key=lambda entry: _long_ones_first(entry[1])))
    for task in tasks.values():
        prepare(task.case, ["train", "validation"])
    if workers.is_remote:
        _train_remotely(tasks, workers)
    else:
        jobs = {name: partial(_train, task, task.folder) for name, task in tasks.items()}
        workers.run("Training", jobs)


def _train_remotely(tasks: dict[str, _Task], workers: Workers) -> None:
    """Store the files that come back from each leg, and start the next until a learner is done."""

    def store(name: str, files: dict[str, bytes]) -> Job[dict[str, bytes]] | None:
        folder = tasks[name].folder
        is_done = RECORD in files
        checkpoints = Checkpoints(folder / CHECKPOINT)
        checkpoints.store(files.pop(CHECKPOINT))
        for file in sorted(files, key=lambda file: file == RECORD):  # it marks the work as done
            write_file(folder / Path(file).name, files.pop(file))
        if not is_done:
            return _next_leg(tasks[name])
        checkpoints.drop_previous()
        return None

    workers.run("Training", {name: _next_leg(task) for name, task in tasks.items()}, store)


def _long_ones_first(task: _Task) -> tuple[bool, int]:
    return task.agent == "q-learning", -task.case.config.training.steps


def _train(
    task: _Task, folder: Path, report: Report, after_round: Callable[[], None] | None = None
) -> None:
    kind = AGENTS[task.agent]
    assert kind.learner is not None
    learner = kind.learner(kind.as_played(task.case), task.seed)
    steps = learner.case.config.training.steps
    with _tensorboard_log(folder) as log:

        def on_round(step: int, profit: float) -> None:
            log(step, profit)
            report(step / steps)
            if after_round and step < steps:
                after_round()

        trained = flexgym_agents.train(learner, steps, folder / CHECKPOINT, on_round)
    trained.policy.save(folder / POLICY)
    if not task.keep_buffer:
        Checkpoints(folder / CHECKPOINT).drop_replay_buffer()
    record = {"seed": task.seed, "policy_step": trained.step, "curve": trained.curve}
    write_file(folder / RECORD, json.dumps({"version": RECORDS.version, **record}))


def _next_leg(task: _Task) -> Job[dict[str, bytes]]:
    checkpoints = Checkpoints(task.folder / CHECKPOINT)
    start = checkpoints.latest.read_bytes() if checkpoints.latest else None
    return partial(_train_a_leg, task, start, SECONDS_PER_LEG)


def _train_a_leg(
    task: _Task, start: bytes | None, seconds: float, report: Report
) -> dict[str, bytes]:
    """Train in a scratch folder up to the first checkpoint after `seconds`; return its files."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        end = monotonic() + seconds
        checkpoints = Checkpoints(folder / CHECKPOINT)
        if start is not None:
            checkpoints.store(start)
        seen = [checkpoints.stamp]  # at the start, and after each round

        def stop_in_time() -> None:
            seen.append(checkpoints.stamp)
            if seen[-1] != seen[-2] and monotonic() >= end:
                raise _LegIsOver

        try:
            _train(task, folder, report, stop_in_time)
        except _LegIsOver:
            checkpoints.drop_previous()
        except InputError as error:
            has_trained = len(seen) > 1
            if has_trained or not str(error).startswith(str(checkpoints.path)):
                raise
            raise InputError(str(error).replace(scratch, str(task.folder))) from None
        return {file.name: file.read_bytes() for file in folder.iterdir()}


@contextmanager
def _tensorboard_log(folder: Path) -> Iterator[Callable[[int, float], None]]:
    """Yield a function that logs a step's validation profit, where TensorBoard is installed.

    TensorBoard's own writer runs in a thread, where a full disk would end in a traceback.
    """
    if not find_spec("tensorboard"):
        yield lambda step, profit: None
        return
    from tensorboard.compat.proto.event_pb2 import Event
    from tensorboard.compat.proto.summary_pb2 import Summary
    from tensorboard.summary.writer.record_writer import RecordWriter

    path = folder / f"events.out.tfevents.{time_ns()}"
    with reporting_failure(path):
        folder.mkdir(parents=True, exist_ok=True)
        file = path.open("wb", buffering=0)

    def log(step: int, profit: float) -> None:
        summary = Summary(value=[Summary.Value(tag="validation/profit", simple_value=profit)])
        event = Event(wall_time=time(), step=step, summary=summary)
        with reporting_failure(path):
            RecordWriter(file).write(event.SerializeToString())

    with file:
        yield log
