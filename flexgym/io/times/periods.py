"""Values over periods of any length, and their way onto one even grid of times.

Rows that repeat a time are merged if they agree, and refused if they do not. The same holds for
overlapping files. Shorter steps are averaged, and a longer one holds its value throughout.

A price holds through absent rows for less than a day, but an empty cell is always a gap. Gaps of up
to three hours are interpolated linearly. Longer gaps, and those at either end, stay gaps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flexgym.arrays import FloatArray, IntArray
from flexgym.errors import InputError
from flexgym.io.limits import STEPS
from flexgym.io.phrases import counted
from flexgym.io.series import Series

LONGEST_FILLED_GAP = 180  # minutes


@dataclass(frozen=True, slots=True)
class Periods:
    """A series whose values each hold for a period of their own length."""

    starts: IntArray  # (period,), minutes since 1970, UTC, rising
    lengths: IntArray  # (period,), minutes; periods never overlap
    values: FloatArray  # (period,), NaN where missing


def spelt(minute: int) -> str:
    """A time in minutes since 1970, as messages write it."""
    return f"{np.datetime64(int(minute), 'm')} UTC".replace("T", " ", 1)


def commonest(minutes: IntArray) -> int:
    values, counts = np.unique(minutes, return_counts=True)
    return int(values[counts.argmax()])


def period_lengths(starts: IntArray, stated: IntArray) -> IntArray:
    """The minutes that each row lasts.

    A longer step counts as one if it recurs. Otherwise it means that rows are absent.

    Args:
        starts: (row,), minutes, rising.
        stated: (row,), the length that the file gives, or 0.
    """
    if len(starts) == 1:
        return stated
    spacing = np.diff(starts)
    usual = commonest(spacing)
    run = np.cumsum(np.diff(spacing, prepend=0) != 0)  # numbers the runs of equal spacing
    run_length = np.bincount(run)[run]
    recurs = run_length >= np.where(spacing == 60, 2, 4)
    regular = (spacing == usual) | (recurs & (spacing <= 60))
    if usual > 120:  # Blocks of local time gain or lose an hour when the clocks change.
        regular |= np.abs(spacing - usual) == 60
    # A row before a gap lasts as long as the last regular one, or else as the first.
    regular_row = np.where(regular, np.arange(len(spacing)), regular.argmax())
    step = spacing[np.maximum.accumulate(regular_row)]
    lengths = np.where(stated > 0, stated, np.append(step, step[-1]))
    if usual > 120:
        lengths[:-1] = np.where(regular, spacing, lengths[:-1])
    return np.minimum(lengths, np.append(spacing, lengths[-1]))


def resample(files: Sequence[tuple[str, Periods]], step: int, notes: list[str]) -> Series:
    """Join named files, fill short gaps, and take the mean over each step."""
    if step < 1:
        raise InputError(f"A step lasts at least one minute, not {step}.")
    name = ", ".join(name for name, _ in files)
    first = min(int(periods.starts[0]) for _, periods in files)
    end = max(int(periods.starts[-1] + periods.lengths[-1]) for _, periods in files)
    edges = np.concatenate([np.append(p.starts - first, p.lengths) for _, p in files])
    native = int(np.gcd.reduce(edges))  # the longest step that divides all of the files' periods
    fine = int(np.gcd.reduce([native, step, first]))  # one that divides the result's steps too
    span = f"{name}, {spelt(first)} to {spelt(end)} in steps of {fine} min"
    STEPS.check(span, (end - first) // fine)
    values = _join(files, first, (end - first) // native, native)
    fill_gaps(values, first, native, notes)

    start = -(-first // step) * step  # rounded up
    stop = end // step * step
    if stop <= start:
        raise InputError(f"{name}: covers no whole step of {step} minutes.")
    if (start, stop) != (first, end):
        notes.append("Left out the part of a step at the start or the end.")
    lengths = np.unique(np.concatenate([periods.lengths for _, periods in files]))
    if lengths[0] < step or first % step:
        notes.append(f"Values are averaged over steps of {step} minutes.")
    if lengths[-1] > step:
        notes.append(f"A value for a longer period holds for each {step} minutes of it.")
    values = np.repeat(values, native // fine)[(start - first) // fine : (stop - first) // fine]
    times = np.arange(start, stop, step).astype("datetime64[m]")
    return Series(times, values.reshape(len(times), -1).mean(axis=1), tuple(notes))


def _join(files: Sequence[tuple[str, Periods]], first: int, count: int, step: int) -> FloatArray:
    """The values of all files on `count` steps from `first`. Overlaps must agree."""
    values = np.full(count, np.nan)
    source = np.zeros(count, dtype=np.intp)  # the file that gave each value
    for index, (name, periods) in enumerate(files):
        given = ~np.isnan(periods.values)
        repeats = periods.lengths[given] // step
        before = np.cumsum(repeats) - repeats
        slots = np.repeat((periods.starts[given] - first) // step - before, repeats)
        slots += np.arange(len(slots))
        new = np.repeat(periods.values[given], repeats)
        # Two exports of one figure may be rounded differently.
        clash = np.abs(values[slots] - new) > 0.01 + 1e-3 * np.abs(new)
        if clash.any():
            slot = slots[clash.argmax()]
            raise InputError(
                f"{name}: gives {new[clash.argmax()]:g} for {spelt(first + slot * step)}, where "
                f"{files[source[slot]][0]} gives {values[slot]:g}. Cut the overlap from one."
            )
        values[slots] = new
        source[slots] = index
    return values


def fill_gaps(values: FloatArray, first: int, step: int, notes: list[str]) -> None:
    """Interpolates short gaps in place. The values start at `first` and are `step` apart."""
    missing = np.isnan(values)
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False))
    starts, ends = edges.reshape(-1, 2).T
    minutes = (ends - starts) * step
    short = (minutes <= LONGEST_FILLED_GAP) & (starts > 0) & (ends < len(values))
    if short.any():
        slots = np.flatnonzero(missing)[np.repeat(short, ends - starts)]
        values[slots] = np.interp(slots, np.flatnonzero(~missing), values[~missing])
    for gaps, fate in (short, "Interpolated {}"), (~short, "Left {} unfilled"):
        if gaps.any():
            notes.append(
                f"{fate.format(counted(int(gaps.sum()), 'gap'))}, {minutes[gaps].sum() / 60:g} h "
                f"in all, the first at {spelt(first + starts[gaps][0] * step)}."
            )
