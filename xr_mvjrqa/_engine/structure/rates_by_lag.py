"""The recurrence rate of each diagonal, and its trend."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_mvjrqa._engine.matrices import Matrices, OnTimeAxis, on_time_axis
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Portion, Runner, add_up
from xr_mvjrqa._engine.structure.timeline import count_matrices
from xr_mvjrqa._engine.tiles.layout import BLOCK, tiles_between
from xr_mvjrqa._kernels.bits import count_by_lag_and_time
from xr_mvjrqa._kernels.lanes import LANES

# The outermost diagonals are too short to count in the trend.
BORDER = 10
_COLUMNS_AT_ONCE = 16 * BLOCK


def _tiles(axis: OnTimeAxis, lags: range, portion: Portion) -> Iterator[np.ndarray]:
    """Batches of a portion's tiles that the diagonals at these lags cross."""
    rows = columns = axis.filled
    if middle := axis.matrices.valid_times.first_column // LANES:
        rows, columns = np.split(axis.filled, [axis.filled.searchsorted(middle)])
        if portion.number == 0:
            # It holds no pair, but gives the counts their shape if no other tile does.
            yield np.zeros((1, 2), np.int64)
    nearest, furthest = max(lags.start, 0) // LANES, min(lags.stop // LANES, axis.n_leaves) + 1
    for top in range(portion.number * BLOCK, rows.size, portion.total * BLOCK):
        own = rows[top : top + BLOCK]
        start, stop = columns.searchsorted([own[0] + nearest, own[-1] + furthest + 1])
        for left in range(start, stop, _COLUMNS_AT_ONCE):
            tiles = tiles_between(own, columns[left : min(left + _COLUMNS_AT_ONCE, stop)])
            apart = tiles[:, 1] - tiles[:, 0]
            yield tiles[(apart >= nearest) & (apart <= furthest)]


def _with_joint(planes: list[np.ndarray], combine: np.ufunc) -> list[np.ndarray]:
    """Each system's (recording, rate, plane, ...) values, and those of all pairs of planes."""
    if len(planes) == 1:
        return planes
    joint = combine(planes[0][:, :, :, None], planes[1][:, :, None])
    return [*planes, joint.reshape(*joint.shape[:2], -1, *joint.shape[4:])]


def _count_by_lag(axis: OnTimeAxis, lags: range, portion: Portion) -> np.ndarray | None:
    """On (recording, row, lag): the counted pairs, then each matrix's (rate, plane) points."""
    total, first, words = None, axis.now[0], np.empty(LANES, np.uint64)
    for tiles in filter(len, _tiles(axis, lags, portion)):
        planes = _with_joint([placed.planes(tiles) for placed in axis.now], np.bitwise_and)
        rows = [first.repeats.spread(first.counted(tiles)), *planes]
        bits = np.concatenate([a.reshape(len(a), -1, len(tiles), LANES) for a in rows], axis=1)
        if total is None:
            total = np.zeros((*bits.shape[:2], axis.n_leaves * LANES), np.int32)
        flat = total.reshape(-1, total.shape[2])
        count_by_lag_and_time(bits.reshape(len(flat), -1, LANES), tiles, flat, flat[:0], words)
    return total


