"""Euclidean states as 16-bit integers, and the bounds that keep every comparison exact.

A state a is centred and multiplied by ``scale``. Each slice of DEPTH coordinates is then pulled
into a ball and a box, which gives a′, and rounded, which gives the integers q(a). A state that this
moves is an *outlier*. Let d be a scaled distance, ρ = |q(a) − q(b)|, and r the largest |a′ − q(a)|.

1. Projecting onto a ball or a box brings no two points further apart. So |a′ − b′| ≤ d, with
   equality unless a or b is an outlier.
2. By the triangle inequality, ρ is within 2r of |a′ − b′|. So ρ ≤ d + 2r for every pair, and
   ρ ≥ d − 2r for a pair without an outlier.
3. A slice is no longer than √2³¹, so by Cauchy–Schwarz its inner products are exact in int32.
4. With u = 2 ** (shift + 1) and m slices, the walk's *estimate* is
   ⌊|q(a)|² / u⌋ + ⌊|q(b)|² / u⌋ − Σ ⌊2 ⟨q(a), q(b)⟩ / u⌋. Each floor takes less than 1 away, so it
   lies between ρ² / u − 2 and ρ² / u + m. As ρ² ≤ 4m · 46,306² and u ≥ 4m, that fits an int32.

So a pair whose estimate exceeds (c + 2r)² / u + m is beyond a scaled cutoff c, and one without an
outlier whose estimate is at most (c − 2r)² / u − 2 is within it. The walk recomputes all others in
float64. A small margin on r covers the rounding of the float64 arithmetic itself.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.threads import in_pieces
from xr_mvjrqa._kernels.distance import SQUARES
from xr_mvjrqa._kernels.integer_lanes import LINE
from xr_mvjrqa._kernels.integer_walk import (
    DEPTH,
    LARGEST_COORDINATE,
    LONGEST_SLICE,
    Rounded,
    round_states,
)
from xr_mvjrqa._kernels.lanes import LANES, has_cpu_feature

# Elsewhere, 16-bit products are not known to be faster than BLAS.
FAST_ON_THIS_CPU = has_cpu_feature("avx2")

_PROBES = 128
# The range reaches this far beyond the probes, but not beyond so many times their median size.
_HEADROOM, _MEDIANS = 1.2, 8
_MOST_OUTLIERS = 0.05
_INT32 = np.iinfo(np.int32)


def aligned_array(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Like `numpy.empty`."""
    size, item = math.prod(shape), np.dtype(dtype).itemsize
    spare = np.empty(size + 64 // item, dtype)
    start = -spare.__array_interface__["data"][0] % 64 // item
    return spare[start : start + size].reshape(shape)


class Integers(NamedTuple):
    rounded: Rounded
    margin: float  # 2r, as a distance
    n_slices: int

    def limits(self, cutoffs: np.ndarray, exact: bool) -> np.ndarray:
        """The SURE and the POSSIBLE limit of each cutoff; if not ``exact``, estimates decide."""
        distance, unit = np.sqrt(cutoffs.clip(0)), self.rounded.unit
        with np.errstate(over="ignore"):
            sure = possible = cutoffs / unit
            if exact:
                sure = np.where(distance > self.margin, (distance - self.margin) ** 2, -np.inf)
                sure = sure / unit - 3
                possible = (distance + self.margin) ** 2 / unit + self.n_slices + 1
        limits = np.where(cutoffs < 0, -np.inf, [sure, possible])
        return np.floor(limits.clip(_INT32.min, _INT32.max)).astype(np.int64)

    def error_up_to(self, key: float) -> float:
        """How far apart a key and its estimate can be, if either is at most ``key``."""
        floors = (self.n_slices + 3) * self.rounded.unit
        return float(self.margin * (2 * np.sqrt(max(key, 0) + floors) + 3 * self.margin) + floors)


def _scaling(probes: np.ndarray) -> tuple[np.ndarray, float] | None:
    """The centre and the scale; None if no one scale serves nearly all states."""
    # An outlier must not drag the centre along, and is nearly the furthest from the plain mean.
    far = np.square(probes - probes.mean(axis=0)).sum(axis=1)
    centre = probes[far.argsort()[: len(far) * 7 // 8]].mean(axis=0)
    squares = np.square(probes - centre)
    slices = np.add.reduceat(squares, np.arange(0, centre.size, DEPTH), axis=1).max(axis=1)
    sizes = np.sqrt(
        np.maximum(slices / LONGEST_SLICE**2, squares.max(axis=1) / LARGEST_COORDINATE**2)
    )
    fitting = sizes[sizes <= _MEDIANS * np.sort(sizes)[sizes.size // 2]]
    if fitting.size < (1 - _MOST_OUTLIERS) * sizes.size or not 1e-140 < fitting.max() < 1e140:
        return None
    return centre, 1 / (_HEADROOM * fitting.max())


def _mostly_distinct(rounded: np.ndarray) -> bool:
    """Whether any coordinate of some probes hardly ever repeats."""
    return bool((np.diff(np.sort(rounded, axis=0), axis=0) == 0).mean(axis=0).min() < 1 / 8)


def make_integers(states: States, order: np.ndarray, narrow: bool) -> Integers | None:
    """One recording's states in ``order``; None where integers would be no faster."""
    values, n = states.values[0], int(states.valid_times.n_states[0])
    if not FAST_ON_THIS_CPU or states.norm != SQUARES or states.mismatch.any() or n <= LANES:
        return None
    size = min(n, _PROBES if values.shape[1] <= 8 * DEPTH else _PROBES // 4)
    probes = values[np.arange(size) * n // size]
    if (scaling := _scaling(probes)) is None:
        return None
    centre, scale = scaling
    # Every pair of a tie at a cutoff is recomputed, and narrow states do that faster in lanes.
    if narrow and not _mostly_distinct(np.rint((probes - centre) * scale)):
        return None

    n_leaves, n_slices = order.size // LANES, -(-centre.size // DEPTH)
    leaves = aligned_array((n_leaves, LANES // LINE, (centre.size + 1) // 2, LINE), np.int32)
    norms, outliers = np.zeros((order.size, 2)), np.zeros(n_leaves, np.uint64)

    def round_leaves(piece: slice) -> None:
        slots, whole = slice(piece.start * LANES, piece.stop * LANES), np.empty(DEPTH + 1, np.int32)
        out = leaves[piece].reshape(-1, *leaves.shape[2:]), norms[slots], outliers[piece], whole
        round_states(values, order[slots], centre, scale, *out)

    in_pieces(round_leaves, n_leaves, LANES * centre.size, states.threads)
    shift = (n_slices - 1).bit_length() + 1
    whole_norms = (norms[:, 0] * 0.5 ** (shift + 1)).astype(np.int32)
    unit, residual = 2.0 ** (shift + 1) / scale**2, np.sqrt(norms[:, 1].max())
    rounded = Rounded(leaves.ravel(), whole_norms, outliers, shift, unit, values, states.mismatch)
    return Integers(rounded, float((2.001 * residual + 1e-3) / scale), n_slices)
