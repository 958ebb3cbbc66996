"""The one loop over pairs of states. Every count, threshold, line and plot comes from it.

States lie in *leaves* of 64. A *tile* pairs a leaf of rows with a leaf of columns, and each of
its rows is one word with a bit for each column.
"""

from typing import Any, NamedTuple

import numpy as np

from .distance import LARGEST, SQUARES, SUM, add_term, count_numeric, pair_key, vector_width
from .jit import inlined, kernel
from .lanes import (
    LANES,
    PART,
    absolute,
    add,
    at_most,
    bit,
    count_bits,
    drop_lowest_bit,
    join,
    load,
    load_part,
    lowest_bit,
    multiply_add,
    smaller,
    splat,
    step_unless_zero,
    store,
    subtract,
    zero_part,
)

# Columns of the ledger, which has a row for each recording and edge. COUNT is the pairs up to
# the edge. Of those above the edge before, every STRIDE-th goes to the pool, from START on.
COUNT, START, ROOM, FILL, STRIDE, SKIP = range(6)


class Products(NamedTuple):
    """A block of inner products that stands in for direct differences, for one recording."""

    inner: np.ndarray  # (row slot, column slot) float32; empty for direct differences
    first_row: int
    first_column: int
    norms: np.ndarray  # (slot,) squared length
    slack: np.ndarray  # (slot,) a key's error is at most the sum of its two slots' slack
    leaf_slack: np.ndarray  # (leaf,) the largest slack
    unit: float  # turns an inner product into the units of a key
    states: np.ndarray  # (state, coordinate)
    order: np.ndarray  # (slot,) the state in each slot


@inlined
def _part_of_keys(
    leaves: np.ndarray, own: int, others: int, steps: np.ndarray, n_numeric: int, norm: int
) -> Any:
    keys = zero_part()
    for c in range(n_numeric):
        value = leaves[np.uint64(own + c * LANES)]
        keys = add_term(keys, subtract(load_part(leaves, others + c * LANES), value), 0.0, norm)
    for c in range(n_numeric, steps.size):
        value = leaves[np.uint64(own + c * LANES)]
        difference = subtract(load_part(leaves, others + c * LANES), value)
        keys = add_term(keys, step_unless_zero(difference, steps[c]), 0.0, norm)
    return keys


@inlined
def _direct_keys(
    leaves: np.ndarray, own: int, others: int, steps: np.ndarray, n_numeric: int, norm: int
) -> Any:
    """The keys from one state to a leaf of others, given their offsets in the flat leaves."""
    low = _part_of_keys(leaves, own, others, steps, n_numeric, norm)
    # Where one part holds all lanes, the compiler drops the second.
    return join(low, _part_of_keys(leaves, own, others + PART % LANES, steps, n_numeric, norm))


@kernel
def walk_tiles(
    leaves: np.ndarray,
    steps: np.ndarray,
    norm: int,
    products: Products,
    tiles: np.ndarray,
    chosen: np.ndarray,
    mask: np.ndarray,
    edges: np.ndarray,
    bits: np.ndarray,
    ledger: np.ndarray,
    pool: np.ndarray,
    pool_pairs: np.ndarray,
) -> None:
    """Compare the pairs in ``mask`` with each edge, exactly.

    Fills ``bits`` (recording, edge, tile, row) and updates ``ledger``, each unless it is empty.
    Keys pooled from inner products are estimates, and ``pool_pairs`` says whose they are.
    """
    inner, first_row, first_column, norms, slack, leaf_slack, unit, states, order = products
    estimated, marking, counting = inner.size > 0, bits.size > 0, ledger.size > 0
    wide, width, n_edges = vector_width(steps, norm), steps.size, edges.shape[1]
    flat, n_numeric, row_keys = leaves.reshape(leaves.size), count_numeric(steps), np.empty(LANES)
    for g in range(mask.shape[0]):
        for t in chosen:
            row_leaf, column_leaf = tiles[t, 0], tiles[t, 1]
            column = column_leaf * LANES
            origin = (g * leaves.shape[1] + column_leaf) * width * LANES
            rows = np.uint64(0)
            for r in range(LANES):
                rows |= bit(r) if mask[g, t, r] else np.uint64(0)
            while rows:
                r = lowest_bit(rows) & (LANES - 1)
                rows = drop_lowest_bit(rows)
                row, counted = row_leaf * LANES + r, mask[g, t, r]

                if estimated:
                    at = (row - first_row) * inner.shape[1] + column - first_column
                    lengths = add(load(norms, column), norms[row])
                    keys = multiply_add(load(inner, at), -2.0 * unit, lengths)
                    nearest = splat(np.inf)
                    for e in range(n_edges):
                        nearest = smaller(absolute(subtract(keys, edges[g, e])), nearest)
                    unsure = at_most(nearest, slack[row] + leaf_slack[column_leaf]) & counted
                    if unsure:
                        store(row_keys, keys)
                        while unsure:
                            k = lowest_bit(unsure)
                            unsure = drop_lowest_bit(unsure)
                            i, j = order[row], order[column + k]
                            row_keys[k] = pair_key(states, i, j, steps, norm, wide)
                        keys = load(row_keys, 0)
                else:
                    own = ((g * leaves.shape[1] + row_leaf) * width) * LANES + r
                    # With a constant norm the loops have no branch.
                    if norm == SQUARES:
                        keys = _direct_keys(flat, own, origin, steps, n_numeric, SQUARES)
                    elif norm == SUM:
                        keys = _direct_keys(flat, own, origin, steps, n_numeric, SUM)
                    else:
                        keys = _direct_keys(flat, own, origin, steps, n_numeric, LARGEST)

                before = np.uint64(0)
                for e in range(n_edges):
                    word = at_most(keys, edges[g, e]) & counted
                    if marking:
                        bits[g, e, t, r] = word
                    if not counting:
                        continue
                    ledger[g, e, COUNT] += count_bits(word)
                    fresh, before = word & ~before, word
                    room = ledger[g, e, ROOM]
                    if room == 0 or not fresh:
                        continue
                    skip, n_fresh = ledger[g, e, SKIP], count_bits(fresh)
                    if skip >= n_fresh:
                        ledger[g, e, SKIP] = skip - n_fresh
                        continue
                    start, fill = ledger[g, e, START], ledger[g, e, FILL]
                    if fill + LANES > room:
                        # Thinning keeps memory bounded, and leaves a sample for the next pass.
                        fill //= 2
                        for k in range(fill):
                            pool[start + k] = pool[start + 2 * k]
                            if estimated:
                                pool_pairs[start + k] = pool_pairs[start + 2 * k]
                        ledger[g, e, STRIDE] *= 2
                    store(row_keys, keys)
                    gap, end = ledger[g, e, STRIDE] - 1, np.uint64(start + fill)
                    if not gap and not estimated:
                        # Writing a few keys too many costs less than a mispredicted branch.
                        while fresh:
                            for _ in range(8):
                                pool[end] = row_keys[lowest_bit(fresh) & (LANES - 1)]
                                fresh, end = drop_lowest_bit(fresh), end + np.uint64(1)
                        end = np.uint64(start + fill + n_fresh)
                    while fresh:
                        k = lowest_bit(fresh) & (LANES - 1)
                        fresh = drop_lowest_bit(fresh)
                        if skip:
                            skip -= 1
                            continue
                        pool[end] = row_keys[k]
                        if estimated:
                            pool_pairs[end] = order[row] << 32 | order[column + k]
                        end += np.uint64(1)
                        skip = gap
                    ledger[g, e, FILL], ledger[g, e, SKIP] = np.int64(end) - start, skip