def _points_and_pairs(matrices: Matrices, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weighted (recording, matrix, rate, lag) points, and the (recording, 1, 1, lag) pairs."""
    pairs = counts[:, None, :1].astype(float)
    weights = _with_joint(list(matrices.weights), np.multiply)
    parts = np.split(counts[:, 1:], np.cumsum([w[0].size for w in weights[:-1]], dtype=int), axis=1)
    points = np.stack(
        [
            (p.reshape(*w.shape, -1) * w[..., None]).sum(axis=2)
            for p, w in zip(parts, weights, strict=True)
        ],
        axis=1,
    )
    if matrices.valid_times.counts_self:
        own = _with_joint(list(matrices.self_weights[..., None]), np.multiply)
        points[..., 0], pairs[..., 0] = np.stack(own, axis=1)[..., 0], 1
    return points, pairs


class _DiagonalMeasure(ABC):
    """A `Measure` made from the counts of the points and pairs on some diagonals."""

    @abstractmethod
    def lags(self, matrices: Matrices) -> range:
        """Between slots; for cross recurrence, ``first_column`` more than the separations."""

    @abstractmethod
    def finish(self, matrices: Matrices, points: np.ndarray, pairs: np.ndarray) -> Arrays: ...

    def place(self, matrices: Matrices | None) -> OnTimeAxis | None:
        return on_time_axis(matrices)

    def take(self, runner: Runner, matrices: Any) -> Any:
        axis = runner.call(self.place, matrices)
        return runner.call(self._finish, axis, runner.fan(self._count, add_up, axis))

    def _count(self, axis: OnTimeAxis | None, portion: Portion) -> np.ndarray | None:
        return None if axis is None else _count_by_lag(axis, self.lags(axis.matrices), portion)

    def _finish(self, axis: OnTimeAxis | None, counts: np.ndarray) -> Arrays | None:
        if axis is None:
            return None
        return self.finish(axis.matrices, *_points_and_pairs(axis.matrices, counts))


@dataclass(frozen=True)
class RateByLag(_DiagonalMeasure):
    separations: range

    def outputs(self, n_systems: int, n_rates: int, n_steps: int) -> Outputs:
        axes = {Axis.MATRIX: count_matrices(n_systems), Axis.RATE: n_rates}
        return {"rate_by_lag": Output(axes | {Axis.SEPARATION: len(self.separations)})}

    def passes(self) -> float:
        return 1

    def lags(self, matrices: Matrices) -> range:
        start = matrices.valid_times.first_column + self.separations.start
        return range(start, start + len(self.separations))

    def finish(self, matrices: Matrices, points: np.ndarray, pairs: np.ndarray) -> Arrays:
        rates = ratio(points, pairs)
        lags = matrices.valid_times.first_column + np.arange(
            self.separations.start, self.separations.stop
        )
        exists = (lags >= 0) & (lags < rates.shape[-1])
        return {"rate_by_lag": np.where(exists, rates[..., np.where(exists, lags, 0)], np.nan)}


def _square(matrices: Matrices) -> tuple[np.ndarray, np.ndarray]:
    """Each recording's first and last step of the largest square on the main diagonal."""
    times, first_column = matrices.valid_times.times, matrices.valid_times.first_column
    if not first_column:
        return times[:, 0], times.max(axis=1)
    rows, columns = np.where(times < first_column, times, -1), times - first_column
    first = np.minimum(times[:, 0], columns.min(axis=1, where=columns >= 0, initial=first_column))
    return first, np.minimum(rows.max(axis=1), columns.max(axis=1))


@dataclass(frozen=True)
class Trend(_DiagonalMeasure):
    """The change in the diagonals' rate over 1,000 lags, as RecurrenceAnalysis.jl has it."""

    theiler: int

    def outputs(self, n_systems: int, n_rates: int, n_steps: int) -> Outputs:
        return {"trend": Output({Axis.MATRIX: count_matrices(n_systems), Axis.RATE: n_rates})}

    def passes(self) -> float:
        return 5

    def lags(self, matrices: Matrices) -> range:
        return range(matrices.by_time.shape[1])

    def place(self, matrices: Matrices | None) -> OnTimeAxis | None:
        if matrices is None:
            return None
        slots = np.arange(matrices.by_time.shape[1])
        first_column = matrices.valid_times.first_column
        steps = np.where(slots < first_column, slots, slots - first_column)
        return on_time_axis(matrices, times=steps <= _square(matrices)[1][:, None])

    def finish(self, matrices: Matrices, points: np.ndarray, pairs: np.ndarray) -> Arrays:
        if middle := matrices.valid_times.first_column:
            size = min(middle, points.shape[-1] - middle)
            points, pairs = (
                a[..., middle:][..., :size] + a[..., middle::-1][..., :size]
                for a in (points, pairs)
            )
        first, last = _square(matrices)
        lags, n = np.arange(points.shape[-1]), (last - first + 1 - BORDER)[:, None, None, None]
        used = (pairs > 0) & (lags >= self.theiler) & (lags < n)
        rates, n_used = np.where(used, ratio(points, pairs), 0), used.sum(axis=-1, keepdims=True)
        # Half a lag off centre, which gives that package's published values.
        distance = (lags + 1 - (self.theiler + n) / 2) * used
        deviation = rates - ratio(rates.sum(axis=-1, keepdims=True), n_used)
        slope = ratio((distance * deviation).sum(axis=-1), (distance**2).sum(axis=-1))
        return {"trend": np.where(n_used[..., 0] > 1, 1000 * slope, np.nan)}
