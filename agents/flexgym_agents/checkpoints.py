"""A learner's checkpoint, and the one before it."""

from collections.abc import Mapping
from pathlib import Path

from flexgym.errors import InputError
from flexgym_agents.storage import Arrays, load_arrays, pack_arrays, save_arrays, written_atomically

_REPLAY_BUFFERS = "learner/buffer/", "learner/replay/"  # where learners' states hold transitions


class Checkpoints:
    """A checkpoint file, which is moved aside only once its successor is whole on the disk."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._previous = path.with_stem(f"{path.stem}.previous")

    @property
    def latest(self) -> Path | None:
        """The newest checkpoint that exists, if any does."""
        return next((path for path in (self.path, self._previous) if path.exists()), None)

    @property
    def stamp(self) -> tuple[int, int] | None:
        """A value that changes with every checkpoint, or None while there is none."""
        if not self.path.exists():
            return None
        status = self.path.stat()
        return status.st_ino, status.st_mtime_ns

    def save(self, description: Mapping[str, object], arrays: Arrays) -> None:
        with written_atomically(self.path, keep_old_as=self._previous) as file:
            pack_arrays(file, description, arrays)

    def store(self, packed: bytes) -> None:
        """Save a checkpoint that is packed already, such as one from another machine."""
        with written_atomically(self.path, keep_old_as=self._previous) as file:
            file.write(packed)

    def drop_previous(self) -> None:
        if self.path.exists():
            self._previous.unlink(missing_ok=True)

    def drop_replay_buffer(self) -> None:
        """Empty the replay buffer of a learner that has finished. All else stays."""
        path = self.latest
        if path is None:
            return
        description, arrays = load_arrays(path)
        buffer = {name: a for name, a in arrays.items() if name.startswith(_REPLAY_BUFFERS)}
        if any(array.size for array in buffer.values()):
            emptied = {name: array[:0] if array.ndim else array for name, array in buffer.items()}
            save_arrays(path, description, arrays | emptied)

    def damaged(self) -> InputError:
        """Return the error for a damaged checkpoint, which says how to go on."""
        has_another = self.latest == self.path and self._previous.exists()
        start = f"goes on from {self._previous.name}" if has_another else "starts afresh"
        return InputError(f"{self.latest}: is damaged. Delete it and resume: training {start}.")
