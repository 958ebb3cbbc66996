"""Rounds states to 16 bits, and loops over the pairs of rounded states.

The loop gives what `walk.py` gives, by the bounds that `_engine/tiles/integers.py` proves.
"""

from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._kernels.distance import SQUARES, pair_key, vector_width
from xr_mvjrqa._kernels.integer_lanes import (
    COLUMNS,
    LINE,
    add_products,
    add_to_each,
    integers_above,
    load_sums,
    store_sums,
    subtract_shifted,
    zero_sums,
)
from xr_mvjrqa._kernels.jit import allocation_free_kernel, inlined, kernel
from xr_mvjrqa._kernels.lanes import (
    LANES,
    add_in_any_order,
    bit,
    count_bits,
    drop_lowest_bit,
    lowest_bit,
)
from xr_mvjrqa._kernels.walk import (
    COUNT,
    ROOM,
    Tally,
    due_for_shortlist,
    rows_with_pairs,
    shortlist,
)

# Products are summed over one slice of this many coordinates at a time.
DEPTH = 128
ROWS = 4
# Up to its SURE limit, an estimate shows that a key is within a cutoff. Above POSSIBLE, it is not.
SURE, POSSIBLE = 0, 1
# What is noted of each row of a tile, as words: the pairs that may be within the largest cutoff,
# those whose exact key is known, and those within this cutoff, in doubt, and within the last.
_NEAR, _KNOWN, _WITHIN, _UNSURE, _BEFORE = range(5)

# No coordinate may overflow an int16, and no inner product of two slices an int32, even after
# rounding has added up to √DEPTH / 2 to their lengths.
LARGEST_COORDINATE, LONGEST_SLICE = 32_767.0, 46_300.0


class Rounded(NamedTuple):
    """One recording's states, as `round_states` leaves them."""

    leaves: np.ndarray  # flat (slot // LINE, two coordinates, slot % LINE) pairs of int16
    norms: np.ndarray  # (slot,) int32 squared length, in the units of an estimate
    outliers: np.ndarray  # (leaf,) the bits of the states that were pulled in to fit
    shift: int  # an estimate is a rounded key over 2 ** (shift + 1)
    unit: float  # turns an estimate into a key
    states: np.ndarray  # (state, coordinate) as they were
    mismatch: np.ndarray


class Scratch(NamedTuple):
    """Room for one tile, of which only the listed rows are worked on."""

    listed: np.ndarray  # (LANES + ROWS,) rows
    estimates: np.ndarray  # (row, column) int32, with a spare row
    exact: np.ndarray  # (row, column) float64
    words: np.ndarray  # (5, row)


@inlined
def _list_rows(rows: Any, listed: np.ndarray) -> int:
    """The list is filled up to whole groups with the spare row after the tile."""
    n = count_bits(rows)
    for k in range(n):
        listed[k] = lowest_bit(rows)
        rows = drop_lowest_bit(rows)
    for k in range(ROWS):
        listed[n + k] = LANES
    return n


@inlined
def _take_off(
    rounded: Rounded, estimates: Any, sums: Any, first: bool, top: int, left: int, r: int, c: int
) -> None:
    """Subtract one slice's products from the estimates, which start as the sums of the norms."""
    if first:
        own = rounded.norms[np.uint64(top + (r & (LANES - 1)))]
        total = add_to_each(load_sums(rounded.norms, left + c, LINE), own)
    else:
        total = load_sums(estimates, r * LANES + c, LINE)
    store_sums(estimates, r * LANES + c, subtract_shifted(total, sums, rounded.shift))


@inlined
def _first_coordinate(slot: int, depth: int) -> int:
    return (slot >> 4) * depth * LINE + (slot & (LINE - 1))


