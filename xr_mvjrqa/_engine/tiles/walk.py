"""Runs the tile walk on a layout, to mark recurrences or to count joint ones."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.tiles.integers import Integers, aligned_array
from xr_mvjrqa._engine.tiles.layout import BLOCK, Layout, counted
from xr_mvjrqa._kernels.bits import add_overlaps
from xr_mvjrqa._kernels.distance import SQUARES
from xr_mvjrqa._kernels.integer_walk import ROWS, Scratch, walk_rounded_tiles
from xr_mvjrqa._kernels.lanes import LANES
from xr_mvjrqa._kernels.sorted_values import mark_sorted
from xr_mvjrqa._kernels.walk import ROOM, START, STRIDE, Products, Tally, walk_tiles

# Single numbers are sorted if that gives so many tiles of bits, and so many words for each state,
# and if the leaves are so few that the kernel's table stays in the cache.
_WORTH_SORTING, _WORDS_PER_STATE, _MOST_SORTED = 128, 20, 32

_NO_FLOATS = np.empty(0)
_NO_BITS = np.empty((0, 0, 0, 0), np.uint64)
_NO_TALLY = Tally(np.empty((0, 0), np.int64), _NO_FLOATS, np.empty(0, np.int64))
_NO_PRODUCTS = Products(
    np.empty((0, 0), np.float32), 0, 0, _NO_FLOATS, _NO_FLOATS, _NO_FLOATS, 1.0, np.empty((0, 0))
)


def new_tally(room: np.ndarray, stride: np.ndarray) -> Tally:
    """A tally with room for each cutoff's keys; any room must be at least two rows' worth."""
    rows = np.zeros((room.size, 6), np.int64)
    rows[:, ROOM], rows[:, STRIDE], rows[:, START] = room, stride, room.cumsum() - room
    return Tally(rows, np.empty(room.sum()), np.empty(room.sum(), np.int64))


def _scratch() -> Scratch:
    listed, words = np.empty(LANES + ROWS, np.int64), np.empty((5, LANES), np.uint64)
    return Scratch(
        listed, aligned_array((LANES + 1, LANES), np.int32), np.empty((LANES,) * 2), words
    )


def _by_block(tiles: np.ndarray, mask: np.ndarray) -> Iterator[tuple[np.ndarray, Any, Any]]:
    """The tiles that have pairs, block by block, with the corners of the slots that they span."""
    wanted = np.flatnonzero(mask.any(axis=1))
    if wanted.size:
        block = tiles[wanted] // BLOCK @ (2**32, 1)
        wanted = wanted[block.argsort(kind="stable")]
        starts, slots = np.flatnonzero(np.diff(np.sort(block), prepend=-1)), tiles[wanted] * LANES
        first, last = np.minimum.reduceat(slots, starts), np.maximum.reduceat(slots, starts) + LANES
        yield from zip(np.split(wanted, starts[1:]), first.tolist(), last.tolist(), strict=True)


def _walk(
    layout: Layout,
    tiles: np.ndarray,
    mask: np.ndarray,
    cutoffs: np.ndarray,
    bits: np.ndarray,
    tally: Tally,
    exact: bool,
) -> None:
    states, features, cutoffs = layout.states, layout.features, np.ascontiguousarray(cutoffs)

    def walk(products: Products, chosen: np.ndarray) -> None:
        geometry = layout.leaves.reshape(len(mask), -1), states.mismatch, states.norm
        walk_tiles(*geometry, products, layout.order, tiles, chosen, mask, cutoffs, bits, tally)

    if features is None:
        walk(_NO_PRODUCTS, np.arange(len(tiles)))
        return
    if isinstance(features, Integers):
        compared = cutoffs, features.limits(cutoffs[0], exact)
        walk_rounded_tiles(
            features.rounded, layout.order, tiles, mask, *compared, bits, tally, _scratch()
        )
        return
    with one_blas_thread():
        for chosen, (top, left), (bottom, right) in _by_block(tiles, mask[0]):
            inner = features.inner_products(slice(top, bottom), slice(left, right))
            walk(Products(inner, top, left, *features[1:], states.values[0]), chosen)


def mark(
    layout: Layout,
    tiles: np.ndarray,
    mask: np.ndarray,
    cutoffs: np.ndarray,
    tally: Tally = _NO_TALLY,
    exact: bool = True,
) -> np.ndarray:
    """The (recording, cutoff, tile, row) bits of the pairs in ``mask`` up to each cutoff.

    Unless ``exact``, a layout of integers goes by its estimates.
    """
    shape, states = (*cutoffs.shape, len(tiles), LANES), layout.states
    if states.are_numbers and tally is _NO_TALLY and len(tiles) * shape[1] >= _WORTH_SORTING:
        leaves = np.flatnonzero(np.bincount(tiles.ravel()))
        words = np.count_nonzero(mask) * shape[1] / len(mask)
        if leaves.size <= _MOST_SORTED and words >= _WORDS_PER_STATE * LANES * leaves.size:
            values, bits = layout.leaves.take(leaves, axis=1), np.empty(shape, np.uint64)
            values = values.reshape(len(mask), -1)
            sorting = values, values.argsort(), states.norm == SQUARES, leaves.searchsorted(tiles)
            mark_sorted(*sorting, mask, np.ascontiguousarray(cutoffs), bits)
            return bits
    bits = np.zeros(shape, np.uint64)
    _walk(layout, tiles, mask, cutoffs, bits, tally, exact)
    return bits


def enter(
    layout: Layout,
    tiles: np.ndarray,
    mask: np.ndarray,
    cutoffs: np.ndarray,
    tally: Tally,
    exact: bool,
) -> None:
    """Enter the pairs in ``mask`` in the tally; cutoffs must rise."""
    _walk(layout, tiles, mask, cutoffs, _NO_BITS, tally, exact)


def add_plane_overlaps(
    left: np.ndarray, right: np.ndarray, pairs: np.ndarray, totals: np.ndarray
) -> None:
    """Add to (recording, ...) ``totals`` the bits that each pair of planes shares."""
    n = len(totals)
    left, right = (np.ascontiguousarray(b).reshape(*b.shape[:2], -1) for b in (left, right))
    add_overlaps(left, right, np.ascontiguousarray(pairs), totals.reshape(n, -1))


@lru_cache(maxsize=16)
def _every_pair(n_left: int, n_right: int) -> np.ndarray:
    return np.ascontiguousarray(np.argwhere(np.ones((n_left, n_right), bool)))


def plane_overlaps(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of (recording, rate, plane, tile, row) bits, those that every two planes of a rate share.

    A single recording on either side meets all those of the other.
    """
    totals = np.zeros((max(len(left), len(right)), *left.shape[1:3], right.shape[2]), np.int64)
    flat = totals.reshape(-1, *totals.shape[2:])
    left, right = (
        bits.reshape(len(bits) * bits.shape[1], bits.shape[2], -1) for bits in (left, right)
    )
    add_plane_overlaps(left, right, _every_pair(*flat.shape[1:]), flat)
    return totals


