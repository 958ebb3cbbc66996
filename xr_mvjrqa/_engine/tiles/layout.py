"""Places states in leaves of 64, and deals the tiles between leaves among portions."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.runner import Portion
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.tiles.features import (
    DIRECT_WIDTH,
    Components,
    Features,
    make_features,
    principal_components,
)
from xr_mvjrqa._engine.tiles.integers import Integers, aligned_array, make_integers
from xr_mvjrqa._kernels.lanes import LANES
from xr_mvjrqa._kernels.tiles import counted_pairs, kd_order, near_tiles

# With fewer coordinates than this, rounding the states costs more than it saves.
INTEGER_WIDTH = 3

# Leaves along the side of one block of inner products: 512 × 512 pairs.
BLOCK = 8
# A batch has this many tiles for each plane of bits: 2 MiB.
_BATCH = 4096
_LISTED_AT_ONCE = 2**19


class Layout(NamedTuple):
    """Only a layout of one recording has an order, boxes or features."""

    states: States
    times: np.ndarray  # (recording, slot) float, NaN where blank
    leaves: np.ndarray  # (recording, leaf, coordinate, lane); if wide with features, components
    boxes: np.ndarray  # (low or high, coordinate, leaf); may have no coordinates
    order: np.ndarray  # (slot,) the state in each slot; a blank repeats a neighbour
    features: Features | Integers | None
    sides: tuple[
        range, range
    ]  # the leaves that span the rows of the counted pairs, and the columns

    @property
    def lopsided(self) -> bool:
        """Whether a long series meets a short one, so that few tiles hold any pair."""
        return 4 * min(map(len, self.sides)) < self.n_leaves

    @property
    def n_leaves(self) -> int:
        return self.times.shape[1] // LANES


def sides_of(times: np.ndarray, first_column: int) -> tuple[range, range]:
    """`Layout.sides`, from (recording, slot) times with NaN for a blank."""
    n_leaves = times.shape[1] // LANES
    if not first_column:
        return range(n_leaves), range(n_leaves)
    rows, columns = filled_leaves(times < first_column), filled_leaves(times >= first_column)
    return range(rows.max(initial=-1) + 1), range(columns.min(initial=n_leaves), n_leaves)


def filled_leaves(filled: np.ndarray) -> np.ndarray:
    """The numbers of the leaves with any of these (recording, slot) flags."""
    return np.flatnonzero(filled.any(axis=0).reshape(-1, LANES).any(axis=1))


def _in_own_order(states: States, times: np.ndarray, leaves: np.ndarray) -> Layout:
    sides = sides_of(times, states.valid_times.first_column)
    return Layout(states, times, leaves, np.empty((2, 0, 0)), np.empty(0, np.int64), None, sides)


def _leaves(values: np.ndarray) -> np.ndarray:
    n_recordings, n_slots, width = values.shape
    shaped = values.reshape(n_recordings, n_slots // LANES, LANES, width)
    leaves = aligned_array((*shaped.shape[:2], width, LANES), float)
    leaves[:] = shaped.transpose(0, 1, 3, 2)
    return leaves


def batch_layout(states: States) -> Layout:
    """Any number of short recordings, each in its own order."""
    times = np.where(states.valid_times.times < 0, np.nan, states.valid_times.times)
    return _in_own_order(states, times, _leaves(states.values))


def _arranged(
    states: States, order: np.ndarray, blank: np.ndarray, components: Components | None = None
) -> Layout:
    """One recording with the state ``order[slot]`` in each slot that is not ``blank``."""
    times = np.where(blank, np.nan, states.valid_times.times[0].take(order))[None]
    narrow, margin = states.mismatch.size <= DIRECT_WIDTH, 0.0
    features: Features | Integers | None = None
    if states.mismatch.size >= INTEGER_WIDTH:
        features = make_integers(states, order, narrow) or make_features(states, order)
    if narrow or not features:
        values = states.values.take(order, axis=1)
    elif components:
        values, margin = components.values.take(order, axis=0)[None], components.error
    else:
        values = np.empty((1, order.size, 0))
    leaves = _leaves(values)
    boxes = np.zeros((2, values.shape[2], leaves.shape[1] + LANES))
    boxes[0, :, :-LANES] = leaves[0].min(axis=2).T - margin
    boxes[1, :, :-LANES] = leaves[0].max(axis=2).T + margin
    sides = sides_of(times, states.valid_times.first_column)
    return Layout(states, times, leaves, boxes, order, features, sides)


def search_layout(states: States) -> Layout:
    """One recording in the order that is fastest to count: sorted in space, where that helps."""
    n = max(int(states.valid_times.n_states[0]), 1)
    order, components = np.arange(states.values.shape[1]), None
    if states.mismatch.size > DIRECT_WIDTH:
        components = principal_components(states)
    if components or states.mismatch.size <= DIRECT_WIDTH:
        # The rows of a cross recurrence plot stay before its columns.
        n_rows = int(states.valid_times.n_rows[0])
        for part in order[:n_rows], order[-(-n_rows // LANES) * LANES : n]:
            kd_order(components.values if components else states.values[0], part)
    order[n:] = order[n - 1]
    return _arranged(states, order, states.valid_times.times[0] < 0, components)


def matching_layout(states: States, other: Layout) -> Layout:
    """One recording in the order of another system's layout."""
    return _arranged(states, other.order, np.isnan(other.times[0]))


