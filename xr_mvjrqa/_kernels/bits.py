"""Reads tiles of bits: their overlaps, their counts by lag and time, and their values."""

import numpy as np

from xr_mvjrqa._kernels.jit import allocation_free_kernel, inlined, kernel
from xr_mvjrqa._kernels.lanes import (
    GROUP,
    LANES,
    add,
    add_at_bits,
    add_where,
    bit,
    count_bits,
    load,
    splat,
    store,
    transpose_bits,
)

# `add_products_by_time` counts in parts of 1 / this, which leaves room for 2**24 times.
PRODUCT_SCALE = 2.0**36


@inlined
def _find_spans(planes: np.ndarray, spans: np.ndarray) -> None:
    """The start and the stop of the words that hold each (plane, word) plane's bits."""
    for p in range(planes.shape[0]):
        start, stop = 0, planes.shape[1]
        while start < stop and not planes[p, start]:
            start += 1
        while start < stop and not planes[p, stop - 1]:
            stop -= 1
        spans[p, 0], spans[p, 1] = start, stop


@kernel
def add_overlaps(left: np.ndarray, right: np.ndarray, pairs: np.ndarray, out: np.ndarray) -> None:
    """Add to ``out[g, p]`` the bits shared by the two planes that ``pairs[p]`` names.

    A plane of split ties often has a single bit, so blank ends are skipped. A side with fewer rows
    than ``out`` starts again.
    """
    spans = np.empty((2, max(left.shape[1], right.shape[1]), 2), np.int64)
    for g in range(out.shape[0]):
        first, second = left[g % left.shape[0]], right[g % right.shape[0]]
        _find_spans(first, spans[0])
        _find_spans(second, spans[1])
        for p in range(pairs.shape[0]):
            a, b, total = pairs[p, 0], pairs[p, 1], 0
            start, stop = max(spans[0, a, 0], spans[1, b, 0]), min(spans[0, a, 1], spans[1, b, 1])
            for w in range(start, stop):
                total += count_bits(first[a, np.uint64(w)] & second[b, np.uint64(w)])
            out[g, p] += total


@inlined
def _is_blank(tile: np.ndarray) -> bool:
    found = np.uint64(0)
    for r in range(LANES):
        found |= tile[r]
    return found == 0


@inlined
def _by_diagonal(tile: np.ndarray, words: np.ndarray) -> None:
    """Make bit r of ``words[c]`` the pair in row r and column (r + c) mod 64."""
    for r in range(LANES):
        words[r] = tile[r] >> np.uint64(r) | tile[r] << np.uint64(-r & 63)
    transpose_bits(words)


@inlined
def _unwrapped(c: int) -> np.uint64:
    """The rows r for which r + c is still a column of the tile."""
    return ~np.uint64(0) >> np.uint64(c)


@allocation_free_kernel
def count_by_lag_and_time(
    bits: np.ndarray, tiles: np.ndarray, by_lag: np.ndarray, by_time: np.ndarray, words: np.ndarray
) -> None:
    """Add the (plane, tile, row) bits of the upper triangle to (plane, slot) counts.

    A pair counts once at its lag, and once at each of its two times, unless ``by_time`` is empty.
    ``words`` is scratch space for one tile.
    """
    for plane in range(bits.shape[0]):
        for t in range(tiles.shape[0]):
            tile, top, left = bits[plane, t], tiles[t, 0] * LANES, tiles[t, 1] * LANES
            if _is_blank(tile):
                continue
            _by_diagonal(tile, words)
            lags = by_lag[plane, left - top :]
            for c in range(LANES):
                lags[c] += count_bits(words[c] & _unwrapped(c))
            if left > top:
                lags = by_lag[plane, left - top - LANES :]
                for c in range(LANES):
                    lags[c] += count_bits(words[c] & ~_unwrapped(c))
            if by_time.size:
                rows, columns = by_time[plane, top:], by_time[plane, left:]
                for r in range(LANES):
                    words[r] = tile[r]
                    rows[r] += count_bits(tile[r])
                transpose_bits(words)
                for c in range(LANES):
                    columns[c] += count_bits(words[c])


@inlined
def _sum_columns(
    words: np.ndarray, by_lag: np.ndarray, apart: int, by_row: np.ndarray, out: np.ndarray
) -> None:
    """For each column c, the sum of ``by_lag[apart + c - r] + by_row[r]`` over its set rows r."""
    total = splat(0.0)
    for r in range(LANES):
        total = add_where(total, words[r], add(load(by_lag, apart - r), by_row[r]))
    store(out, total)


@inlined
def _add_sums_of_tile(
    words: np.ndarray,
    weights: np.ndarray,
    by_lag: np.ndarray,
    by_time: np.ndarray,
    top: int,
    left: int,
    own: tuple[bool, bool],
    sums: np.ndarray,
) -> None:
    """Add the rows' overlaps to ``sums[0]``, and take the columns' weighted bits from ``sums[1]``.

    ``weights`` has 0 for a blank plane. ``sums[2]`` is scratch space. A system's sums with itself
    are left out unless it is ``own``.
    """
    apart, column = by_time.shape[1] + left - top, sums[2, 0]
    for a in range(2):
        for p in range(words.shape[1]):
            if not weights[a, p]:
                continue
            for b in range(2):
                if a == b and not own[a]:
                    continue
                _sum_columns(words[a, p], by_lag[b], apart, by_time[b, top:], column)
                weight = weights[a, p] * (2 if a == b else 1)
                for c in range(LANES):
                    sums[1, a + b, c] -= weight * column[c]
            for b in range(a, 2):
                for q in range(words.shape[1]):
                    weight = weights[a, p] * weights[b, q]
                    if weight and (a != b or (p == q and own[a])):
                        for r in range(LANES):
                            sums[0, a + b, r] += weight * count_bits(
                                words[a, p, r] & words[b, q, r]
                            )


