"""Keys and bits of states that are single numbers, without a loop over all pairs.

Among sorted values, those up to a cutoff from any one are consecutive. Rounding keeps that so.
"""

import numpy as np

from xr_mvjrqa._kernels.jit import allocation_free_kernel, inlined, kernel
from xr_mvjrqa._kernels.lanes import (
    GROUP,
    LANES,
    absolute,
    at_most,
    bit,
    float_bits,
    in_ranges,
    load,
    subtract,
)

# The rank of a blank, which lies in no range. There must be fewer slots than this.
NO_RANK = 2**16 - 1
_LARGEST = np.finfo(float).max
# So many parts of a merge advance in turn, which hides the wait for each comparison.
_PARTS = 8
# After so many guesses at a rank, every second one halves the range.
_GUESSES = 12


@inlined
def _key(difference: float, squared: bool) -> float:
    return difference * (difference if squared else 1.0)


@allocation_free_kernel
def _find_ranges(
    rising: np.ndarray, n: int, squared: bool, cutoff: float, ranges: np.ndarray
) -> None:
    """Value i is within a cutoff of those from ``ranges[n + i] - i`` to before ``ranges[i] - i``.

    This merges the n values, which end in inf, with the ends of their ranges. The cutoff is not
    negative. ``ranges`` has scratch space for the parts after its 2n places.
    """
    length, cutoff, rows = (2 * n + _PARTS - 1) // _PARTS, min(cutoff, _LARGEST), ranges[2 * n :]
    for part in range(_PARTS):
        step = min(part * length, 2 * n - length)
        low, high = max(step - n, 0), step // 2
        while low < high:
            i = (low + high) >> 1
            ended = _key(rising[np.uint64(step - i - 1)] - rising[np.uint64(i)], squared) > cutoff
            low, high = low + ended * (i + 1 - low), i + ended * (high - i)
        rows[part] = low
    for k in range(length):
        for part in range(_PARTS):
            step, i = min(part * length, 2 * n - length) + k, rows[part]
            inside = _key(rising[np.uint64(step - i)] - rising[np.uint64(i)], squared) <= cutoff
            ranges[np.uint64(i + inside * (n + step - 2 * i))] = step
            rows[part] = i + 1 - inside


@allocation_free_kernel
def _count_upto(
    rising: np.ndarray,
    values: np.ndarray,
    times: np.ndarray,
    theiler: int,
    squared: bool,
    cutoff: float,
    ranges: np.ndarray,
) -> tuple[int, float, float]:
    """The counted pairs up to a cutoff, and two keys around it between which no pair lies."""
    n, count, inner, outer = values.size, 0, 0, float_bits(np.inf)
    _find_ranges(rising, n, squared, cutoff, ranges)
    for i in range(n):
        end = ranges[i] - i
        count += end - i - 1
        inner = max(inner, float_bits(abs(rising[np.uint64(end - 1)] - rising[i])))
        outer = min(outer, float_bits(abs(rising[np.uint64(end)] - rising[i])))
    for apart in range(1, min(theiler, n)):
        later, later_times = values[apart:], times[apart:]
        for i in range(n - apart):
            near = _key(abs(later[i] - values[i]), squared) <= cutoff
            count -= near & (later_times[i] - times[i] < theiler)
    below, above = np.int64(inner).view(np.float64), np.int64(outer).view(np.float64)
    return count, _key(below, squared), _key(above, squared)