def placed_layouts(states: States, order: np.ndarray) -> list[Layout]:
    """The state ``order[recording, slot]`` in each slot, or a blank for -1.

    Narrow recordings share one layout. Wide ones get one each, so as to have features.
    """
    blank, order = order < 0, np.maximum.accumulate(order, axis=1).clip(0)
    if len(order) == 1 or states.mismatch.size > DIRECT_WIDTH:
        each = (states.select(slice(g, g + 1)) for g in range(len(order)))
        return list(map(_arranged, each, order, blank))
    times = np.where(blank, np.nan, np.take_along_axis(states.valid_times.times, order, axis=1))
    leaves = _leaves(states.values[np.arange(len(order))[:, None], order])
    return [_in_own_order(states, times, leaves)]


def _with_margin(reach: float) -> float:
    return reach * (1 + 1e-9)


def tiles_of_rows(layout: Layout, row_leaves: np.ndarray, reach: float) -> np.ndarray:
    """The (row leaf, column leaf) of every tile that may hold a key up to ``reach``."""
    columns = layout.sides[1]
    if 4 * len(columns) < layout.n_leaves:
        # Looking for near leaves would pass all those of the long series.
        return tiles_between(row_leaves, np.arange(columns.start, columns.stop))
    tiles = np.empty((int((layout.n_leaves - row_leaves).sum()) + 1, 2), np.int64)
    geometry = layout.boxes, layout.states.mismatch, layout.states.norm, _with_margin(reach)
    tiles = tiles[: near_tiles(*geometry, row_leaves, layout.n_leaves, tiles)]
    return tiles[tiles[:, 1] >= columns.start] if columns.start else tiles


