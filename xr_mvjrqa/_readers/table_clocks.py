"""Gives the rows of all groups their places on one time axis."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._stamps.reading import DAY

_ROUNDING = 0.01  # of a step: stamps this close are the same
_SAME_RATE = 0.01  # relative
_TOUCHING = 2.5  # steps
_MAX_EMPTY = 0.5  # the share of an axis that holes may take and still be filled


@dataclass(frozen=True)
class Clocks:
    """The times of all rows, sorted by group and then by time, without repeats."""

    times: pd.Index
    group: np.ndarray  # 0, 1, ... without a break
    describe: Callable[[int], str]  # a row, for messages

    @property
    def first(self) -> np.ndarray:
        """Each group's first row."""
        return np.flatnonzero(np.diff(self.group, prepend=-1))

    @property
    def last(self) -> np.ndarray:
        return np.append(self.first[1:], self.group.size) - 1

    @property
    def plain(self) -> bool:
        return self.times.dtype.kind in "iuf"

    def since(self, rows: np.ndarray) -> np.ndarray:
        """Each time less that in ``rows``, as a plain number or in nanoseconds."""
        if not self.plain:
            return np.asarray((self.times - self.times[rows]) / pd.Timedelta(1, "us")) * 1e3
        ticks = np.asarray(self.times, np.float64 if self.times.dtype.kind == "f" else np.int64)
        return (ticks - ticks[rows]).astype(np.float64)

    def lengths(self, values: np.ndarray) -> pd.Index:
        """The reverse of `since`."""
        if not self.plain:
            return pd.to_timedelta(np.rint(values).astype(np.int64), unit="ns")
        whole = self.times.dtype.kind != "f" and (values == np.rint(values)).all()
        return pd.Index(values.astype(np.int64) if whole else values)


def _count_steps(steps: np.ndarray) -> np.ndarray | None:
    """How many samples each step spans, or None if there is no regular rate."""
    ratio = steps / steps.min()
    if np.abs(ratio - np.rint(ratio)).max() <= _ROUNDING and np.median(ratio) < 3:
        return np.rint(ratio).astype(np.int64)
    usual = np.quantile(steps, 0.5, method="lower")
    # The median alone is biased where stamps are rounded, as 30 Hz is to 33 and 34 ms.
    usual = steps[np.abs(steps / usual - 1) <= 0.5].mean()
    counts = np.rint(steps / usual).astype(np.int64)
    return counts if counts.min() >= 1 else None


def _shortest(value: float, tolerance: float) -> float:
    """The number with the fewest digits within the tolerance."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(number for number in rounded if abs(number - value) <= tolerance)


def _simultaneous(start: np.ndarray, end: np.ndarray, other: np.ndarray | int) -> np.ndarray:
    """Whether each group shares at least half of its span, or of the other's, with the other."""
    common = np.minimum(end, end[other]) - np.maximum(start, start[other])
    return common >= np.minimum(end - start, (end - start)[other]) / 2


def _warn_of_shift(clocks: Clocks, start: np.ndarray, end: np.ndarray, noise: float) -> None:
    """Warn of groups that seem to share a clock but begin apart. All is in steps."""
    order = np.argsort(start)
    start, end = start[order], end[order]
    # Of the groups that begin earlier, the one that lasts longest.
    longest = np.maximum.accumulate(np.arange(end.size) * (end == np.maximum.accumulate(end)))
    before = np.r_[0, longest[:-1]]
    shift = start - start[before]
    in_phase = np.abs(shift - np.rint(shift)) <= max(2 * noise, _ROUNDING)
    dated = isinstance(clocks.times, pd.DatetimeIndex)
    # Trials that follow one another may share a sample or two.
    overlap = _simultaneous(start, end, before) | (end[before] - start > _TOUCHING)
    doubtful = overlap & (shift > 0.75) & (in_phase | dated)
    if doubtful.any():
        at = int(doubtful.argmax())
        early, late = (clocks.describe(row) for row in clocks.first[order[[before[at], at]]])
        warn(
            f"Each group's time starts at 0, but two groups overlap in time: one begins at "
            f"{early} and the other at {late}. If they were recorded together, they are now "
            f"shifted against each other by {shift[at]:.3g} samples. Then give them columns of "
            "their own, or convert each alone and call xr_mvjrqa.align."
        )


def _worth_filling(places: np.ndarray) -> bool:
    return np.unique(places).size >= (1 - _MAX_EMPTY) * (places.max() + 1)


def _shared_axis(clocks: Clocks, places: np.ndarray, fill: bool) -> tuple[np.ndarray, pd.Index]:
    """The table's own stamps, with more put into the holes if ``fill``."""
    taken, rows, packed = np.unique(places, return_index=True, return_inverse=True)
    stamps = clocks.times[rows]
    if not fill or taken.size == taken[-1] + 1:
        return packed, stamps
    every = np.arange(taken[-1] + 1)
    before = np.searchsorted(taken, every, side="right") - 1
    elapsed = clocks.since(rows[:1].repeat(places.size))[rows]
    beyond = np.interp(every, taken, elapsed) - elapsed[before]
    if clocks.times.dtype.kind in "iu":
        beyond = np.rint(beyond)
    return places, stamps[before] + clocks.lengths(beyond)


