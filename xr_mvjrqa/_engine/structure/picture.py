"""Recurrence plots: every pair, or the density in a grid of cells."""

from dataclasses import dataclass

import numpy as np

from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.runner import Portion
from xr_mvjrqa._engine.structure.timeline import (
    Timeline,
    TimelineMeasure,
    count_matrices,
    portion_rows,
    strips,
)
from xr_mvjrqa._kernels.lanes import LANES
from xr_mvjrqa._kernels.strips import add_to_cells

# The first row, and the rows from there on.
_Pieces = list[tuple[int, np.ndarray]]


def cell_borders(n_steps: int, bins: int) -> np.ndarray:
    """The first step of each cell, and the end of the last."""
    return np.arange(bins + 1) * n_steps // bins


def _on_diagonal(timeline: Timeline) -> tuple[np.ndarray, np.ndarray]:
    """The matrix and the step of each pair of a step with itself that is counted."""
    matrix, position = np.nonzero(timeline.on_diagonal)
    return matrix, timeline.first + position


def _axes(n_systems: int, n_rates: int, shape: tuple[int, int]) -> dict[Axis, int]:
    matrices = {Axis.MATRIX: count_matrices(n_systems), Axis.RATE: n_rates}
    return matrices | {Axis.ROW: shape[0], Axis.COLUMN: shape[1]}


class _Picture(TimelineMeasure):
    def passes(self) -> float:
        return 3

    def merge(self, parts: list[_Pieces]) -> _Pieces:
        return [piece for part in parts for piece in part]


def _unpacked(strip: np.ndarray, start: int, stop: int) -> np.ndarray:
    """The booleans of a strip's positions from ``start`` to ``stop``."""
    packed = strip[..., start // LANES :].astype("<u8").view(np.uint8)
    points = np.unpackbits(packed, axis=-1, count=stop - start // LANES * LANES, bitorder="little")
    return points.view(bool)[..., start % LANES :]


@dataclass(frozen=True)
class Points(_Picture):
    n_steps: tuple[int, int]  # of the rows and of the columns

    def outputs(self, n_systems: int, n_rates: int, n_steps: int) -> Outputs:
        return {"recurrence": Output(_axes(n_systems, n_rates, self.n_steps), False)}

    def work(self, timeline: Timeline, portion: Portion) -> _Pieces:
        return list(strips(timeline, portion_rows(timeline, portion)))

    def finish(self, timeline: Timeline, total: _Pieces) -> Arrays:
        plot = np.zeros((*total[0][1].shape[:2], *self.n_steps), bool)
        first, length = timeline.first, timeline.length
        for row, strip in total:
            strip = strip[..., : max(self.n_steps[0] - first - row, 0), :][..., : length - row, :]
            rows = slice(first + row, first + row + strip.shape[-2])
            if timeline.first_column:
                points = _unpacked(strip, timeline.first_column - first, length)
                plot[..., rows, : points.shape[-1]] = points
            else:
                points, columns = _unpacked(strip, row, length), slice(first + row, first + length)
                plot[..., rows, columns] = points
                plot[..., columns, rows] |= points.swapaxes(-1, -2)
        matrix, steps = _on_diagonal(timeline)
        plot[matrix, :, steps, steps] = True
        return {"recurrence": plot}


@dataclass(frozen=True)
class Density(_Picture):
    n_steps: tuple[int, int]  # of the rows and of the columns
    bins: tuple[int, int]

    def outputs(self, n_systems: int, n_rates: int, n_steps: int) -> Outputs:
        return {"recurrence": Output(_axes(n_systems, n_rates, self.bins))}

    def _ends(self, timeline: Timeline) -> np.ndarray:
        """The position after each cell. For cross recurrence, y's cells follow x's."""
        rows, columns = map(cell_borders, self.n_steps, self.bins)
        if timeline.first_column:
            rows = np.concatenate([rows[:-1], timeline.first_column + columns])
        return rows[1:] - timeline.first

    def work(self, timeline: Timeline, portion: Portion) -> _Pieces:
        rows = portion_rows(timeline, portion)
        if not rows:
            return []
        ends, matrices = self._ends(timeline), timeline.matrices
        cell_of = ends[:-1].searchsorted(np.arange(timeline.n_leaves * LANES), "right")
        top, bottom = cell_of[rows.start * LANES], cell_of[rows.stop * LANES - 1]
        cells = np.zeros((*matrices, bottom - top + 1, ends.size), np.int64)
        for row, strip in strips(timeline, rows):
            for m in np.ndindex(matrices):
                add_to_cells(strip[m], row, cell_of, ends, cells[m][cell_of[row] - top :])
        return [(top, cells[..., : max(self.bins[0] - top, 0), -self.bins[1] :])]

    def finish(self, timeline: Timeline, total: _Pieces) -> Arrays:
        counts = np.zeros((*total[0][1].shape[:2], *self.bins))
        for top, cells in total:
            counts[..., top : top + cells.shape[-2], :] += cells
        if not timeline.first_column:
            counts = counts + counts.swapaxes(-1, -2)
        matrix, steps = _on_diagonal(timeline)
        cells = self._ends(timeline).searchsorted(steps - timeline.first, "right")
        np.add.at(np.moveaxis(counts, 1, -1), (matrix, cells, cells), 1)
        counts /= np.outer(*map(np.diff, map(cell_borders, self.n_steps, self.bins)))
        return {"recurrence": counts}
