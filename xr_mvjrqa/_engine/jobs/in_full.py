"""Thresholds, counts and shifted sums in plain NumPy, for small jobs that should compile nothing.

A recording's matrix is held in full, by circular diagonal: row k and column t hold the pair of
places (t, (t + k + 1) mod length). The rows up to half the length hold every pair.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.jobs.counting import Counted
from xr_mvjrqa._engine.jobs.recordings import Recordings
from xr_mvjrqa._engine.matrices import Matrices, OnTimeAxis
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.surrogates import pairings
from xr_mvjrqa._engine.surrogates.chance import row_factor
from xr_mvjrqa._engine.surrogates.profiles import Links, Profiles, from_counts
from xr_mvjrqa._engine.surrogates.ring import make_rings
from xr_mvjrqa._engine.surrogates.shifts import Shifted, Shifting
from xr_mvjrqa._engine.thresholds.rule import plane_cutoffs, settle
from xr_mvjrqa._engine.tiles.layout import filled_leaves
from xr_mvjrqa._kernels.distance import LARGEST, SQUARES
from xr_mvjrqa._kernels.lanes import has_cpu_feature

# The longest record, and the most pairs of all the trials of one test.
MOST_STEPS, MOST_PAIRS = 1500, 2**25
_FUSES = has_cpu_feature("fma")


def _partners(values: np.ndarray) -> np.ndarray:
    """The value at the second place of each pair."""
    return sliding_window_view(np.tile(values, 2), values.size)[1 : values.size // 2 + 1]


class _Pairs(NamedTuple):
    """The pairs among some places of one recording."""

    order: np.ndarray  # (place,) the state at each place
    lags: np.ndarray  # (diagonal, place) 0 unless the pair is counted
    once: np.ndarray  # (diagonal, place) it is counted, and no mirror image of another


def _pairs(states: States, g: int, order: np.ndarray) -> _Pairs:
    times = np.where(order >= 0, states.valid_times.times[g, order], -1).astype(np.int16)
    lags = abs(times - _partners(times))
    lags *= (times >= 0) & (_partners(times) >= 0) & (lags >= states.valid_times.theiler)
    once = lags > 0
    if order.size % 2 == 0:
        once[-1:, order.size // 2 :] = False
    return _Pairs(order, lags, once)


def _keys(states: States, g: int, pairs: _Pairs, counted: np.ndarray) -> np.ndarray:
    """The distances' keys, with NaN where a pair is not ``counted``."""
    keys, term = np.where(counted, 0.0, np.nan), np.empty(counted.shape)
    for values, mismatch in zip(states.values[g, pairs.order].T, states.mismatch, strict=True):
        np.subtract(values, _partners(values), out=term)
        if mismatch:
            np.multiply(term != 0, mismatch, out=term)
        (np.square if states.norm == SQUARES else np.abs)(term, out=term)
        (np.maximum if states.norm == LARGEST else np.add)(keys, term, out=keys)
    return keys


def _fused_squares(differences: np.ndarray) -> np.ndarray:
    """Sums of squares that round once for each term, as the kernels' multiply-add does."""
    total = np.zeros(len(differences))
    for term in differences.T:
        high = term * (2**27 + 1)
        high -= high - term
        low, square = term - high, term * term
        lost = high * high - square + 2 * high * low + low * low
        rounded = total + square
        added = rounded - total
        total = rounded + ((total - (rounded - added)) + (square - added) + lost)
    return total


class _SortedKeys:
    """The rule's `Knowledge` of one recording."""

    def __init__(self, states: States, keys: np.ndarray) -> None:
        self._states, self._keys = states, keys
        self._rising = np.sort(keys, axis=None)[: states.valid_times.n_unordered[0]]

    def _key_at(self, rank: float) -> float:
        if not 1 <= rank <= self._rising.size:
            return np.nan
        key, states = self._rising[int(rank) - 1], self._states
        if not (key and _FUSES and states.norm == SQUARES):
            return key
        # The keys near this one are taken again, so that the radius has the kernels' last bit.
        low, high, n = key * (1 - 1e-13), key * (1 + 1e-13), self._keys.shape[1]
        k, t = np.divmod(np.flatnonzero((self._keys >= low) & (self._keys <= high)), n)
        apart = states.values[0, t] - states.values[0, (t + k + 1) % n]
        near = _fused_squares(np.where(states.mismatch > 0, (apart != 0) * states.mismatch, apart))
        return np.sort(near)[int(rank) - 1 - self._rising.searchsorted(low)]

    def key_at(self, rank: np.ndarray) -> np.ndarray:
        return np.array([[self._key_at(each) for each in rank[0]]])

    def count_upto(self, cutoff: np.ndarray) -> np.ndarray:
        return np.where(cutoff >= 0, self._rising.searchsorted(cutoff, "right"), np.nan)


def _packed(planes: np.ndarray) -> np.ndarray:
    """(..., diagonal, place) flags as (..., word) bits."""
    flat = np.packbits(planes.reshape(*planes.shape[:-2], -1), axis=-1)
    padding = np.zeros((*flat.shape[:-1], -flat.shape[-1] % 8), np.uint8)
    return np.concatenate([flat, padding], axis=-1).view(np.uint64)


