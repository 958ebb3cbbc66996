"""The loop over pairs of states in floating point, for any metric and any processor.

States lie in *leaves* of 64. A *tile* pairs a leaf of rows with a leaf of columns, and each of
its rows is one word with a bit for each column.
"""

from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._kernels.distance import (
    LARGEST,
    SQUARES,
    SUM,
    add_term,
    count_numeric,
    pair_key,
    vector_width,
)
from xr_mvjrqa._kernels.jit import allocation_free_kernel, inlined
from xr_mvjrqa._kernels.lanes import (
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
    room_for_lanes,
    smaller,
    splat,
    step_unless_zero,
    store,
    subtract,
    zero_part,
)

# Columns of the tally, which has a row for each recording and cutoff. COUNT is the pairs up to
# the cutoff. Of those above the cutoff before, every STRIDE-th is shortlisted, from START on.
COUNT, START, ROOM, FILL, STRIDE, SKIP = range(6)


class Tally(NamedTuple):
    rows: np.ndarray  # (cutoff, column), with the columns above
    keys: np.ndarray  # all shortlists, end to end
    pairs: np.ndarray  # whose keys they are


@inlined
def _thin(tally: Tally, e: int) -> None:
    """Drop every other key. That bounds memory, and leaves a sample for the next pass."""
    start = tally.rows[e, START]
    tally.rows[e, FILL] //= 2
    tally.rows[e, STRIDE] *= 2
    for k in range(tally.rows[e, FILL]):
        tally.keys[start + k] = tally.keys[start + 2 * k]
        tally.pairs[start + k] = tally.pairs[start + 2 * k]


@inlined
def due_for_shortlist(tally: Tally, e: int, fresh: Any) -> Any:
    """Those of a row's ``fresh`` pairs whose turn it is. There is then room to `shortlist` them."""
    if tally.rows[e, SKIP] >= count_bits(fresh):
        tally.rows[e, SKIP] -= count_bits(fresh)
        return np.uint64(0)
    if tally.rows[e, FILL] + LANES > tally.rows[e, ROOM]:
        _thin(tally, e)
    if tally.rows[e, STRIDE] == 1:
        return fresh
    due, skip = np.uint64(0), tally.rows[e, SKIP]
    while fresh:
        rest = drop_lowest_bit(fresh)
        due |= np.uint64(0) if skip else fresh ^ rest
        fresh, skip = rest, (skip if skip else tally.rows[e, STRIDE]) - 1
    tally.rows[e, SKIP] = skip
    return due


@inlined
def shortlist(tally: Tally, e: int, key: float, first_state: int, second_state: int) -> None:
    end = np.uint64(tally.rows[e, START] + tally.rows[e, FILL])
    tally.keys[end], tally.pairs[end] = key, first_state << 32 | second_state
    tally.rows[e, FILL] += 1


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


@inlined
def part_of_keys(
    leaves: np.ndarray, own: int, others: int, mismatch: np.ndarray, n_numeric: int, norm: int
) -> Any:
    """The keys from one state to PART others, given their offsets in the flat leaves."""
    keys = zero_part()
    for c in range(n_numeric):
        value = leaves[np.uint64(own + c * LANES)]
        keys = add_term(keys, subtract(load_part(leaves, others + c * LANES), value), 0.0, norm)
    for c in range(n_numeric, mismatch.size):
        value = leaves[np.uint64(own + c * LANES)]
        difference = subtract(load_part(leaves, others + c * LANES), value)
        keys = add_term(keys, step_unless_zero(difference, mismatch[c]), 0.0, norm)
    return keys


@inlined
def _direct_keys(
    leaves: np.ndarray, own: int, others: int, mismatch: np.ndarray, n_numeric: int, norm: int
) -> Any:
    low = part_of_keys(leaves, own, others, mismatch, n_numeric, norm)
    # Where one part holds all lanes, the compiler drops the second.
    return join(low, part_of_keys(leaves, own, others + PART % LANES, mismatch, n_numeric, norm))


@inlined
def keys_by_differences(
    leaves: np.ndarray, own: int, others: int, mismatch: np.ndarray, n_numeric: int, norm: int
) -> Any:
    # With a constant norm the loops have no branch.
    if norm == SQUARES:
        return _direct_keys(leaves, own, others, mismatch, n_numeric, SQUARES)
    if norm == SUM:
        return _direct_keys(leaves, own, others, mismatch, n_numeric, SUM)
    return _direct_keys(leaves, own, others, mismatch, n_numeric, LARGEST)