def tiles_between(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The upper triangle's tiles among any rows and columns of leaves."""
    i, j = np.nonzero(rows[:, None] <= columns)
    return np.column_stack([rows[i], columns[j]])


def rectangle(rows: range, columns: range) -> np.ndarray:
    """The upper triangle's tiles within some rows and columns of leaves."""
    tiles: np.ndarray = np.empty((len(rows), len(columns), 2), np.int64)
    tiles[..., 0] = np.arange(rows.start, rows.stop)[:, None]
    tiles[..., 1] = np.arange(columns.start, columns.stop)
    tiles = tiles.reshape(-1, 2)
    return tiles if rows.stop <= columns.start + 1 else tiles[tiles[:, 0] <= tiles[:, 1]]


def _side(n_leaves: int, portion: Portion) -> int:
    return BLOCK if n_leaves**2 >= 4 * portion.total * BLOCK**2 else BLOCK // 2


def _blocks(n_leaves: int, portion: Portion) -> Iterator[np.ndarray]:
    """A portion's square blocks of tiles."""
    side = _side(n_leaves, portion)
    n = -(-n_leaves // side)
    dealt = 0
    # Those on the diagonal cost half, so they are dealt last.
    for offset in reversed(range(n)):
        for i in range((portion.number - dealt) % portion.total, n - offset, portion.total):
            j = i + offset
            yield rectangle(
                range(i * side, min((i + 1) * side, n_leaves)),
                range(j * side, min((j + 1) * side, n_leaves)),
            )
        dealt += n - offset


def block_batches(leaves: np.ndarray, portion: Portion, planes: int) -> Iterator[np.ndarray]:
    """All of a portion's tiles among some rising leaves, in batches of whole blocks."""
    n_leaves = leaves.size
    if portion.total == 1 and n_leaves <= 2 * BLOCK:
        yield leaves[rectangle(range(n_leaves), range(n_leaves))]
        return
    mine = _blocks(n_leaves, portion)
    # Small blocks go singly, or neighbours would be multiplied as one large block.
    whole = _side(n_leaves, portion) == BLOCK
    at_once = max(_BATCH // 4 // planes // BLOCK**2, 1) if whole else 1
    while batch := list(itertools.islice(mine, at_once)):
        yield leaves[np.concatenate(batch)]


def portion_tiles(
    layout: Layout, reach: float, portion: Portion, planes: int = 1
) -> Iterator[np.ndarray]:
    """Batches of the portion's tiles that may hold a key up to ``reach``."""
    if isinstance(layout.features, Features) and not layout.boxes.size and not layout.lopsided:
        yield from block_batches(np.arange(layout.n_leaves), portion, planes)
        return
    # Rows go out in whole blocks, in case a second system multiplies the same tiles.
    leaves = np.arange(len(layout.sides[0]))
    together = BLOCK if leaves.size >= 4 * BLOCK * portion.total else 1
    # Later rows are shorter, so the deal runs back and forth.
    turn = leaves // together % (2 * portion.total)
    rows = leaves[np.minimum(turn, 2 * portion.total - 1 - turn) == portion.number]
    at_once = BLOCK * max(_LISTED_AT_ONCE // BLOCK // max(len(layout.sides[1]), 1), 1)
    size = max(_BATCH // planes, BLOCK**2)
    for start in range(0, rows.size, at_once):
        tiles = tiles_of_rows(layout, rows[start : start + at_once], reach)
        for first in range(0, len(tiles), size):
            yield tiles[first : first + size]


def counted(layout: Layout, tiles: np.ndarray, reach: float = np.inf) -> np.ndarray:
    """The (recording, tile, row) bits of the counted pairs, less some that are beyond reach."""
    states, mask = layout.states, np.empty((len(layout.times), len(tiles), LANES), np.uint64)
    geometry = layout.leaves, layout.boxes, states.mismatch, states.norm, _with_margin(reach)
    window = states.valid_times.theiler, states.valid_times.first_column
    counted_pairs(*geometry, layout.times, *window, tiles, mask)
    return mask


def counted_among(
    times: np.ndarray, theiler: int, first_column: int, tiles: np.ndarray
) -> np.ndarray:
    """The bits of the counted pairs among any (recording, slot) times, with NaN for a blank."""
    mask = np.empty((len(times), len(tiles), LANES), np.uint64)
    no_geometry = np.empty((0, 0, 0, 0)), np.empty((2, 0, 0)), np.empty(0), 0, np.inf
    counted_pairs(*no_geometry, times, theiler, first_column, tiles, mask)
    return mask