def _overlaps(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The bits that any two (rate, plane, word) planes of a rate share."""
    by_rate = zip(left, right, strict=True)
    shared = [[np.bitwise_count(a & b).sum(-1, np.uint32) for a in each] for each, b in by_rate]
    return np.array(shared, np.int64)


def count_in_full(recordings: Recordings, paired: bool) -> Counted:
    """Threshold each system of each recording, and count a pair's joint recurrences."""
    found: list[list[np.ndarray]] = [[] for _ in recordings.systems]
    joint = []
    for g, n in enumerate(recordings.valid_times.n_states):
        pairs, planes = _pairs(recordings.systems[0], g, np.arange(max(n, 1))), []
        for k, states in enumerate(recordings.systems):
            target, given, own = recordings.targets[k], recordings.given[k], slice(g, g + 1)
            keys = _keys(states, g, pairs, pairs.once)
            if given is not None and given[1][g]:
                thresholds = given[0][own]
            else:
                radius = None if target.radius is None else target.radius[own]
                one = states.select(own)
                thresholds = settle(one, target._replace(radius=radius), _SortedKeys(one, keys))
            found[k].append(thresholds[0])
            if paired:
                cutoffs = plane_cutoffs(thresholds[0], target.split)
                planes.append(_packed(keys <= cutoffs[..., None, None]))
        if paired:
            joint.append(_overlaps(*planes))
    return Counted(tuple(map(np.array, found)), np.array(joint) if paired else None)


def _planes(matrices: Matrices, k: int, g: int, keys: np.ndarray) -> np.ndarray:
    """The (rate, plane, diagonal, place) flags of the recurrences, then of any split ties."""
    planes = keys <= plane_cutoffs(matrices.thresholds[k, g], matrices.split)[..., None, None]
    if matrices.split:
        planes[:, 1] ^= planes[:, 0]
    return planes


def _on_time_axis(matrices: Matrices) -> OnTimeAxis:
    valid = matrices.by_time >= 0
    return OnTimeAxis(matrices, [], valid, [], valid, filled_leaves(valid))


def _each_recording(matrices: Matrices) -> Iterator[list[np.ndarray]]:
    """Each system's planes on the time axis."""
    for g, order in enumerate(matrices.by_time[:, : matrices.n_steps]):
        pairs = _pairs(matrices.systems[0], g, order)
        keys = (_keys(states, g, pairs, pairs.once) for states in matrices.systems)
        yield [_planes(matrices, k, g, own) for k, own in enumerate(keys)]


def _by_second_place(planes: np.ndarray) -> np.ndarray:
    """The (..., diagonal, place) flags, each moved along its diagonal to its pair's other place."""
    n_diagonals, n = planes.shape[-2:]
    twice = np.concatenate([planes, planes], axis=-1).reshape(*planes.shape[:-2], -1)
    return sliding_window_view(twice, n, axis=-1)[..., n - 1 :: 2 * n - 1, :][..., :n_diagonals, :]


def _profiles_and_bits(matrices: Matrices, links: Links) -> tuple[Profiles, np.ndarray]:
    """With the (system, recording, rate, plane, word) bits."""
    size, n, bits = matrices.by_time.shape[1], matrices.n_steps, []
    by_lag, by_time = np.zeros((2, *matrices.weights.shape, size), np.int32)
    # A circular diagonal has one lag up to the place where it wraps round, and another from there.
    steps = np.arange(1, n // 2 + 1)
    starts = np.column_stack([(steps - 1) * n, steps * n - steps]).ravel()
    for g, systems in enumerate(_each_recording(matrices)):
        bits.append([_packed(planes) for planes in systems])
        for k, planes in enumerate(systems):
            flat = planes.reshape(*planes.shape[:2], -1)
            of_parts = np.add.reduceat(flat, starts, axis=-1, dtype=np.int16)
            by_lag[k, g][..., steps] += of_parts[..., ::2]
            by_lag[k, g][..., n - steps] += of_parts[..., 1::2]
            for ends in planes, _by_second_place(planes):
                by_time[k, g, ..., :n] += ends.sum(axis=2, dtype=np.int16)
    counts: dict[Any, np.ndarray] = {}
    for k, same in enumerate(matrices.same_matrices):
        counts["lag", k], counts["time", k] = by_lag[k, same.distinct], by_time[k, same.distinct]
    counts["joint"] = np.array(
        [[_overlaps(own[a], own[b]) for own in bits] for a, b in links.joint]
    )
    profiles = from_counts(_on_time_axis(matrices), links, counts)
    assert profiles is not None
    return profiles, np.array(bits).swapaxes(0, 1)


def profiles_in_full(matrices: Matrices, links: Links) -> Profiles:
    return _profiles_and_bits(matrices, links)[0]


def _excess(
    profiles: Profiles, k: int, g: int, rate: int, pairs: _Pairs, planes: np.ndarray
) -> np.ndarray:
    """One matrix less its profile, which is 0 at lag 0."""
    excess = -profiles.profiles[k, g, rate].take(pairs.lags)
    for plane, weight in zip(planes[rate], profiles.matrices.weights[k, g, rate], strict=True):
        excess += weight * plane
    return excess


def _rotated_sums(fixed: np.ndarray, moving: np.ndarray, length: int) -> np.ndarray:
    """Σ fixed · rotated moving over ordered pairs at every shift, from the diagonals' spectra."""
    # The diagonal at half the length is its own mirror image.
    copies = np.where(2 * np.arange(1, len(fixed) + 1) == length, 1, 2)
    return np.fft.irfft(np.einsum("k,kf->f", copies, fixed * moving.conj()), length)


def shifted_in_full(profiles: Profiles, links: Links, shifting: Shifting) -> Shifted:
    matrices = profiles.matrices
    rings = make_rings(matrices.valid_times, shifting.period, shifting.n_surrogates, shifting.seed)
    orders, n_rates = rings.gathered(matrices.by_time, -1), matrices.weights.shape[2]
    sums = np.zeros((len(links.joint), len(orders), n_rates, rings.shifts.shape[1]))
    n_pairs = np.zeros(rings.shifts.shape)
    for g, length in enumerate(rings.places.lengths.tolist()):
        pairs, shifts = _pairs(matrices.systems[0], g, orders[g, :length]), rings.shifts[g].clip(0)
        counted = np.fft.rfft(pairs.lags > 0)
        n_pairs[g] = np.rint(_rotated_sums(counted, counted, length))[shifts]
        if matrices.valid_times.counts_self:
            filled = (pairs.order >= 0) * 1.0
            n_pairs[g] += np.correlate(np.tile(filled, 2), filled)[shifts]
        systems = [
            _planes(matrices, k, g, _keys(states, g, pairs, pairs.lags > 0))
            for k, states in enumerate(matrices.systems)
        ]
        for rate in range(n_rates):
            each = enumerate(systems)
            spectra = [np.fft.rfft(_excess(profiles, k, g, rate, pairs, own)) for k, own in each]
            for link, (a, b) in enumerate(links.joint):
                sums[link, g, rate] = _rotated_sums(spectra[a], spectra[b], length)[shifts]
    return Shifted(rings, sums, np.where(rings.shifts >= 0, ratio(n_pairs[:, :1], n_pairs), np.nan))


def _between_trials(bits: np.ndarray, links: Links) -> np.ndarray:
    """Unordered pairs on (link, rate, trial × plane, trial × plane)."""
    n_systems, n_trials, n_rates, n_planes, n_words = bits.shape
    planes = bits.swapaxes(1, 2).reshape(n_systems, n_rates, n_trials * n_planes, n_words)
    return np.array([_overlaps(planes[a], planes[b]) for a, b in links.joint])


def paired_jrr_in_full(matrices: Matrices, links: Links) -> Any:
    bits = np.array([list(map(_packed, systems)) for systems in _each_recording(matrices)])
    counts = _between_trials(bits.swapaxes(0, 1), links)
    return pairings.joint_rates(_on_time_axis(matrices), links, counts)


def _products_with_gaps(profiles: Profiles, bits: np.ndarray) -> np.ndarray:
    """Every ⟨x, y⟩ on (rate, trial, trial), with row sums over the times that both trials have."""
    matrices, n = profiles.matrices, profiles.matrices.n_steps
    valid, first, second = profiles.valid[:, :n] * 1.0, np.arange(n), _partners(np.arange(n))
    with np.errstate(invalid="ignore"):
        factor = np.nan_to_num(row_factor(valid @ valid.T))
    every = [_pairs(matrices.systems[0], g, o[:n]) for g, o in enumerate(matrices.by_time)]
    found = np.empty((bits.shape[2], len(valid), len(valid)))
    excess, rows = (
        np.empty((2, len(valid), *second.shape)),
        np.empty((2, len(valid), n, len(valid))),
    )
    for rate, products in enumerate(found):
        for k, g in np.ndindex(excess.shape[:2]):
            planes = np.unpackbits(bits[k, g].view(np.uint8), axis=-1, count=second.size)
            planes = planes.reshape(*planes.shape[:2], *second.shape)
            excess[k, g] = _excess(profiles, k, g, rate, every[g], planes) * every[g].once
            half = np.zeros((n, n))
            half[first, second] = excess[k, g]
            rows[k, g] = (half + half.T) @ valid.T
        of_x, of_y = excess.reshape(2, len(valid), -1)
        products[:] = 2 * of_x @ of_y.T - factor * np.einsum("aib,bia->ab", *rows)
    return found


def paired_correlations_in_full(matrices: Matrices) -> Any:
    trials, (profiles, bits) = _on_time_axis(matrices), _profiles_and_bits(matrices, Links())
    if trials.same_gaps:
        total = _between_trials(bits, Links(joint=((0, 1),)))[0]
        profiles = profiles._replace(across_trials=total)
    else:
        with one_blas_thread():
            total = _products_with_gaps(profiles, bits) / pairings.rounding_unit(trials)
    return pairings.correlations(trials, profiles, total)[None]  # type: ignore[index]