@allocation_free_kernel
def add_products_by_time(
    bits: tuple[np.ndarray, np.ndarray],
    tiles: np.ndarray,
    weights: np.ndarray,
    by_lag: np.ndarray,
    by_time: np.ndarray,
    out: np.ndarray,
    words: np.ndarray,
    used: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add Σⱼ Ra · Rb − Ra · Gb − Rb · Ga to each time i of ``out[g, a + b]``, for systems a ≤ b.

    R is a system's (g, plane, tile, row) bits times its (g, system, plane) weights. G(i, j) is
    ``by_lag[g, system, n_slots + i - j] + by_time[g, system, j]``. A tile's sums are rounded to
    whole numbers, which add up the same in any order. The last three arrays are scratch space.
    A system with fewer rows of bits than ``out`` starts again, without its sums with itself.
    """
    for g in range(out.shape[0]):
        own = g < bits[0].shape[0], g < bits[1].shape[0]
        for t in range(tiles.shape[0]):
            for a in range(2):
                for p in range(words.shape[1]):
                    tile = bits[a][g % bits[a].shape[0], p, t]
                    used[a, p] = 0.0 if _is_blank(tile) else weights[g, a, p]
                    for r in range(LANES):
                        words[a, p, r] = tile[r]
            for side in range(2):
                top, left = tiles[t, side] * LANES, tiles[t, 1 - side] * LANES
                for k in range(3):
                    for r in range(LANES):
                        sums[0, k, r] = sums[1, k, r] = 0.0
                _add_sums_of_tile(words, used, by_lag[g], by_time[g], top, left, own, sums)
                for k in range(3):
                    for end in range(2):
                        times = out[g, k, left if end else top :]
                        for r in range(LANES):
                            times[r] += np.int64(np.rint(sums[end, k, r] * PRODUCT_SCALE))
                for a in range(2 - 2 * side):
                    for p in range(words.shape[1]):
                        if used[a, p]:
                            transpose_bits(words[a, p])


@inlined
def _place(out: np.ndarray, k: int, leaf: int, word: np.uint64) -> None:
    at = np.uint64(k)
    out[at // np.uint64(GROUP), np.uint64(leaf), at % np.uint64(GROUP)] |= word


@allocation_free_kernel
def scatter_diagonals(
    bits: np.ndarray,
    tiles: np.ndarray,
    lengths: np.ndarray,
    first: int,
    stop: int,
    out: np.ndarray,
    words: np.ndarray,
) -> None:
    """Copy (recording, plane, tile, row) bits to the circular diagonals ``first`` to ``stop``.

    Bit t of diagonal k is the pair (t, (t + k) mod length). Those beyond half the length would
    repeat others, and stay blank. ``out`` is (recording, plane, group, word, member).
    """
    for g in range(bits.shape[0]):
        length, last = lengths[g], min(stop, lengths[g] // 2 + 1)
        for plane in range(bits.shape[1]):
            diagonals = out[g, plane]
            for t in range(tiles.shape[0]):
                if _is_blank(bits[g, plane, t]):
                    continue
                _by_diagonal(bits[g, plane, t], words)
                top, left = tiles[t, 0], tiles[t, 1]
                # A word holds two lags, of which the nearer has wrapped round the tile.
                for near in range(2):
                    lag, other = (left - top - near) * LANES, np.uint64(-near)
                    for c in range(max(first - lag, 0), min(last - lag, LANES)):
                        word = words[np.uint64(c)] & (_unwrapped(c) ^ other)
                        _place(diagonals, lag + c - first, top, word)
                    # Seen from its column, a pair lies on the diagonal ``length - lag``.
                    rest = length - lag
                    for c in range(max(rest - last + 1, 0), min(rest - first + 1, LANES)):
                        word = words[np.uint64(c)] & (_unwrapped(c) ^ other)
                        word = word << np.uint64(c) | word >> np.uint64(-c & 63)
                        _place(diagonals, rest - c - first, left, word)


@allocation_free_kernel
def mirror_tiles(bits: np.ndarray, words: np.ndarray) -> None:
    """Complete (tile, row) bits on the main diagonal, which hold their upper triangle."""
    for t in range(bits.shape[0]):
        for r in range(LANES):
            words[r] = bits[t, r] & ~bit(r)
        transpose_bits(words)
        for r in range(LANES):
            bits[t, r] |= words[r]


@allocation_free_kernel
def fill_excess(
    bits: np.ndarray,
    weights: np.ndarray,
    profiles: np.ndarray,
    valid: np.ndarray,
    rate: int,
    leaf: int,
    first_leaf: int,
    out: np.ndarray,
) -> None:
    """Fill (trial, row, column) with the excess of a leaf of rows, from a leaf of columns on.

    ``bits`` are (trial, rate, plane, column leaf, row). A profile is 0 at lags that do not count.
    """
    first = first_leaf * LANES
    for g in range(out.shape[0]):
        profile, columns = profiles[g, rate], valid[g, first:]
        for r in range(LANES):
            i, row = leaf * LANES + r, out[g, r]
            size = -1.0 if valid[g, i] else 0.0
            before = min(max(i - first, 0), row.size)
            for j in range(before):
                row[j] = size * columns[j] * profile[np.uint64(i - first - j)]
            for j in range(before, row.size):
                at = np.uint64(j)
                row[at] = size * columns[at] * profile[np.uint64(first + j - i)]
            for plane in range(bits.shape[2]):
                weight = weights[g, rate, plane]
                for w in range(row.size // LANES):
                    word = bits[g, rate, plane, first_leaf + w, r]
                    if word:
                        add_at_bits(row, w * LANES, word, weight)