@inlined
def _keys_by_products(products: Products, row: int, column: int) -> Any:
    """Estimates of the keys from one slot to the 64 from ``column`` on."""
    inner, norms = products.inner, products.norms
    at = (row - products.first_row) * inner.shape[1] + column - products.first_column
    lengths = add(load(norms, column), norms[row])
    return multiply_add(load(inner, at), -2.0 * products.unit, lengths)


@inlined
def _near_a_cutoff(keys: Any, cutoffs: np.ndarray, g: int, error: float) -> Any:
    """The bits of the estimates that their error could carry across a cutoff."""
    nearest = splat(np.inf)
    for e in range(cutoffs.shape[1]):
        nearest = smaller(absolute(subtract(keys, cutoffs[g, e])), nearest)
    return at_most(nearest, error)


@inlined
def _make_exact(
    row_keys: Any,
    unsure: Any,
    products: Products,
    order: np.ndarray,
    row: int,
    column: int,
    mismatch: np.ndarray,
    norm: int,
    wide: int,
) -> None:
    while unsure:
        k = lowest_bit(unsure)
        unsure = drop_lowest_bit(unsure)
        i, j = order[row], order[column + k]
        row_keys[k] = pair_key(products.states, i, j, mismatch, norm, wide)


@inlined
def rows_with_pairs(mask: np.ndarray, g: int, t: int) -> Any:
    rows = np.uint64(0)
    for r in range(LANES):
        rows |= bit(r) if mask[g, t, r] else np.uint64(0)
    return rows


@inlined
def _shortlist_row(
    tally: Tally, e: int, due: Any, row_keys: Any, order: np.ndarray, row: int, column: int
) -> None:
    while due:
        k = lowest_bit(due) & (LANES - 1)
        due = drop_lowest_bit(due)
        shortlist(tally, e, row_keys[k], order[row], order[column + k])


@allocation_free_kernel
def walk_tiles(
    leaves: np.ndarray,
    mismatch: np.ndarray,
    norm: int,
    products: Products,
    order: np.ndarray,
    tiles: np.ndarray,
    chosen: np.ndarray,
    mask: np.ndarray,
    cutoffs: np.ndarray,
    bits: np.ndarray,
    tally: Tally,
) -> None:
    """Compare the pairs in ``mask`` (recording, tile, row) with each cutoff, exactly.

    ``leaves`` is (recording, flat leaves), and ``cutoffs`` (recording, cutoff). Fills ``bits``
    (recording, cutoff, tile, row) and updates ``tally``, each unless it is empty. Products and
    a tally are for one recording, whose state in each slot is ``order``.
    """
    estimated, marking, counting = products.inner.size > 0, bits.size > 0, tally.rows.size > 0
    wide, n_numeric = vector_width(mismatch, norm), count_numeric(mismatch)
    leaf_size, row_keys = mismatch.size * LANES, room_for_lanes()
    for g in range(mask.shape[0]):
        flat = leaves[g]
        for t in chosen:
            row_leaf, column_leaf = tiles[t, 0], tiles[t, 1]
            rows, column = rows_with_pairs(mask, g, t), column_leaf * LANES
            while rows:
                r = lowest_bit(rows) & (LANES - 1)
                rows, row, counted = drop_lowest_bit(rows), row_leaf * LANES + r, mask[g, t, r]

                if estimated:
                    keys = _keys_by_products(products, row, column)
                    error = products.slack[row] + products.leaf_slack[column_leaf]
                    unsure = _near_a_cutoff(keys, cutoffs, g, error) & counted
                    if unsure:
                        store(row_keys, keys)
                        _make_exact(
                            row_keys, unsure, products, order, row, column, mismatch, norm, wide
                        )
                        keys = load(row_keys, 0)
                else:
                    own, others = row_leaf * leaf_size + r, column_leaf * leaf_size
                    keys = keys_by_differences(flat, own, others, mismatch, n_numeric, norm)

                before = np.uint64(0)
                for e in range(cutoffs.shape[1]):
                    word = at_most(keys, cutoffs[g, e]) & counted
                    if marking:
                        bits[g, e, t, r] = word
                    if counting:
                        tally.rows[e, COUNT] += count_bits(word)
                        fresh, before = word & ~before, word
                        if tally.rows[e, ROOM] and fresh:
                            due = due_for_shortlist(tally, e, fresh)
                            store(row_keys, keys)
                            _shortlist_row(tally, e, due, row_keys, order, row, column)
