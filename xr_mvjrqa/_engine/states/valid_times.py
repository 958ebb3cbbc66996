"""Which channels and times of a recording can be used, and the pairs of times that count."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.light_kernels import count_pairs, find_missing
from xr_mvjrqa._engine.runner import add_up
from xr_mvjrqa._engine.states.channels import infinite_values
from xr_mvjrqa._engine.threads import in_pieces
from xr_mvjrqa._kernels.lanes import LANES


class Coverage(NamedTuple):
    """Every field has one row for each recording."""

    complete: np.ndarray  # (time,) no remaining channel of any system is missing
    valid: np.ndarray  # (time,) every step that a state needs is complete
    lost: np.ndarray  # the share of the steps, padding aside, that gaps made invalid
    worst_channel: np.ndarray  # the channel most to blame, counting through all systems
    recorded: np.ndarray  # (time,) a state would be valid but for gaps

    def within(self, chosen: np.ndarray, lags: Collection[int]) -> "Coverage":
        """For the states at chosen (recording, time) steps, and the samples that they hold."""
        valid, held = self.valid & chosen, chosen.copy()
        for lag in filter(None, lags):
            held[:, :-lag] |= chosen[:, lag:]
        lost = 1 - valid.sum(axis=1) / np.maximum((self.recorded & chosen).sum(axis=1), 1)
        return self._replace(complete=self.complete & held, valid=valid, lost=lost)


def _delayed(complete: np.ndarray, lags: set[int]) -> np.ndarray:
    valid = complete.copy()
    for lag in lags - {0}:
        valid[:, :lag] = False
        valid[:, lag:] &= complete[:, :-lag]
    return valid


def _count_missing(samples: np.ndarray, name: str, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """The NaNs of each (recording, step), and of each (recording, channel)."""
    by_step = np.empty(samples.shape[:2], np.int32)

    def count(steps: slice) -> np.ndarray:
        by_channel = np.zeros(samples.shape[::2], np.int32)
        if find_missing(samples, steps.start, steps.stop, by_step, by_channel):
            raise infinite_values(name)
        return by_channel

    return by_step, add_up(in_pieces(count, samples.shape[1], samples.shape[2], threads, threads))


def find_coverage(
    systems: Sequence[np.ndarray],
    names: Sequence[str],
    lags: set[int],
    seams: np.ndarray | None = None,
    threads: int = 1,
) -> Coverage:
    """Survey (recording, time, channel) samples whose states reach back by ``lags``.

    ``seams`` marks the (recording, time) steps that do not continue the one before.
    """
    n_recordings, n_steps = systems[0].shape[:2]
    complete = np.ones((n_recordings, n_steps), bool)
    padding, blame = complete.copy(), []
    for samples, name in zip(systems, names, strict=True):
        by_step, by_channel = _count_missing(samples, name, threads)
        absent = by_channel == n_steps
        empty = absent.all(axis=1, keepdims=True)
        complete &= (by_step == absent.sum(axis=1, keepdims=True, dtype=np.int32)) & ~empty
        padding &= by_step == samples.shape[2]
        blame.append(np.where(absent & ~empty, -1, by_channel))

    valid, reach = _delayed(complete, lags), max(lags)
    if seams is not None and reach:
        segment = seams.cumsum(axis=1)
        valid[:, reach:] &= segment[:, reach:] == segment[:, :-reach]
    first, stop = padding.argmin(axis=1) + reach, n_steps - padding[:, ::-1].argmin(axis=1)
    lost, steps = 1 - valid.sum(axis=1) / np.maximum(stop - first, 1), np.arange(n_steps)
    recorded = (steps >= first[:, None]) & (steps < stop[:, None])
    return Coverage(complete, valid, lost, np.hstack(blame).argmax(axis=1), recorded)


class ValidTimes(NamedTuple):
    """The valid times of each recording, which all its systems share.

    For cross recurrence, y follows x on one axis, from the step ``first_column`` on. Only pairs of
    a time of x and one of y count, and the Theiler window lies around the equal steps of the two.
    """

    times: np.ndarray  # (recording, slot) rising, then -1; whole leaves of slots
    n_states: np.ndarray
    n_unordered: np.ndarray  # counted pairs of two different times
    theiler: int
    segments: np.ndarray | None = None  # (recording, slot) how many seams lie before the time
    first_column: int = 0

    def select(self, recordings: np.ndarray | slice) -> "ValidTimes":
        counts = self.n_states[recordings], self.n_unordered[recordings]
        segments = None if self.segments is None else self.segments[recordings]
        return ValidTimes(
            self.times[recordings], *counts, self.theiler, segments, self.first_column
        )

    @property
    def counts_self(self) -> bool:
        """Whether a time's pair with itself is counted."""
        return self.theiler == 0 and not self.first_column

    @property
    def n_self(self) -> np.ndarray:
        return self.n_states * self.counts_self

    @property
    def n_rows(self) -> np.ndarray:
        """The states before ``first_column``."""
        return ((self.times >= 0) & (self.times < self.first_column)).sum(axis=1)

    @property
    def n_pairs(self) -> np.ndarray:
        return 2 * self.n_unordered + self.n_self


def _count_cross_pairs(valid: np.ndarray, theiler: int, first_column: int) -> np.ndarray:
    rows, columns = valid[:, :first_column], valid[:, first_column:]
    before, steps = np.pad(columns.cumsum(axis=1), ((0, 0), (1, 0))), np.arange(first_column)
    low, high = ((steps + reach).clip(0, columns.shape[1]) for reach in (1 - theiler, theiler))
    in_window = before[:, high] - before[:, np.minimum(low, high)]
    return (rows * (before[:, -1:] - in_window)).sum(axis=1)


def make_valid_times(
    valid: np.ndarray, theiler: int, seams: np.ndarray | None = None, first_column: int = 0
) -> ValidTimes:
    n_states = valid.sum(axis=1)
    n_slots = -(-max(n_states.max(), 1) // LANES) * LANES
    times = np.full((len(valid), n_slots), -1)
    steps = np.broadcast_to(np.arange(valid.shape[1]), valid.shape)
    times[np.arange(n_slots) < n_states[:, None]] = steps[valid]
    n_unordered = np.empty_like(n_states)
    if first_column:
        n_unordered[:] = _count_cross_pairs(valid, theiler, first_column)
    else:
        count_pairs(times, n_states, max(theiler, 1), n_unordered)
    segments = None if seams is None else np.take_along_axis(seams.cumsum(axis=1), times, axis=1)
    return ValidTimes(times, n_states, n_unordered, theiler, segments, first_column)