def trial_overlaps(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of (trial, rate, plane, tile, row) bits, those shared on (rate, trial × plane, likewise)."""
    planes: np.ndarray = np.arange(np.prod(left.shape[:3])).reshape(left.shape[:3])
    planes = planes.swapaxes(0, 1).reshape(left.shape[1], -1)
    pairs = np.empty((*planes.shape, planes.shape[1], 2), np.int64)
    pairs[..., 0], pairs[..., 1] = planes[:, :, None], planes[:, None]
    totals = np.zeros(pairs.shape[:-1], np.int64)
    left, right = (bits.reshape(1, planes.size, -1) for bits in (left, right))
    add_plane_overlaps(left, right, pairs.reshape(-1, 2), totals[None])
    return totals


def _planes_that_meet(n_rates: int, n_planes: int) -> np.ndarray:
    """The planes that meet within each rate, in the order (rate, left plane, right plane)."""
    rate, left, right = np.indices((n_rates, n_planes, n_planes)).reshape(3, -1)
    return np.column_stack([rate * n_planes + left, rate * n_planes + right])


def add_joint_counts(
    layouts: tuple[Layout, Layout],
    cutoffs: tuple[np.ndarray, np.ndarray],
    tiles: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add the tiles' unordered pairs to (recording, rate, plane, plane) ``totals``."""
    first = mark(layouts[0], tiles, counted(layouts[0], tiles, cutoffs[0].max()), cutoffs[0])
    # The second system matters only where the first recurs.
    second = mark(
        layouts[1], tiles, first[np.arange(len(first)), cutoffs[0].argmax(axis=1)], cutoffs[1]
    )
    add_plane_overlaps(first, second, _planes_that_meet(*totals.shape[1:3]), totals)
