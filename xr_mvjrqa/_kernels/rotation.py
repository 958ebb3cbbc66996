"""Products of two excess matrices, one of them rotated, from their circular diagonals.

An excess is some weighted planes of bits R less a profile p, so a product has four terms:
R_x · R′_y − R_x · p′_y − p_x · R′_y + p_x · p′_y. Each is summed in the way that costs least for
the diagonals at hand. That depends on their own recording alone, and so does the rounding.

*Bits by bits.* The bits of a group of diagonals are flat (word, member). At shift s, place i of the
fixed group meets place i − s of the moving one. Few points are paired directly. More are counted
for all shifts at once by `add_slices`, or word by word if the shifts are few. Sums *by offset* have
i − j + length for the places i and j, and so hold each shift in two halves.

*Terms with a profile.* Along a diagonal, a profile is constant but for a *jump* at the start of
each segment. From one shift to the next, a product therefore changes only by the values that pass a
jump. Either those changes are gathered from all diagonals and summed up once, or each diagonal's
prefix sums give the wanted shifts directly.
"""

from typing import NamedTuple

import numpy as np

from xr_mvjrqa._kernels.jit import allocation_free_kernel, inlined
from xr_mvjrqa._kernels.lanes import (
    GROUP,
    LANES,
    PART,
    add_at_bits,
    add_where,
    bit,
    count_bits,
    count_shared,
    drop_lowest_bit,
    load,
    lowest_bit,
    splat,
    store,
)
from xr_mvjrqa._kernels.ring import Places, at_lag, find_segments
from xr_mvjrqa._kernels.slices import (
    WIDTH,
    Slices,
    add_slices,
    aligned_zeros,
    empty_counter,
    make_counters,
    make_slices,
    within,
)

# How many of a byte's bits lie below each of its positions.
_BELOW = np.array([[(b % 2**k).bit_count() for k in range(8)] for b in range(256)], np.float64)

# In nanoseconds on one core: adding at one point, and one place of a prefix sum. Only
# the costs' ratios matter, and only for speed.
POINT_COST, PREFIX_COST = 0.7, 0.8
# For each word: adding at its bits, counting its shared bits, and adding it as part of a slice.
SPREAD_COST, WORD_COST, SLICE_COST = (1.5, 0.04, 0.05) if PART == LANES else (5.0, 0.2, 0.13)
# Preparing a word's slices.
COPY_COST = 6.0 if PART == LANES else 8.0

# So many words of a group stay in the nearest cache while the shifts pass over them.
_WORDS_IN_CACHE = 96

# Rows of `Room.terms`. The first two are also the sides, whose bits meet the other's profile.
_X, _Y, _BITS, _PROFILES = range(4)


@inlined
def _count_words(length: int) -> int:
    return (length + LANES - 1) // LANES


@inlined
def _halved_member(length: int, first: int) -> int:
    """Of the diagonals from ``first``, the one that holds each of its pairs twice, or -1."""
    return -1 if length & 1 else length // 2 - first


@inlined
def _count_unpadded(shifts: np.ndarray) -> int:
    n = shifts.size
    while n and shifts[n - 1] < 0:
        n -= 1
    return n


@inlined
def _is_sparse(bounds: np.ndarray, length: int) -> bool:
    """Whether `_list_points` listed a group: it does if its points cost less than its words."""
    return POINT_COST * bounds[GROUP] <= SPREAD_COST * GROUP * length / LANES


@allocation_free_kernel
def _list_points(bits: np.ndarray, length: int, bounds: np.ndarray, points: np.ndarray) -> None:
    """Count a group's set bits; if they are sparse, list their places too.

    A member's places are ``points[bounds[member] : bounds[member + 1]]``.
    """
    n_words, bounds[0], found = _count_words(length), 0, np.uint64(0)
    for w in range(n_words * GROUP):
        found |= bits[w]
    for member in range(GROUP):
        count = 0
        for w in range(n_words if found else 0):
            count += count_bits(bits[np.uint64(w * GROUP + member)])
        bounds[member + 1] = bounds[member] + count
    for member in range(GROUP if _is_sparse(bounds, length) else 0):
        end = bounds[member]
        for w in range(n_words if bounds[member + 1] > end else 0):
            word, at = bits[np.uint64(w * GROUP + member)], np.uint64(end)
            end += count_bits(word)
            # Writing a few places too many costs less than a mispredicted branch.
            while True:
                for _ in range(4):
                    points[at] = w * LANES + lowest_bit(word)
                    word, at = drop_lowest_bit(word), at + np.uint64(1)
                if not word:
                    break