@inlined
def _estimate(
    rounded: Rounded, scratch: Scratch, n: int, counted: np.ndarray, top: int, left: int
) -> None:
    """Estimate the keys of the ``n`` listed rows, keeping ROWS × COLUMNS sums in registers."""
    flat, listed, estimates = rounded.leaves, scratch.listed, scratch.estimates
    depth, last = (rounded.mismatch.size + 1) // 2, LANES - 1
    for start in range(0, depth, DEPTH // 2):
        stop = min(start + DEPTH // 2, depth)
        for k in range(0, n, ROWS):
            p, q, r, s = listed[k], listed[k + 1], listed[k + 2], listed[k + 3]
            wanted = counted[p & last] | counted[q & last] | counted[r & last] | counted[s & last]
            at_p, at_q = (
                _first_coordinate(top + (p & last), depth),
                _first_coordinate(top + (q & last), depth),
            )
            at_r, at_s = (
                _first_coordinate(top + (r & last), depth),
                _first_coordinate(top + (s & last), depth),
            )
            for c in range(0, LANES, COLUMNS):
                if not wanted >> np.uint64(c) << np.uint64(LANES - COLUMNS):
                    continue
                of_p = of_q = of_r = of_s = zero_sums()
                for step in range(start * LINE, stop * LINE, LINE):
                    others = load_sums(flat, (left + c) * depth + step, depth * LINE)
                    of_p = add_products(of_p, others, flat[np.uint64(at_p + step)])
                    of_q = add_products(of_q, others, flat[np.uint64(at_q + step)])
                    of_r = add_products(of_r, others, flat[np.uint64(at_r + step)])
                    of_s = add_products(of_s, others, flat[np.uint64(at_s + step)])
                _take_off(rounded, estimates, of_p, start == 0, top, left, p, c)
                _take_off(rounded, estimates, of_q, start == 0, top, left, q, c)
                _take_off(rounded, estimates, of_r, start == 0, top, left, r, c)
                _take_off(rounded, estimates, of_s, start == 0, top, left, s, c)


@inlined
def _keep_near_rows(scratch: Scratch, n: int, counted: np.ndarray, reach: int) -> int:
    """Shorten the list to the rows with a counted pair within reach; return how many there are."""
    kept, words = 0, scratch.words
    for k in range(n):
        r = np.uint64(scratch.listed[k])
        near = counted[r] & ~integers_above(scratch.estimates, r * LANES, reach)
        words[_NEAR, r], words[_KNOWN, r], words[_BEFORE, r] = near, 0, 0
        scratch.listed[np.uint64(kept)] = r
        kept += near != 0
    return kept


@inlined
def _compare(
    scratch: Scratch, n: int, sure: int, possible: int, reach: int, far_rows: Any, far_columns: Any
) -> Any:
    """Note the pairs that are within one cutoff, and those in doubt; return the rows with any."""
    in_doubt, words = np.uint64(0), scratch.words
    for k in range(n):
        r = np.uint64(scratch.listed[k])
        maybe = words[_NEAR, r]
        if possible < reach:
            maybe &= ~integers_above(scratch.estimates, r * LANES, possible)
        within = np.uint64(0) if far_rows & bit(r) else maybe & ~far_columns
        if sure < possible:
            within &= ~integers_above(scratch.estimates, r * LANES, sure)
        words[_WITHIN, r], words[_UNSURE, r] = within, maybe ^ within
        in_doubt |= np.uint64(maybe != within) << r
    return in_doubt


@inlined
def _settle_doubts(
    rounded: Rounded,
    order: np.ndarray,
    scratch: Scratch,
    rows: Any,
    cutoff: float,
    top: int,
    left: int,
    wide: int,
) -> None:
    words, states, mismatch = scratch.words, rounded.states, rounded.mismatch
    while rows:
        r = lowest_bit(rows) & (LANES - 1)
        rows, unsure = drop_lowest_bit(rows), words[_UNSURE, r]
        while unsure:
            c = lowest_bit(unsure) & (LANES - 1)
            unsure = drop_lowest_bit(unsure)
            if not words[_KNOWN, r] & bit(c):
                i, j = order[top + r], order[left + c]
                scratch.exact[r, c] = pair_key(states, i, j, mismatch, SQUARES, wide)
            words[_WITHIN, r] |= np.uint64(scratch.exact[r, c] <= cutoff) << np.uint64(c)
        words[_KNOWN, r] |= words[_UNSURE, r]


@inlined
def _count(scratch: Scratch, n: int, tally: Tally, e: int) -> Any:
    """Count the pairs within a cutoff. Return the rows with fresh ones, noted as in doubt."""
    total, with_fresh, words = 0, np.uint64(0), scratch.words
    for k in range(n):
        r = np.uint64(scratch.listed[k])
        within = words[_WITHIN, r]
        words[_UNSURE, r], words[_BEFORE, r] = within & ~words[_BEFORE, r], within
        total += count_bits(within)
        with_fresh |= np.uint64(words[_UNSURE, r] != 0) << r
    tally.rows[e, COUNT] += total
    return with_fresh


@inlined
def _shortlist_rows(
    scratch: Scratch,
    rows: Any,
    tally: Tally,
    e: int,
    unit: float,
    order: np.ndarray,
    top: int,
    left: int,
) -> None:
    while rows:
        r = lowest_bit(rows) & (LANES - 1)
        rows, due = drop_lowest_bit(rows), due_for_shortlist(tally, e, scratch.words[_UNSURE, r])
        while due:
            c = lowest_bit(due) & (LANES - 1)
            due, known = drop_lowest_bit(due), scratch.words[_KNOWN, r] & bit(c)
            key = scratch.exact[r, c] if known else max(scratch.estimates[r, c], 0) * unit
            shortlist(tally, e, key, order[np.uint64(top + r)], order[np.uint64(left + c)])


@allocation_free_kernel
def walk_rounded_tiles(
    rounded: Rounded,
    order: np.ndarray,
    tiles: np.ndarray,
    mask: np.ndarray,
    cutoffs: np.ndarray,
    limits: np.ndarray,
    bits: np.ndarray,
    tally: Tally,
    scratch: Scratch,
) -> None:
    """As `walk_tiles`, for one recording. ``limits`` is (SURE or POSSIBLE, cutoff)."""
    wide, reach = vector_width(rounded.mismatch, SQUARES), limits[POSSIBLE, 0]
    for limit in limits[POSSIBLE]:
        reach = max(reach, limit)
    for t in range(tiles.shape[0]):
        top, left = tiles[t, 0] * LANES, tiles[t, 1] * LANES
        far_rows, far_columns = rounded.outliers[tiles[t, 0]], rounded.outliers[tiles[t, 1]]
        n = _list_rows(rows_with_pairs(mask, 0, t), scratch.listed)
        _estimate(rounded, scratch, n, mask[0, t], top, left)
        n = _keep_near_rows(scratch, n, mask[0, t], reach)
        for e in range(cutoffs.shape[1] if n else 0):
            sure, possible = limits[SURE, e], limits[POSSIBLE, e]
            rows = _compare(scratch, n, sure, possible, reach, far_rows, far_columns)
            _settle_doubts(rounded, order, scratch, rows, cutoffs[0, e], top, left, wide)
            for k in range(n if bits.size else 0):
                r = np.uint64(scratch.listed[k])
                bits[0, e, t, r] = scratch.words[_WITHIN, r]
            if tally.rows.size:
                rows = _count(scratch, n, tally, e)
                if tally.rows[e, ROOM]:
                    _shortlist_rows(scratch, rows, tally, e, rounded.unit, order, top, left)


@kernel
def round_features(
    states: np.ndarray,
    order: np.ndarray,
    centre: np.ndarray,
    scale: float,
    features: np.ndarray,
    norms: np.ndarray,
) -> None:
    """Fill the first columns of the float32 ``features``, and sum their squares in float64."""
    for slot in range(order.size):
        s, total = order[slot], 0.0
        for c in range(centre.size):
            value = np.float32((states[s, c] - centre[c]) * scale)
            features[slot, c] = value
            total = add_in_any_order(total, np.float64(value) * np.float64(value))
        norms[slot] = total


@inlined
def _round_slice(
    values: np.ndarray, centre: np.ndarray, scale: float, out: np.ndarray
) -> tuple[float, float, bool]:
    """Return the squared length and rounding error, and whether the slice had to be pulled in."""
    squares = 0.0
    for c in range(values.size):
        squares = add_in_any_order(squares, (values[c] - centre[c]) ** 2)
    factor = min(scale, LONGEST_SLICE / np.sqrt(squares))
    norm = residual = clipped = 0.0
    for c in range(values.size):
        scaled = (values[c] - centre[c]) * factor
        fitting = scaled if scaled < LARGEST_COORDINATE else LARGEST_COORDINATE
        fitting = fitting if fitting > -LARGEST_COORDINATE else -LARGEST_COORDINATE
        whole = np.rint(fitting)
        out[c] = np.int32(whole)
        norm = add_in_any_order(norm, whole * whole)
        residual = add_in_any_order(residual, (fitting - whole) ** 2)
        clipped = add_in_any_order(clipped, abs(scaled - fitting))
    return norm, residual, factor < scale or clipped > 0


@allocation_free_kernel
def round_states(
    states: np.ndarray,
    order: np.ndarray,
    centre: np.ndarray,
    scale: float,
    leaves: np.ndarray,
    norms: np.ndarray,
    outliers: np.ndarray,
    whole: np.ndarray,
) -> None:
    """Fill ``leaves``, as `Rounded` describes them, from the centred states in ``order``.

    Adds each slot's squared length and squared rounding error to (slot, 2) ``norms``, and the
    bits of the states that were pulled in to ``outliers``. ``whole`` is room for DEPTH + 1 int32.
    """
    for slot in range(order.size):
        state, out, lane = states[order[slot]], leaves[slot // LINE], np.uint64(slot % LINE)
        for start in range(0, centre.size, DEPTH):
            values, first = state[start : start + DEPTH], np.uint64(start // 2)
            norm, residual, far = _round_slice(values, centre[start:], scale, whole)
            norms[slot, 0] += norm
            norms[slot, 1] += residual
            outliers[slot // LANES] |= bit(slot % LANES) if far else np.uint64(0)
            whole[values.size] = 0
            for k in range((values.size + 1) // 2):
                out[first + np.uint64(k), lane] = whole[2 * k] & 0xFFFF | whole[2 * k + 1] << 16
