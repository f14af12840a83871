"""The Python side of the compiled solver: warm starts, memory and threads."""

import numpy as np

from flexgym.arrays import IntArray, plain
from flexgym.solvers.dispatch import Dispatch, DispatchBatch, DispatchProgram
from flexgym.solvers.simplex.members import solve_members
from flexgym.solvers.simplex.state import NONE, START, Members, Work, build_model, build_work
from flexgym.threads import in_parallel, thread_count

_FIRST_LINES = 38  # that a basis has room for; it grows as needed
_FIRST_SLOTS = 512
_FIRST_START_LINES = 24
_MOST_START_BYTES = 64 * 2**20
_COLUMNS_PER_THREAD = 100_000  # members × columns: less work does not repay handing it over


class DispatchSolver:
    """Solves batches of a `DispatchProgram`, each member to its one canonical solution.

    Neither the batch, nor the threads, nor what was solved before shows in a solution.

    Args:
        program: What all members of all batches share.
    """

    def __init__(self, program: DispatchProgram) -> None:
        self._program = program
        self._model = build_model(program)
        self._areas = int(self._model.terms.areas)
        self._works: list[Work] = []
        self._starts = np.zeros((0, 0), START)
        self._start_sizes = np.zeros(0, np.intp)
        self.programs = 0

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self._program,)  # a copy starts cold, which changes no result

    @property
    def pivots(self) -> int:
        """The number of pivots so far, in all threads."""
        return sum(int(work.status.pivots) for work in self._works)

    @property
    def restarts(self) -> int:
        """How often rounding has made a member start again."""
        return sum(int(work.status.restarts) for work in self._works)

    def solve(self, batch: DispatchBatch) -> Dispatch:
        """Solve a batch. A member that rounding defeats, which is rare, is marked as unsolved."""
        count = len(batch.load)
        program = self._program
        absent = np.empty((count, 0))
        start_of_member = self._starts_for(batch.key, count)
        members = Members(
            price=plain(batch.price),
            volume=plain(batch.volume),
            generation=plain(batch.generation),
            load=plain(batch.load),
            scheduled=absent if batch.scheduled is None else plain(batch.scheduled),
            margin=absent if batch.margin is None else plain(batch.margin),
            start_of_member=start_of_member,
            starts=self._starts,
            start_sizes=self._start_sizes,
            award=np.empty(batch.price.shape),
            bus_price=np.empty(batch.load.shape),
            slack=np.zeros((2, count, len(program.weight))),
            overload=np.zeros(count),
            transfer=np.empty((count, len(program.transfers.source))),
            uses_slack=np.zeros(count, dtype=bool),
            solved=np.zeros(count, dtype=bool),
        )
        self._check_shapes(members)
        shares = self._shares(start_of_member)
        while len(self._works) < len(shares):
            self._works.append(self._new_work(_FIRST_LINES, _FIRST_SLOTS))
        in_parallel(lambda index: self._solve_share(index, members, shares[index]), len(shares))
        self.programs += count
        return Dispatch(
            members.award,
            members.bus_price,
            members.slack[0],
            members.slack[1],
            members.overload,
            members.transfer,
            members.uses_slack,
            members.solved,
        )

    def _check_shapes(self, members: Members) -> None:
        """Refuse arrays of the wrong shape, since the kernels check no index."""
        count = len(members.load)
        model = self._model
        if not (
            members.price.shape == members.volume.shape == (count, len(self._program.bid_place))
            and members.generation.shape == members.load.shape == (count, len(model.place_of_bus))
            and members.margin.shape in ((count, 0), (count, len(model.lines)))
            and members.scheduled.shape[1] <= len(model.transfers)
            and len(members.scheduled) == len(members.start_of_member) == count
        ):
            raise ValueError("The arrays of the batch do not have the shapes of its program.")

    def _solve_share(self, index: int, members: Members, order: IntArray) -> None:
        """Solve one thread's members, with twice the memory each time that it runs out."""
        while True:
            work = self._works[index]
            done = solve_members(self._model, work, members, order)
            if done >= len(order):
                return
            order = order[done:]
            larger = self._new_work(2 * len(work.basics), 2 * len(work.rows))
            larger.status.pivots = work.status.pivots
            larger.status.restarts = work.status.restarts
            self._works[index] = larger

    def _new_work(self, binding: int, stored: int) -> Work:
        """Allocate memory for so many binding and stored lines, or for all if there are fewer."""
        areas = self._areas
        lines = len(self._model.lines)
        size = areas + min(binding, lines) + 2
        slots = areas + min(stored, lines)
        return build_work(self._model, self._program.area_of_place, size, slots)

    def _shares(self, start_of_member: IntArray) -> list[IntArray]:
        """Return each thread's members. Those with one start follow each other in one share."""
        order = start_of_member.argsort(kind="stable")
        threads = len(order) * len(self._model.columns) // _COLUMNS_PER_THREAD
        if threads >= 2:
            threads = min(threads, thread_count())
        if threads < 2:
            return [order]
        edges = np.arange(1, threads) * len(order) // threads
        starts = start_of_member[order]
        if starts[0] != NONE:
            edges = starts.searchsorted(starts[edges])
        return np.split(order, edges)

    def _starts_for(self, key: IntArray | None, count: int) -> IntArray:
        """Return the row that keeps each member's start. The table grows with keys and bases."""
        if key is None or not count:
            return np.full(count, NONE)
        rows, width = self._starts.shape
        longest = max((work.status["longest"] for work in self._works), default=0)
        needed = max(int(longest), self._areas + min(len(self._model.lines), _FIRST_START_LINES))
        new_width = width if needed <= width else needed + needed // 4
        most = _MOST_START_BYTES // (new_width * START.itemsize)
        highest = int(key.max())
        new_rows = min(rows if highest < rows else 2 * highest + 1, most) or 1
        if (new_rows, new_width) != (rows, width):
            starts = np.zeros((new_rows, new_width), START)
            sizes = np.zeros(new_rows, np.intp)
            used = np.flatnonzero(self._start_sizes[:new_rows])
            starts[used, :width] = self._starts[used]
            sizes[used] = self._start_sizes[used]
            self._starts = starts
            self._start_sizes = sizes
        return key.astype(np.intp) % new_rows
