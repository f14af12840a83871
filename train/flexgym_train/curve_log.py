"""A learning curve for TensorBoard, where that is installed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from time import time, time_ns

from flexgym_agents.storage import reporting_failure


@contextmanager
def curve_log(folder: Path) -> Iterator[Callable[[int, float], None]]:
    """Gives a function that takes a step and its validation profit.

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