def _match(clocks: Clocks, values: np.ndarray, tolerance: float) -> np.ndarray | None:
    """Each value's place among those of the longest group, if all are found there."""
    own = values[clocks.group == np.bincount(clocks.group).argmax()]
    places = np.searchsorted(own, values - tolerance).clip(max=own.size - 1)
    return places if np.abs(own[places] - values).max() <= tolerance else None


def _irregular(clocks: Clocks, steps: np.ndarray, row: int) -> tuple[np.ndarray, pd.Index]:
    """Without a rate, groups fit on one axis only if they have the same stamps."""
    tolerance = _ROUNDING * steps.min()
    places = _match(clocks, clocks.since(np.zeros_like(clocks.group)), tolerance)
    if places is not None:
        return _shared_axis(clocks, places, fill=False)
    elapsed = clocks.since(clocks.first[clocks.group])
    places = _match(clocks, elapsed, tolerance)
    if places is not None:
        return places, clocks.lengths(elapsed[np.unique(places, return_index=True)[1]])
    raise ValueError(
        "The groups have neither the same times nor one regular sampling rate, so they do not "
        f"fit on one time axis: {clocks.describe(row)} follows {clocks.times[row - 1]}, where "
        f"the median step is {clocks.lengths(np.median(steps)[None])[0]}. Resample them to one "
        "rate, convert each alone, or leave out time= to count rows in order."
    )


def place_rows(clocks: Clocks) -> tuple[np.ndarray, pd.Index]:
    """Each row's position on the time axis, and that axis."""
    group, first, last = clocks.group, clocks.first, clocks.last
    elapsed = clocks.since(first[group])
    later = np.flatnonzero(np.diff(group) == 0) + 1
    if not later.size:
        same = clocks.times.nunique() == 1
        return np.zeros_like(group), clocks.times[:1] if same else clocks.lengths(np.zeros(1))
    steps = elapsed[later] - elapsed[later - 1]
    counts = _count_steps(steps)
    if counts is None:
        return _irregular(clocks, steps, later[steps.argmin()])
    places = np.zeros_like(group)
    places[later] = counts
    places = places.cumsum()
    places -= places[first][group]

    step = elapsed[last].sum() / places[last].sum()
    error = np.abs(steps / step - counts)
    noise = float(error.max())
    drift = np.abs(elapsed / step - places)
    if (drift[last] > np.maximum(_SAME_RATE * places[last], 0.5)).any():
        worst = np.argmax(drift[last] / np.maximum(places[last], 1))
        return _irregular(clocks, steps, first[worst] + 1)

    position = clocks.since(np.zeros_like(group)) / step
    position -= position.min()
    start, end = position[first], position[last]
    if _simultaneous(start, end, int(np.argmax(end - start))).all():
        shared = places + np.rint(start).astype(np.int64)[group]
        _, rows, packed = np.unique(shared, return_index=True, return_inverse=True)
        if np.abs(position - position[rows][packed]).max() <= _ROUNDING:
            # A month has no fixed length, and uneven stamps do not say what is missing.
            calendar = not clocks.plain and step > DAY * 1e9 / 2 and noise > 1e-6
            fill = _worth_filling(shared) and drift.max() <= 0.5 and not calendar
            return _shared_axis(clocks, shared, fill)
        if _match(clocks, position, _ROUNDING) is not None:
            return _irregular(clocks, steps, later[error.argmax()])

    _warn_of_shift(clocks, start, end, noise)
    if drift.max() > 0.75:
        if _match(clocks, elapsed, _ROUNDING * step) is not None:
            return _irregular(clocks, steps, later[error.argmax()])
        warn(
            f"The groups' clocks do not keep one rate: {clocks.describe(int(drift.argmax()))} "
            f"lies {drift.max():.3g} steps from its place on the common time axis. The channels "
            "of a row stay together. To compare times across groups, resample them first."
        )
    step = _shortest(step, step * min(noise, 0.25) / places.max())
    if _worth_filling(places):
        return places, clocks.lengths(np.arange(places.max() + 1) * step)
    taken, packed = np.unique(places, return_inverse=True)
    return packed, clocks.lengths(taken * step)


def warn_of_jumps(clocks: Clocks, rows: np.ndarray) -> None:
    """Tell a clock that jumped back from rows out of order, which sort into an even series.

    ``rows`` has each row's position in the table.
    """
    as_written = np.lexsort((rows, clocks.group))
    within = np.diff(clocks.group) == 0
    back = within & (np.diff(as_written) < 0)
    if not back.any() or back.sum() > within.sum() / 10:
        return
    elapsed = clocks.since(clocks.first[clocks.group])
    usual = np.median(np.diff(elapsed[as_written])[within & ~back])
    steps = np.diff(elapsed)
    # Only the steps that sorting has made count.
    made = steps[within & (np.diff(np.argsort(as_written)) != 1)]
    interleaved = made.min() < 0.6 * min(usual, np.quantile(steps[within], 0.75))
    if interleaved or made.max() > 100 * usual:
        at = int(back.argmax())
        warn(
            f"The clock jumps back: {clocks.describe(as_written[at + 1])} follows "
            f"{clocks.times[as_written[at]]}. The rows were sorted by time, which mixes up the "
            "recording if the clock was reset. Correct the times, name the parts in by=, or "
            "sort the table first if its times are right."
        )
