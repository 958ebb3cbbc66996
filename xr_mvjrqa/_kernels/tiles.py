"""Sorts states into compact leaves, and finds the tiles, rows and pairs worth walking."""

import numpy as np

from xr_mvjrqa._kernels.distance import add_term
from xr_mvjrqa._kernels.jit import kernel
from xr_mvjrqa._kernels.lanes import LANES, absolute, at_most, bit, larger, load, splat, subtract
from xr_mvjrqa._kernels.select import nth_smallest

# The widest coordinate of a node is judged from about this many states.
_PROBES = 32


@kernel
def kd_order(states: np.ndarray, order: np.ndarray) -> None:
    """Reorder ``order`` by halving its states along their widest coordinate, down to leaves."""
    n, width = order.size, states.shape[1]
    values, scratch, moved = np.empty(n), np.empty(n + 1), np.empty(n, np.int64)
    pending, depth = np.empty((64, 2), np.int64), 1
    pending[0, 0], pending[0, 1] = 0, n
    while depth:
        depth -= 1
        start, stop = pending[depth, 0], pending[depth, 1]
        size = stop - start
        if size <= LANES:
            continue
        axis, widest, stride = 0, -1.0, size // _PROBES
        for c in range(width):
            low, high = np.inf, -np.inf
            for k in range(start, stop, stride):
                low, high = min(low, states[order[k], c]), max(high, states[order[k], c])
            if high - low > widest:
                axis, widest = c, high - low
        for k in range(size):
            moved[k] = order[start + k]
            values[k] = states[moved[k], axis]

        half = (size + LANES - 1) // LANES // 2 * LANES
        median = nth_smallest(values, 0, size, half, scratch)
        tied_left = half
        for k in range(size):
            tied_left -= values[k] < median
        left, right = start, start + half
        for k in range(size):
            tie = (values[k] == median) & (tied_left > 0)
            goes_left = np.int64((values[k] < median) | tie)
            order[np.uint64(right + goes_left * (left - right))] = moved[k]
            tied_left, left, right = tied_left - tie, left + goes_left, right + 1 - goes_left
        pending[depth, 1] = pending[depth + 1, 0] = start + half
        pending[depth + 1, 1] = stop
        depth += 2


@kernel
def near_tiles(
    boxes: np.ndarray,
    mismatch: np.ndarray,
    norm: int,
    reach: float,
    row_leaves: np.ndarray,
    n_leaves: int,
    tiles: np.ndarray,
) -> int:
    """List the upper triangle's tiles whose bounding boxes are within reach; return how many.

    ``boxes`` is (low or high, coordinate, leaf), padded so that 64 leaves are tested at once.
    """
    width, padded = boxes.shape[1], boxes.shape[2]
    n = 0
    for i in row_leaves:
        for first in range(i, n_leaves, LANES):
            keys = splat(0.0)
            for c in range(width):
                above = subtract(load(boxes, c * padded + first), boxes[1, c, i])
                below = subtract(splat(boxes[0, c, i]), load(boxes, (width + c) * padded + first))
                keys = add_term(keys, larger(larger(above, below), splat(0.0)), mismatch[c], norm)
            near = at_most(keys, reach)
            for k in range(min(LANES, n_leaves - first)):
                tiles[n, 0], tiles[n, 1] = i, first + k
                n += 1 if near & bit(k) else 0
    return n


@kernel
def counted_pairs(
    leaves: np.ndarray,
    boxes: np.ndarray,
    mismatch: np.ndarray,
    norm: int,
    reach: float,
    times: np.ndarray,
    theiler: int,
    first_column: int,
    tiles: np.ndarray,
    mask: np.ndarray,
) -> None:
    """Mark the upper triangle's pairs of valid states outside the Theiler window.

    Blank slots have the time NaN. With ``boxes`` (of one recording), a row stays blank if its
    state is beyond the reach of the columns' box. ``first_column`` is as in `ValidTimes`.
    """
    width, n_slots = boxes.shape[1], times.shape[1]
    last_row = first_column - 1.0 if first_column else np.inf
    for g in range(mask.shape[0]):
        for t in range(tiles.shape[0]):
            i, j = tiles[t, 0], tiles[t, 1]
            rows = at_most(load(times, g * n_slots + i * LANES), last_row)
            column_times = load(times, g * n_slots + j * LANES)
            columns = at_most(column_times, np.inf) & ~at_most(column_times, first_column - 1.0)
            keys = splat(0.0)
            for c in range(width if rows and columns else 0):
                values = load(leaves, (i * width + c) * LANES)
                above = subtract(values, boxes[1, c, j])
                below = subtract(splat(boxes[0, c, j]), values)
                keys = add_term(keys, larger(larger(above, below), splat(0.0)), mismatch[c], norm)
            rows &= at_most(keys, reach)
            for r in range(LANES):
                mask[g, t, r] = columns if rows & bit(r) else np.uint64(0)
            if i == j:
                for r in range(LANES):
                    mask[g, t, r] &= ~(bit(r) | (bit(r) - np.uint64(1)))
            if theiler > (0 if first_column else 1):
                for r in range(LANES):
                    if mask[g, t, r]:
                        apart = absolute(
                            subtract(column_times, times[g, i * LANES + r] + first_column)
                        )
                        mask[g, t, r] &= ~at_most(apart, theiler - 1.0)


@kernel
def count_pairs(times: np.ndarray, n_states: np.ndarray, window: int, counts: np.ndarray) -> None:
    """Count the unordered pairs of each recording's rising times that are a window apart."""
    for g in range(times.shape[0]):
        total = earlier = 0
        for j in range(n_states[g]):
            while times[g, j] - times[g, earlier] >= window:
                earlier += 1
            total += earlier
        counts[g] = total