@kernel
def answer_from_sorted(
    rising: np.ndarray,
    values: np.ndarray,
    times: np.ndarray,
    n_states: np.ndarray,
    theiler: int,
    squared: bool,
    asked: np.ndarray,
    are_ranks: bool,
    out: np.ndarray,
) -> None:
    """The key of each (recording, rate) rank that exists, or the count up to each cutoff.

    ``rising`` holds each recording's ``values`` sorted, then inf. NaN is not answered.
    """
    ranges = np.empty(2 * values.shape[1] + _PARTS, np.int64)
    for g in range(asked.shape[0]):
        n = n_states[g]
        own, unsorted, steps = rising[g], values[g, :n], times[g]
        for rate in range(asked.shape[1]):
            wanted = asked[g, rate]
            if np.isnan(wanted):
                continue
            if not are_ranks:
                found = _count_upto(own, unsorted, steps, theiler, squared, wanted, ranges)
                out[g, rate] = found[0]
                continue
            # The key lies from low to high. Guesses are secants, in distances.
            low, high, tries = 0.0, _key(own[n - 1] - own[0], squared), 0
            half = min(int(wanted / n) // 2 + 1, (n - 1) // 2)
            guess = 1.3 * (own[n // 2 + half] - own[n // 2 - half])
            before, counted, slope = 0.0, 0, 0.0
            while low < high:
                cutoff, tries = _key(max(guess, 0.0), squared), tries + 1
                if not cutoff < high or cutoff < low:
                    cutoff = low if cutoff < low else np.nextafter(high, 0.0)
                if tries > _GUESSES and tries % 2:
                    middle = float_bits(low) + (float_bits(high) - float_bits(low)) // 2
                    cutoff = np.int64(middle).view(np.float64)
                count, inner, outer = _count_upto(
                    own, unsorted, steps, theiler, squared, cutoff, ranges
                )
                low, high = (low, inner) if count >= wanted else (outer, high)
                distance = np.sqrt(cutoff) if squared else cutoff
                # A few pairs say little about the slope.
                if abs(count - counted) > 16 or tries == 1:
                    slope = (distance - before) / (count - counted)
                guess, before, counted = distance + (wanted - 0.5 - count) * slope, distance, count
            out[g, rate] = high


@kernel
def mark_sorted(
    values: np.ndarray,
    order: np.ndarray,
    squared: bool,
    tiles: np.ndarray,
    mask: np.ndarray,
    cutoffs: np.ndarray,
    bits: np.ndarray,
) -> None:
    """Fill all ``bits`` as `walk_tiles` does, for (recording, slot) values that ``order`` sorts.

    ``lowest[leaf, k]`` has the bits of a leaf's states that are among the k lowest of all. So a
    row of a tile is the difference of two such words.
    """
    n = values.shape[1]
    rising, ranges = np.empty(n + 1), np.empty(2 * n + _PARTS, np.int64)
    lowest, ends = np.empty((n // LANES, n + 1), np.uint64), np.empty((2, n), np.uint32)
    for g in range(values.shape[0]):
        for k in range(n):
            rising[k] = values[g, order[g, k]]
        rising[n] = np.inf
        for leaf in range(n // LANES):
            word = lowest[leaf, 0] = np.uint64(0)
            for k in range(n):
                slot = order[g, k]
                word |= bit(slot & (LANES - 1)) * np.uint64(slot >> 6 == leaf)
                lowest[leaf, k + 1] = word
        for e in range(cutoffs.shape[1]):
            any_recur = cutoffs[g, e] >= 0
            _find_ranges(rising, n, squared, cutoffs[g, e] if any_recur else 0.0, ranges)
            for k in range(n):
                slot = np.uint64(order[g, k])
                ends[0, slot] = (ranges[n + k] - k) * any_recur
                ends[1, slot] = (ranges[k] - k) * any_recur
            for t in range(tiles.shape[0]):
                top, column = np.uint64(tiles[t, 0] * LANES), np.uint64(tiles[t, 1])
                for r in range(LANES):
                    row = top + np.uint64(r)
                    word = lowest[column, ends[0, row]] ^ lowest[column, ends[1, row]]
                    bits[g, e, t, r] = word & mask[g, t, r]


@kernel
def mark_diagonals(
    values: np.ndarray,
    order: np.ndarray,
    squared: bool,
    times: np.ndarray,
    theiler: int,
    lengths: np.ndarray,
    cutoffs: np.ndarray,
    split: bool,
    first: int,
    stop: int,
    out: np.ndarray,
) -> None:
    """Fill ``out`` as `scatter_diagonals` does, for (recording, place) values that ``order`` sorts.

    A pair recurs if the rank of one state lies in the other's range. ``times`` are NaN where
    blank. If ``split``, every second plane leaves out the pairs of the one before.
    """
    n = values.shape[1]
    rising, ranges = np.empty(n + 1), np.empty(2 * n + _PARTS, np.int64)
    ranks, steps = np.empty(2 * n + GROUP, np.uint16), np.empty(2 * n + GROUP)
    lows, sizes = np.empty(n, np.uint16), np.empty(n, np.uint16)
    for g in range(values.shape[0]):
        length, last = lengths[g], min(stop, lengths[g] // 2 + 1)
        for k in range(n):
            place = order[g, k]
            rising[k], steps[place] = values[g, place], times[g, place]
            ranks[place] = NO_RANK if np.isnan(steps[place]) else k
        rising[n] = np.inf
        for place in range(length, ranks.size):
            ranks[place], steps[place] = ranks[place - length], steps[place - length]
        for e in range(cutoffs.shape[1]):
            any_recur = cutoffs[g, e] >= 0
            _find_ranges(rising, n, squared, cutoffs[g, e] if any_recur else 0.0, ranges)
            for k in range(n):
                at = np.uint64(order[g, k])
                lows[at] = ranges[n + k] - k
                sizes[at] = (ranges[k] - ranges[n + k]) * (any_recur & ~np.isnan(times[g, at]))
            for group in range((last - first + GROUP - 1) // GROUP):
                k, words = first + group * GROUP, out[g, e, group]
                for w in range(n // LANES):
                    for member in range(GROUP):
                        word = in_ranges(ranks, w * LANES + k + member, lows, sizes, w * LANES)
                        words[np.uint64(w * GROUP + member)] = word
                # Places are never further apart than their times.
                for member in range(min(theiler - k, GROUP)):
                    for w in range(n // LANES):
                        lags = subtract(load(steps, w * LANES + k + member), load(steps, w * LANES))
                        words[w * GROUP + member] &= ~at_most(absolute(lags), theiler - 1.0)
                for member in range(last - k, GROUP):
                    for w in range(n // LANES):
                        words[w * GROUP + member] = 0
                if split and e & 1:
                    before = out[g, e - 1, group]
                    for w in range(words.size):
                        words[w] ^= before[w]