@allocation_free_kernel
def _repeat(bits: np.ndarray, length: int, twice: np.ndarray) -> None:
    """Follow each of a group's diagonals by itself, so that every rotation is a slice."""
    size = _count_words(length) * GROUP
    for w in range(size):
        twice[w] = bits[w]
    again = twice[size:]
    for w in range(size + GROUP):
        again[w] = 0
    again, up = twice[length // LANES * GROUP :], np.uint64(length & 63)
    for w in range(size):
        again[w] |= bits[w] << up
    again = again[GROUP:]
    for w in range(size):
        again[w] |= bits[w] >> np.uint64(1) >> (np.uint64(63) - up)


@allocation_free_kernel
def _add_shared_bits(
    fixed: np.ndarray,
    twice: np.ndarray,
    length: int,
    halved: int,
    shifts: np.ndarray,
    weight: float,
    own: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add the weight of the unordered pairs that two groups share to each shift's sum.

    The moving group comes from `_repeat`. ``own`` is scratch space.
    """
    n_words = _count_words(length)
    for w in range(n_words * GROUP):
        own[w] = fixed[w]
    if 0 <= halved < GROUP:
        own[length // 2 // LANES * GROUP + halved] &= bit(length // 2 & 63) - np.uint64(1)
        for w in range(length // 2 // LANES + 1, n_words):
            own[w * GROUP + halved] = 0
    last = shifts.size - 1
    for w in range(0, n_words, _WORDS_IN_CACHE):
        part, size, end = own[w * GROUP :], min(_WORDS_IN_CACHE, n_words - w), length + w * LANES
        # Four shifts at a time share the loads of the fixed words.
        for s in range(0, shifts.size, 4):
            t, u, v = min(s + 1, last), min(s + 2, last), min(s + 3, last)
            offsets = end - shifts[s], end - shifts[t], end - shifts[u], end - shifts[v]
            counts = count_shared(part, twice, size, offsets)
            for k in range(4):
                if s + k <= last:
                    sums[s + k] += weight * counts[k]


@inlined
def _mark_counted(starts: np.ndarray, lags: np.ndarray, member: int, mask: np.ndarray) -> None:
    for m in range(lags.size):
        at, stop = starts[m], starts[m + 1] if lags[m] else 0
        while at < stop:
            size = min(LANES - (at & 63), stop - at)
            ones = ~np.uint64(0) >> np.uint64(LANES - size)
            mask[(at >> 6) * GROUP + member] |= ones << np.uint64(at & 63)
            at += size


@allocation_free_kernel
def shifted_pair_counts(
    places: Places,
    first: int,
    stop: int,
    shifts: np.ndarray,
    chosen: np.ndarray,
    segments: np.ndarray,
    words: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add the unordered pairs that are counted both before and after each (recording, shift).

    They lie on the diagonals ``first`` to ``stop``. Only the ``chosen`` recordings are taken.
    ``segments`` and ``words`` are scratch space.
    """
    starts, lags, mask = segments[0], segments[1], words[2]
    for g in chosen:
        length, own_shifts = places.lengths[g], shifts[g, : _count_unpadded(shifts[g])]
        for k in range(first, min(stop, length // 2 + 1), GROUP):
            halved, whole, pairs = _halved_member(length, k), True, 0
            for w in range(mask.size):
                mask[w] = 0
            for member in range(min(GROUP, length // 2 + 1 - k)):
                n = find_segments(places, g, k + member, starts, lags)
                _mark_counted(starts, lags[:n], member, mask)
                pairs += length // 2 if member == halved else length
                for m in range(n):
                    whole &= lags[m] > 0
            if whole:
                for s in range(own_shifts.size):
                    out[g, s] += pairs
            else:
                _repeat(mask, length, words[1])
                _add_shared_bits(mask, words[1], length, halved, own_shifts, 1.0, words[0], out[g])


@inlined
def _find_jumps(
    profile: np.ndarray, starts: np.ndarray, lags: np.ndarray, jumps: np.ndarray
) -> float:
    """Fill in the profile's jump at each segment, and return its sum over the diagonal."""
    total, before = 0.0, at_lag(profile, lags[lags.size - 1])
    for m in range(lags.size):
        value = at_lag(profile, lags[m])
        jumps[m], before = value - before, value
        total += value * (starts[m + 1] - starts[m])
    return total


@allocation_free_kernel
def _sum_up(changes: np.ndarray) -> None:
    """Turn each value's change from the one before, around a ring, into values of mean 0."""
    value = total = 0.0
    for s in range(changes.size):
        value += changes[s]
        changes[s] = value
        total += value
    for s in range(changes.size):
        changes[s] -= total / changes.size


@inlined
def _start_prefix(
    profile: np.ndarray, starts: np.ndarray, lags: np.ndarray, mean: float, prefix: np.ndarray
) -> None:
    """The sums before each place of −(profile + mean). An empty profile is 0."""
    height = 0.0
    for m in range(lags.size):
        slope = mean + (at_lag(profile, lags[m]) if profile.size else 0.0)
        part, size = prefix[starts[m] :], starts[m + 1] - starts[m]
        for i in range(size):
            part[i] = height - slope * np.int32(i)
        height -= slope * size


@inlined
def _add_prefix_of_bits(
    bits: np.ndarray, member: int, length: int, weight: float, prefix: np.ndarray
) -> None:
    """Add the weight of one member's bits before each place."""
    before = 0
    for w in range(_count_words(length)):
        word = bits[w * GROUP + member]
        for b in range(8):
            byte, at = word >> np.uint64(8 * b) & np.uint64(255), np.uint64(w * LANES + 8 * b)
            for k in range(8):
                prefix[at + np.uint64(k)] += weight * (before + _BELOW[byte, k])
            before += count_bits(byte)


@inlined
def _add_rotated(
    values: np.ndarray, start: int, sign: int, shifts: np.ndarray, weight: float, sums: np.ndarray
) -> None:
    """Add to each shift's sum the weighted value at ``start + sign · shift`` around the ring."""
    length = values.size
    if shifts.size < length:
        for s in range(shifts.size):
            at = start + sign * shifts[s]
            at += length * ((at < 0) - (at >= length))
            sums[s] += weight * values[np.uint64(at)]
    elif sign > 0:
        later, rest = values[start:], sums[length - start :]
        for s in range(length - start):
            sums[s] += weight * later[s]
        for s in range(start):
            rest[s] += weight * values[s]
    else:
        for s in range(start + 1):
            sums[s] += weight * values[np.uint64(start - s)]
        for s in range(start + 1, length):
            sums[np.uint64(s)] += weight * values[np.uint64(length + start - s)]


class Excess(NamedTuple):
    """One system's recurrences less its profile, on some circular diagonals."""

    bits: np.ndarray  # (distinct recording, rate, plane, group, word × member)
    which: np.ndarray  # (recording,) its place among the distinct ones
    weights: np.ndarray  # (recording, rate, plane)
    profiles: np.ndarray  # (recording, rate, lag)


class Room(NamedTuple):
    """Scratch space."""

    bounds: np.ndarray  # (side, plane, member + 1), and
    points: np.ndarray  # (side, plane, point), of `_list_points`
    twice: np.ndarray  # (side, plane, word × member) from `_repeat`, unless sparse
    slices: Slices
    counters: np.ndarray  # (plane, plane, ...) blank between uses, and
    n_added: np.ndarray  # (plane, plane) their rounds
    words: np.ndarray  # (3, word × member)
    segments: np.ndarray  # (start or lag, segment)
    jumps: np.ndarray  # (side, segment)
    prefix: np.ndarray  # (place,)
    terms: np.ndarray  # (term, offset), differenced over the shifts once for each profile in it


def make_room(n_places: int, n_planes: int) -> Room:
    """For rings of up to ``n_places``, which fill whole words."""
    size = (2 * n_places // LANES + 1) * GROUP
    return Room(
        np.empty((2, n_planes, GROUP + 1), np.int64),
        np.empty((2, n_planes, n_places + LANES), np.int32),
        aligned_zeros((2, n_planes, size), np.uint64),
        make_slices(n_places),
        make_counters(n_planes, n_places),
        np.zeros((n_planes, n_planes), np.int64),
        aligned_zeros((3, size), np.uint64),
        np.empty((2, n_places + 1), np.int64),
        np.empty((2, n_places)),
        np.zeros(n_places),
        aligned_zeros((4, 2 * n_places), float),
    )


class _Side(NamedTuple):
    """One group of one matrix's diagonals."""

    bits: np.ndarray  # (plane, group, word × member)
    group: int
    weights: np.ndarray  # (plane,)
    profile: np.ndarray  # (lag,)
    bounds: np.ndarray  # (plane, member + 1)
    points: np.ndarray  # (plane, point)
    twice: np.ndarray  # (plane, word × member)
    jumps: np.ndarray  # (segment,) on the diagonal in hand


@inlined
def _side(excess: Excess, g: int, rate: int, group: int, length: int, room: Room, k: int) -> _Side:
    bits, bounds, points = excess.bits[excess.which[g], rate], room.bounds[k], room.points[k]
    for plane in range(len(bits)):
        _list_points(bits[plane, group], length, bounds[plane], points[plane])
        if not _is_sparse(bounds[plane], length):
            _repeat(bits[plane, group], length, room.twice[k, plane])
    weights, profile = excess.weights[g, rate], excess.profiles[g, rate]
    return _Side(bits, group, weights, profile, bounds, points, room.twice[k], room.jumps[k])


@inlined
def _count(side: _Side, plane: int, member: int) -> int:
    return side.bounds[plane, member + 1] - side.bounds[plane, member]


@inlined
def _add_at_points(
    side: _Side, plane: int, member: int, offset: int, value: float, by_offset: np.ndarray
) -> None:
    points = side.points[plane]
    for k in range(side.bounds[plane, member], side.bounds[plane, member + 1]):
        by_offset[np.uint64(offset + points[np.uint64(k)])] += value


@inlined
def _add_bits_by_bits(
    x: _Side, y: _Side, length: int, halved: int, shifts: np.ndarray, room: Room, sums: np.ndarray
) -> float:
    """R_x · R′_y of a group, but for a part that is the same at all shifts: returns that."""
    constant, n_words = 0.0, _count_words(length)
    by_words = WORD_COST * GROUP * shifts.size * n_words
    for a in range(x.weights.size):
        for b in range(y.weights.size):
            if not (x.bounds[a, GROUP] and y.bounds[b, GROUP]):
                continue
            weight, by_points, by_slices = x.weights[a] * y.weights[b], 0.0, 0.0
            for member in range(GROUP):
                n, meetings = _count(y, b, member), _count(x, a, member) * _count(y, b, member)
                by_points += POINT_COST * meetings
                by_slices += COPY_COST + SLICE_COST * min(n, length - n) if meetings else 0.0
            by_slices *= -(-n_words // WIDTH) * WIDTH
            sparse_x, sparse_y = _is_sparse(x.bounds[a], length), _is_sparse(y.bounds[b], length)
            fixed, moving = x.bits[a, x.group], y.bits[b, y.group]
            if sparse_x and sparse_y and by_points <= min(by_slices, by_words):
                for member in range(GROUP):
                    value = weight / 2 if member == halved else weight
                    for k in range(y.bounds[b, member], y.bounds[b, member + 1]):
                        offset = length - y.points[b, k]
                        _add_at_points(x, a, member, offset, value, room.terms[_BITS])
            elif by_words < by_slices:
                twice, own = y.twice[b], room.words[0]
                if sparse_y:
                    _repeat(moving, length, twice)
                _add_shared_bits(fixed, twice, length, halved, shifts, weight, own, sums)
            else:
                twice, counter = x.twice[a], room.counters[a, b]
                if sparse_x:
                    _repeat(fixed, length, twice)
                for member in range(GROUP):
                    n_x, n_y = _count(x, a, member), _count(y, b, member)
                    size, flip = length // 2 if member == halved else length, 2 * n_y > length
                    listed = sparse_y and size == length and not flip
                    if n_x and n_y:
                        # The bits that both lack may be fewer, and give those that they share.
                        constant += flip * weight * (n_x + n_y - length) * (size / length)
                        room.n_added[a, b] = add_slices(
                            twice,
                            moving,
                            member,
                            length,
                            size,
                            flip,
                            y.points[b, y.bounds[b, member] * listed :][: n_y * listed],
                            room.slices,
                            counter,
                            room.n_added[a, b],
                        )
    return constant


@inlined
def _weight_and_cost(side: _Side, member: int, length: int) -> tuple[float, float]:
    """Σ R over a diagonal, and what `_add_changes` costs for each jump."""
    weight = cost = 0.0
    for plane in range(side.weights.size):
        count = _count(side, plane, member)
        weight += side.weights[plane] * count
        sparse = _is_sparse(side.bounds[plane], length)
        cost += POINT_COST * count if sparse else SPREAD_COST * _count_words(length)
    return weight, cost


@allocation_free_kernel
def _add_by_words(
    twice: np.ndarray, starts: np.ndarray, jumps: np.ndarray, weight: float, changes: np.ndarray
) -> None:
    """`_add_changes` for the first member of a group from `_repeat`."""
    length = starts[starts.size - 1]
    for w in range(_count_words(length)):
        total, inside = load(changes, w * LANES), within(length, w)
        for m in range(starts.size - 1):
            at, down = (w + (starts[m] >> 6)) * GROUP, np.uint64(starts[m] & 63)
            high = twice[np.uint64(at + GROUP)] << np.uint64(1) << np.uint64(63) - down
            word = (twice[np.uint64(at)] >> down | high) & inside
            if PART == LANES:  # the total fits in registers
                total = add_where(total, word, splat(weight * jumps[m]))
            else:
                add_at_bits(changes, w * LANES, word, weight * jumps[m])
        if PART == LANES:
            store(changes[np.uint64(w * LANES) :], total)


@inlined
def _add_changes(
    side: _Side, member: int, starts: np.ndarray, jumps: np.ndarray, share: float, out: np.ndarray
) -> None:
    """Add each jump at the offsets by which a diagonal's bits pass its start."""
    length = starts[starts.size - 1]
    for plane in range(side.weights.size):
        weight = share * side.weights[plane]
        if not _is_sparse(side.bounds[plane], length):
            _add_by_words(side.twice[plane, member:], starts, jumps, weight, out)
        elif _count(side, plane, member):
            for m in range(starts.size - 1):
                _add_at_points(side, plane, member, length - starts[m], weight * jumps[m], out)


@allocation_free_kernel
def _subtract_by_prefix(
    side: _Side,
    less: np.ndarray,
    total: float,
    jumps: np.ndarray,
    member: int,
    n: int,
    sign: int,
    share: float,
    shifts: np.ndarray,
    room: Room,
    sums: np.ndarray,
) -> None:
    """Take Σ f(i + sign · shift) · p(i), less its mean over all shifts, from ``sums``.

    f is a diagonal's bits ``less`` a profile, and has this ``total``. p has ``n`` ``jumps``.
    """
    starts, lags = room.segments[0], room.segments[1][:n]
    length = starts[n]
    # Less its mean, f has prefix sums that are periodic.
    _start_prefix(less, starts, lags, total / length, room.prefix)
    for plane in range(side.weights.size):
        if _count(side, plane, member):
            bits = side.bits[plane, side.group]
            _add_prefix_of_bits(bits, member, length, side.weights[plane], room.prefix)
    for m in range(n):
        if jumps[m]:
            _add_rotated(room.prefix[:length], starts[m], sign, shifts, share * jumps[m], sums)


@inlined
def _add_profile_terms(
    x: _Side,
    y: _Side,
    member: int,
    n: int,
    share: float,
    shifts: np.ndarray,
    room: Room,
    sums: np.ndarray,
) -> float:
    """A diagonal's three terms with a profile, all but their mean over all shifts: returns that."""
    starts, lags = room.segments[0], room.segments[1][:n]
    length = starts[n]
    p_x, p_y = (
        _find_jumps(x.profile, starts, lags, x.jumps),
        _find_jumps(y.profile, starts, lags, y.jumps),
    )
    r_x, cost_x = _weight_and_cost(x, member, length)
    r_y, cost_y = _weight_and_cost(y, member, length)
    per_shift = POINT_COST * (1.5 if shifts.size < length else 0.3)
    by_prefix = 2 * (PREFIX_COST * length + n * shifts.size * per_shift)
    if n * (cost_x + cost_y + POINT_COST * n) < by_prefix:
        _add_changes(x, member, starts[: n + 1], y.jumps, share, room.terms[_X])
        _add_changes(y, member, starts[: n + 1], x.jumps, share, room.terms[_Y])
        for m in range(n):
            changes, jump = room.terms[_PROFILES][length - starts[m] :], share * y.jumps[m]
            for i in range(n):
                changes[np.uint64(starts[i])] -= jump * x.jumps[i]
    else:
        # The last two terms make A_x · p′_y together. Signs are typed, to compile this once.
        none, forward, back = y.profile[:0], np.int64(1), np.int64(-1)
        _subtract_by_prefix(
            x, x.profile, r_x - p_x, y.jumps, member, n, forward, share, shifts, room, sums
        )
        _subtract_by_prefix(y, none, r_y, x.jumps, member, n, back, share, shifts, room, sums)
    return share * (p_x * p_y - r_x * p_y - p_x * r_y) / length


@allocation_free_kernel
def _add_terms(
    terms: np.ndarray, length: int, mean: float, shifts: np.ndarray, sums: np.ndarray
) -> None:
    """Sum up `Room.terms`, and add them and their ``mean`` to each shift's sum."""
    for term in range(len(terms)):
        for s in range(length):
            terms[term, s] += terms[term, length + s]
    _sum_up(terms[_PROFILES][:length])
    for s in range(length):
        terms[_X, s] += terms[_PROFILES, s]
    _sum_up(terms[_X][:length])
    _sum_up(terms[_Y][:length])
    for s in range(shifts.size):
        # The changes were those to the next offset. For y, offsets run against the shifts.
        of_x, of_y = shifts[s] - 1 if shifts[s] else length - 1, length - 1 - shifts[s]
        sums[s] += terms[_BITS, shifts[s]] + terms[_X, of_x] + terms[_Y, of_y] + mean


@allocation_free_kernel
def shifted_products(
    of_x: Excess,
    of_y: Excess,
    places: Places,
    first: int,
    shifts: np.ndarray,
    chosen: np.ndarray,
    room: Room,
    sums: np.ndarray,
) -> None:
    """Add Σ A_x · A′_y, over the unordered pairs of the diagonals from ``first``, to ``sums``.

    ``sums`` is (recording, rate, shift). ``shifts`` (recording, shift) rise from 0, and are padded
    with -1. Only the ``chosen`` recordings are taken.
    """
    for g in chosen:
        length, own_shifts = places.lengths[g], shifts[g, : _count_unpadded(shifts[g])]
        for rate in range(sums.shape[1]):
            out, mean = sums[g, rate], 0.0
            for term in range(len(room.terms)):
                for offset in range(2 * length):
                    room.terms[term, offset] = 0.0
            for group in range(min(of_x.bits.shape[3], (length // 2 - first) // GROUP + 1)):
                k = first + group * GROUP
                halved = _halved_member(length, k)
                x = _side(of_x, g, rate, group, length, room, np.int64(_X))
                y = _side(of_y, g, rate, group, length, room, np.int64(_Y))
                mean += _add_bits_by_bits(x, y, length, halved, own_shifts, room, out)
                for member in range(min(GROUP, length // 2 + 1 - k)):
                    n = find_segments(places, g, k + member, room.segments[0], room.segments[1])
                    share = 0.5 if member == halved else 1.0
                    mean += _add_profile_terms(x, y, member, n, share, own_shifts, room, out)
            for a in range(len(room.counters)):
                for b in range(len(room.counters)):
                    weight, counter = (
                        of_x.weights[g, rate, a] * of_y.weights[g, rate, b],
                        room.counters[a, b],
                    )
                    empty_counter(counter, room.n_added[a, b], length, weight, room.terms[_BITS])
                    room.n_added[a, b] = 0
            _add_terms(room.terms, length, mean, own_shifts, out)
