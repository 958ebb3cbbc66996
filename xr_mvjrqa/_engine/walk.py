"""Runs the tile walk on a layout, by direct differences or by inner products."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._kernels.lanes import LANES
from .._kernels.walk import ROOM, START, STRIDE, Products, walk_tiles
from .blas import one_blas_thread
from .layout import Layout
from .tiles import BLOCK


class Ledger(NamedTuple):
    """Where a walk counts the keys up to each edge, and keeps those between two edges."""

    rows: np.ndarray  # (recording, edge, column)
    keys: np.ndarray
    pairs: np.ndarray


_NO_FLOATS, _NO_INTEGERS = np.empty(0), np.empty(0, np.int64)
_NO_BITS = np.empty((0, 0, 0, 0), np.uint64)
_NO_LEDGER = Ledger(np.empty((0, 0, 0), np.int64), _NO_FLOATS, _NO_INTEGERS)
_NO_PRODUCTS = Products(
    np.empty((0, 0), np.float32), 0, 0, _NO_FLOATS, _NO_FLOATS, _NO_FLOATS, 1.0,
    np.empty((0, 0)), _NO_INTEGERS,
)  # fmt: skip


def new_ledger(layout: Layout, room: np.ndarray, stride: np.ndarray | int = 1) -> Ledger:
    """A ledger with (recording, edge) room for keys; any room must be at least two rows' worth."""
    rows = np.zeros((*room.shape, 6), np.int64)
    rows[..., ROOM], rows[..., STRIDE] = room, stride
    rows[..., START] = room.cumsum().reshape(room.shape) - room
    size = int(room.sum())
    return Ledger(rows, np.empty(size), np.empty(size if layout.features else 0, np.int64))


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
    edges: np.ndarray,
    bits: np.ndarray,
    ledger: Ledger,
) -> None:
    states, features, edges = layout.states, layout.features, np.ascontiguousarray(edges)

    def walk(products: Products, chosen: np.ndarray) -> None:
        geometry = layout.leaves, states.steps, states.norm
        walk_tiles(*geometry, products, tiles, chosen, mask, edges, bits, *ledger)

    if features is None:
        walk(_NO_PRODUCTS, np.arange(len(tiles)))
        return
    with one_blas_thread():
        for chosen, (top, left), (bottom, right) in _by_block(tiles, mask[0]):
            inner = features.inner_products(slice(top, bottom), slice(left, right))
            walk(Products(inner, top, left, *features[1:], states.values[0], layout.order), chosen)


def mark(
    layout: Layout,
    tiles: np.ndarray,
    mask: np.ndarray,
    edges: np.ndarray,
    ledger: Ledger = _NO_LEDGER,
) -> np.ndarray:
    """The (recording, edge, tile, row) bits of the pairs in ``mask`` up to each edge."""
    bits = np.zeros((*edges.shape, len(tiles), LANES), np.uint64)
    _walk(layout, tiles, mask, edges, bits, ledger)
    return bits


def enter(
    layout: Layout, tiles: np.ndarray, mask: np.ndarray, edges: np.ndarray, ledger: Ledger
) -> None:
    """Enter the pairs in ``mask`` in the ledger; edges must rise."""
    _walk(layout, tiles, mask, edges, _NO_BITS, ledger)
