"""Thresholded recordings on their time axis, for measures that depend on the order."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._engine.matrices import Matrices, Placed, Repeats
from xr_mvjrqa._engine.outputs import Arrays
from xr_mvjrqa._engine.runner import Portion, Runner
from xr_mvjrqa._engine.tiles.layout import BLOCK, counted_among, rectangle, sides_of, tiles_of_rows
from xr_mvjrqa._kernels.lanes import LANES


def count_matrices(n_systems: int) -> int:
    """One system has its own recurrence matrix; two have their joint matrix as well."""
    return 2 * n_systems - 1


class Timeline(NamedTuple):
    """A batch's distinct matrices: each system's, and then the joint ones of two systems.

    Position 0 is the first time that is valid in any of them, and the last position the last.
    """

    systems: list[Placed]
    times: np.ndarray  # (matrix, position) in whole leaves; NaN where blank
    which: np.ndarray  # (recording, system or joint) its matrix
    first: int
    length: int
    theiler: int
    first_column: int  # as in `ValidTimes`
    n_row_leaves: int  # after which all rows are blank, as the last of them is
    columns: range  # the leaves that span the columns of the counted pairs

    @property
    def matrices(self) -> tuple[int, int]:
        """The (matrix, rate) shape of its strips."""
        return len(self.times), self.systems[0].n_rates

    @property
    def n_leaves(self) -> int:
        return self.times.shape[1] // LANES

    @property
    def on_diagonal(self) -> np.ndarray:
        """Whether each (matrix, position) is counted with itself."""
        return ~np.isnan(self.times) & (self.theiler == 0 and not self.first_column)


class TimelineMeasure(ABC):
    """A `Measure` that takes a timeline portion by portion. Ties must not be split."""

    # Whether a blank position stands at each seam, so that nothing runs across it.
    parts_segments = False

    @abstractmethod
    def work(self, timeline: Timeline, portion: Portion) -> Any: ...

    @abstractmethod
    def merge(self, parts: list[Any]) -> Any: ...

    @abstractmethod
    def finish(self, timeline: Timeline, total: Any) -> Arrays:
        """Its outputs, with the timeline's matrices along their first axis."""

    def take(self, runner: Runner, matrices: Any) -> Any:
        timeline = runner.call(_timeline, matrices, self.parts_segments)
        total = runner.fan(self._work_on_any, self.merge, timeline)
        return runner.call(self._by_recording, timeline, total)

    def _work_on_any(self, timeline: Timeline | None, portion: Portion) -> Any:
        return None if timeline is None else self.work(timeline, portion)

    def _by_recording(self, timeline: Timeline | None, total: Any) -> Arrays | None:
        if timeline is None:
            return None
        # The plots of a lone recording may be too large to copy.
        which = timeline.which if len(timeline.which) > 1 else None
        return {name: array[which] for name, array in self.finish(timeline, total).items()}


def _timeline(matrices: Matrices | None, parted: bool) -> Timeline | None:
    if matrices is None:
        return None
    valid_times, same_times = matrices.valid_times, matrices.same_times
    distinct = valid_times.select(same_times.distinct)
    g, state = np.nonzero(distinct.times >= 0)
    times = distinct.times[g, state]
    if parted and distinct.segments is not None:
        times += distinct.segments[g, state]
    first, length = int(times.min()), int(np.ptp(times)) + 1
    order = np.full((len(distinct.times), -(-length // LANES) * LANES), -1)
    order[g, times - first] = state
    order = same_times.spread(order)

    systems = matrices.placed(order)
    kinds, each = list(matrices.same_matrices), np.arange(len(order))
    if len(systems) == 2:
        kinds.append(Repeats(each, each))
    starts = np.cumsum([0] + [kind.firsts.size for kind in kinds[:-1]])
    which = starts + np.column_stack([kind.which for kind in kinds])
    steps = np.where(order >= 0, np.take_along_axis(valid_times.times, order, axis=1), np.nan)
    steps = steps[np.concatenate([kind.firsts for kind in kinds])]
    n_row_leaves = order.shape[1] // LANES
    if valid_times.first_column:
        n_row_leaves = (np.nonzero(steps < valid_times.first_column)[1].max() + 1) // LANES + 1
    window = valid_times.theiler, valid_times.first_column
    columns = sides_of(steps, valid_times.first_column)[1]
    return Timeline(systems, steps, which, first, length, *window, int(n_row_leaves), columns)


def portion_rows(timeline: Timeline, portion: Portion) -> range:
    """A portion's consecutive leaves of rows, with an equal share of the pairs."""
    n, power = timeline.n_row_leaves, 1 if timeline.first_column else 0.5
    start, stop = (
        round(n * (1 - (1 - (portion.number + k) / portion.total) ** power)) for k in (0, 1)
    )
    return range(start, stop)


def _all_tiles(timeline: Timeline, rows: range) -> np.ndarray:
    return rectangle(rows, range(max(rows.start, timeline.columns.start), timeline.n_leaves))


def _fill_rows(timeline: Timeline, placed: Placed, rows: range, left: int, out: np.ndarray) -> None:
    """Copy some leaves of rows to blank (distinct recording, rate, leaf, row, word) bits."""
    layout, *others = placed.layouts
    if others:
        tiles = _all_tiles(timeline, rows)
    else:
        tiles = tiles_of_rows(layout, np.arange(rows.start, rows.stop), placed.cutoffs.max())
    if len(tiles):
        bits = placed.distinct_planes(tiles)[:, :, 0]
        out.swapaxes(3, 4)[:, :, tiles[:, 0] - rows.start, tiles[:, 1] - left] = bits


def counted_strip(
    timeline: Timeline, first_row: int, n_rows: int, left: int, theiler: int
) -> np.ndarray:
    """The (matrix, 1, row, word) bits of a strip's pairs that lie outside a Theiler window."""
    rows = range(first_row // LANES, (first_row + n_rows) // LANES)
    tiles, n_words = _all_tiles(timeline, rows), timeline.n_leaves + 1 - left
    out = np.zeros((len(timeline.times), len(rows), LANES, n_words), np.uint64)
    bits = counted_among(timeline.times, theiler, timeline.first_column, tiles)
    out.swapaxes(2, 3)[:, tiles[:, 0] - rows.start, tiles[:, 1] - left] = bits
    return out.reshape(len(out), 1, n_rows, -1)


def strips(timeline: Timeline, rows: range, left: int = 0) -> Iterator[tuple[int, np.ndarray]]:
    """The first row and (matrix, rate, row, word) bits of strips above the main diagonal.

    The first word of each row is that of the leaf ``left``, and the last is blank.
    """
    systems, n_leaves, shape = timeline.systems, timeline.n_leaves - left, timeline.matrices
    tall = any(placed.layouts[0].features for placed in systems) or n_leaves * shape[1] <= 1024
    ends = np.cumsum([len(placed.cutoffs) for placed in systems])
    start = rows.start
    while start < rows.stop:
        stop = min((start // BLOCK + 1) * BLOCK if tall else start + 1, rows.stop)
        strip = np.zeros((*shape, stop - start, LANES, n_leaves + 1), np.uint64)
        *own, joint = np.split(strip, ends)
        for placed, out in zip(systems, own, strict=True):
            _fill_rows(timeline, placed, range(start, stop), left, out)
        if len(systems) == 2:
            x, y = (placed.repeats.spread(bits) for placed, bits in zip(systems, own, strict=True))
            np.bitwise_and(x, y, out=joint)
        yield start * LANES, strip.reshape(*shape, -1, n_leaves + 1)
        start = stop
