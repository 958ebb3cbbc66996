"""A ring's circular diagonals: their segments of one lag, their values and their spectra."""

from typing import NamedTuple

import numpy as np

from xr_mvjrqa._kernels.jit import allocation_free_kernel, inlined, kernel
from xr_mvjrqa._kernels.lanes import GROUP, LANES, add_at_bits


class Places(NamedTuple):
    """The rings of some recordings."""

    times: np.ndarray  # (recording, place) on the original axis; -1 where blank
    run_ends: np.ndarray  # (recording, place) where its run of consecutive times, or blanks, ends
    lengths: np.ndarray  # (recording,)
    theiler: int


@allocation_free_kernel
def gather(times: np.ndarray, blank: float, by_time: np.ndarray, out: np.ndarray) -> None:
    """Copy (recording, row, time) values to the (recording, row, place) that has their time."""
    for g in range(out.shape[0]):
        for row in range(out.shape[1]):
            for place in range(out.shape[2]):
                time = times[g, place]
                out[g, row, place] = by_time[g, row, time] if time >= 0 else blank


@inlined
def find_segments(places: Places, g: int, k: int, starts: np.ndarray, lags: np.ndarray) -> int:
    """List the segments of diagonal k, and return how many. Uncounted ones have lag 0.

    ``starts`` ends with the ring's length.
    """
    times, ends, length = places.times[g], places.run_ends[g], places.lengths[g]
    i = n = 0
    while i < length:
        j = i + k if i + k < length else i + k - length
        lag = abs(times[i] - times[j])
        starts[n] = i
        lags[n] = lag if min(times[i], times[j]) >= 0 and lag >= places.theiler else 0
        i, n = i + min(ends[i] - i, ends[j] - j), n + 1
    starts[n] = length
    return n


@inlined
def at_lag(profile: np.ndarray, lag: int) -> float:
    return profile[lag] if lag else 0.0


@kernel
def fill_profile(places: Places, g: int, first: int, profile: np.ndarray, out: np.ndarray) -> None:
    """Write a profile on the counted pairs of the (diagonal, place) ``out``, and 0 elsewhere."""
    segments = np.empty((2, places.times.shape[1] + 1), np.int64)
    starts, lags = segments[0], segments[1]
    for d in range(out.shape[0]):
        for m in range(find_segments(places, g, first + d, starts, lags)):
            part, value = out[d, starts[m] : starts[m + 1]], at_lag(profile, lags[m])
            for i in range(part.size):
                part[i] = value


@allocation_free_kernel
def add_weighted_bits(bits: np.ndarray, weights: np.ndarray, first: int, out: np.ndarray) -> None:
    """Add (plane, group, word × member) bits, from the ``first`` diagonal, to (diagonal, place)."""
    for d in range(out.shape[0]):
        group, member = (first + d) // GROUP, (first + d) % GROUP
        for plane in range(weights.size):
            for w in range(min(out.shape[1] // LANES, bits.shape[2] // GROUP)):
                word = bits[plane, group, w * GROUP + member]
                if word:
                    add_at_bits(out[d], w * LANES, word, weights[plane])


@allocation_free_kernel
def add_cross_spectrum(fixed: np.ndarray, moving: np.ndarray, out: np.ndarray) -> None:
    """Add Σ fixed · conj(moving) over the diagonals; spectra are (real, imaginary) pairs."""
    for d in range(fixed.shape[0]):
        a, b = fixed[d], moving[d]
        for f in range(out.size // 2):
            out[2 * f] += a[2 * f] * b[2 * f] + a[2 * f + 1] * b[2 * f + 1]
            out[2 * f + 1] += a[2 * f + 1] * b[2 * f] - a[2 * f] * b[2 * f + 1]
