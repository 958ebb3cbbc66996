"""Diagonal, vertical and white lines of recurrence matrices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Portion
from xr_mvjrqa._engine.structure.timeline import (
    Timeline,
    TimelineMeasure,
    count_matrices,
    counted_strip,
    portion_rows,
    strips,
)
from xr_mvjrqa._kernels.lanes import LANES
from xr_mvjrqa._kernels.strips import DIAGONAL, VERTICAL, Paths, Trace, trace_lines

LINE_MEASURES = (
    *("det", "diag_count", "diag_max", "diag_mean", "diag_entropy"),
    *("lam", "vert_count", "vert_max", "vert_mean", "vert_entropy"),
)
FURTHER_MEASURES = ("white_count", "white_max", "white_mean", "white_entropy", "divergence")
KINDS = ("diag", "vert", "white")
_SHARES, _OTHERS = {"diag": "det", "vert": "lam"}, ("count", "max", "mean", "entropy")

# The least leaves of a long series that are traced together against a short one.
_FEWEST_ROWS = 32

# By what is traced: the "points", those outside a wider "window", and the "white" pairs.
_Traces = dict[str, Trace]


def _record(histogram: np.ndarray, lengths: np.ndarray) -> None:
    """Add (..., path) lengths, but not 0, to a (..., length) histogram."""
    found = np.flatnonzero(lengths > 0)
    rows = found // lengths.shape[-1] * histogram.shape[-1]
    np.add.at(histogram.reshape(-1), rows + lengths.flat[found], 1)


def _extend(upper: Trace, lower: Trace, paths: Any = ...) -> None:
    """Add the trace of the rows below, which may hold only some ``paths``."""
    upper.lengths[..., : lower.lengths.shape[-1]] += lower.lengths
    if upper.top == lower.top:
        upper.starts[paths], upper.heads[paths] = lower.starts, lower.heads
        return
    starts = upper.starts[paths]
    was_open, from_top = starts >= 0, starts == upper.top
    runs_through = was_open & (lower.starts == lower.top)
    ended = np.where(was_open & ~runs_through, lower.top - starts, 0) + lower.heads
    _record(upper.lengths, np.where(from_top, 0, ended))
    upper.starts[paths] = np.where(runs_through, starts, lower.starts)
    upper.heads[paths] = np.where(from_top, ended, upper.heads[paths])


def _joined(first: Trace, *others: Trace) -> Trace:
    total = Trace(first.top, first.starts.copy(), first.heads.copy(), first.lengths.copy())
    for lower in others:
        _extend(total, lower)
    return total


def _main_diagonal(on_diagonal: np.ndarray, size: int) -> np.ndarray:
    """The (matrix, length) histogram of the runs in (matrix, position) flags."""
    matrix, turns = np.nonzero(np.diff(on_diagonal, prepend=False, append=False))
    histogram = np.zeros((len(on_diagonal), size), np.int64)
    np.add.at(histogram, (matrix[::2], turns[1::2] - turns[::2]), 1)
    return histogram


def _measures(histograms: np.ndarray, min_line: int) -> np.ndarray:
    """Share of the points, count, longest, mean and entropy of the lines long enough.

    They are (measure, ...), from (..., length) histograms.
    """
    *shape, size = histograms.shape
    found = np.flatnonzero(histograms > 0)
    (row, lengths), counts = np.divmod(found, size), histograms.flat[found]

    def total(terms: np.ndarray) -> np.ndarray:
        return np.bincount(row, terms, histograms.size // size)

    points, long_enough = total(lengths * counts), lengths >= min_line
    row, lengths, counts = row[long_enough], lengths[long_enough], counts[long_enough]
    on_lines, n_lines, longest = total(lengths * counts), total(counts), np.zeros(points.size, int)
    np.maximum.at(longest, row, lengths)
    entropy = total(counts / n_lines[row] * np.log(n_lines[row] / counts))
    entropy = np.where(n_lines > 0, entropy, np.nan)
    measures = ratio(on_lines, points), n_lines, longest, ratio(on_lines, n_lines), entropy
    return np.reshape(measures, (len(measures), *shape))


def _blank_trace(timeline: Timeline, top: int, left: int = 0) -> tuple[Trace, np.ndarray]:
    """A trace, and the words of the row above it."""
    paths, n_words = (*timeline.matrices, 2), timeline.n_leaves + 1 - left
    shape, above = (*paths, n_words * LANES), np.zeros((*paths, n_words), np.uint64)
    starts, heads = np.full(shape, -1, np.int32), np.zeros(shape, np.int32)
    return Trace(top, starts, heads, np.zeros(shape, np.int64)), above


def _all_lengths(trace: Trace, kind: int) -> np.ndarray:
    """The (matrix, rate, length) histogram. The last row is blank, so no line is still open."""
    lengths = trace.lengths[:, :, kind].copy()
    _record(lengths, trace.heads[:, :, kind])
    return lengths


def _up_to(histogram: np.ndarray, longest: int) -> np.ndarray:
    """The counts of the lengths from 1 to ``longest``, of which the last holds all longer ones."""
    counts, shorter = np.zeros((*histogram.shape[:-1], longest)), histogram[..., 1:longest]
    counts[..., : shorter.shape[-1]] = shorter
    counts[..., -1] = histogram[..., longest:].sum(axis=-1)
    return counts


@dataclass(frozen=True)
class Lines(TimelineMeasure):
    min_line: tuple[int, ...]  # for each of KINDS
    diag_theiler: int
    white: bool = False  # and the divergence
    histograms: int = 0  # their longest length
    parts_segments = True

    @property
    def _kinds(self) -> tuple[str, ...]:
        return KINDS[: 2 + self.white]

    def outputs(self, n_systems: int, n_rates: int, n_steps: int) -> Outputs:
        axes = {Axis.MATRIX: count_matrices(n_systems), Axis.RATE: n_rates}
        outputs = dict.fromkeys(LINE_MEASURES + FURTHER_MEASURES * self.white, Output(axes))
        for kind in self._kinds if self.histograms else ():
            outputs[f"{kind}_histogram"] = Output(axes | {Axis.LENGTH: self.histograms})
        return outputs

    def passes(self) -> float:
        return 10 + 10 * self.white

    def _paths(self, timeline: Timeline) -> dict[str, Paths]:
        mirrored = not timeline.first_column
        # A strip never holds the main diagonal of a symmetric matrix.
        wider = self.diag_theiler > max(timeline.theiler, mirrored)
        paths = {"points": Paths(not wider, True, mirrored)}
        if wider:
            paths["window"] = Paths(True, False, mirrored)
        if self.white:
            paths["white"] = Paths(False, True, mirrored)
        return paths

    def work(self, timeline: Timeline, portion: Portion) -> _Traces | None:
        rows = portion_rows(timeline, portion)
        if not rows:
            return None
        height = max(len(timeline.columns), _FEWEST_ROWS)
        if timeline.columns.start <= height:
            return self._trace(timeline, rows)
        # A trace passes every word right of the main diagonal. So the rows of a long series are
        # traced a few at a time, as if they lay just before the short one.
        totals = {
            name: _blank_trace(timeline, rows.start * LANES)[0] for name in self._paths(timeline)
        }
        for top in rows[::height]:
            left = max(timeline.columns.start - height, top)
            some = range(top, min(top + height, rows.stop))
            for name, trace in self._trace(timeline, some, top, left).items():
                moved = np.array([[left - top], [left]]) * LANES + np.arange(trace.starts.shape[-1])
                trace.starts[trace.starts >= 0] += top * LANES
                paths = ..., [[DIAGONAL], [VERTICAL]], moved
                _extend(totals[name], trace._replace(top=top * LANES), paths)
        return totals

    def _trace(self, timeline: Timeline, rows: range, top: int = 0, left: int = 0) -> _Traces:
        """With rows that count from the leaf ``top``, and columns from the leaf ``left``."""
        paths = self._paths(timeline)
        on_diagonal = timeline._replace(
            times=timeline.times[:, : (rows.stop - top) * LANES]
        ).on_diagonal
        traces = {name: _blank_trace(timeline, (rows.start - top) * LANES, left) for name in paths}
        for first_row, points in strips(timeline, rows, left):
            counted = partial(counted_strip, timeline, first_row, points.shape[2], left)
            for name, (trace, above) in traces.items():
                strip = points
                if name == "window":
                    strip = points & counted(self.diag_theiler)
                elif name == "white":
                    strip = points ^ counted(timeline.theiler)
                # A time always recurs with itself.
                diagonal = on_diagonal if name == "points" else np.zeros_like(on_diagonal)
                trace_lines(strip, first_row - top * LANES, diagonal, above, paths[name], trace)
        return {name: trace for name, (trace, _) in traces.items()}

    def merge(self, parts: list[_Traces]) -> _Traces:
        return {name: _joined(*(part[name] for part in parts)) for name in parts[0]}

    def _histograms(self, timeline: Timeline, total: _Traces) -> Iterator[np.ndarray]:
        diagonal = _all_lengths(total.get("window", total["points"]), DIAGONAL)
        diagonal *= 1 if timeline.first_column else 2
        if self.diag_theiler == 0:
            diagonal += _main_diagonal(timeline.on_diagonal, diagonal.shape[-1])[:, None]
        yield diagonal
        yield _all_lengths(total["points"], VERTICAL)
        if self.white:
            yield _all_lengths(total["white"], VERTICAL)

    def finish(self, timeline: Timeline, total: _Traces) -> Arrays:
        arrays: Arrays = {}
        histograms = self._histograms(timeline, total)
        for kind, histogram, min_line in zip(KINDS, histograms, self.min_line, strict=False):
            share, *others = _measures(histogram, min_line)
            arrays |= {f"{kind}_{name}": value for name, value in zip(_OTHERS, others, strict=True)}
            if kind in _SHARES:
                arrays[_SHARES[kind]] = share
            if self.histograms:
                arrays[f"{kind}_histogram"] = _up_to(histogram, self.histograms)
        if self.white:
            arrays["divergence"] = ratio(1, arrays["diag_max"])
        return arrays
