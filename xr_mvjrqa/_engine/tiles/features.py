"""Float32 copies and principal components of wide states, which bound their distances.

In a few principal components, no distance is larger than the true one. Real recordings lie close
to a flat of few dimensions, so boxes in these components rule out most pairs. They only ever skip
pairs, and never decide a count.
"""

from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.threads import in_pieces
from xr_mvjrqa._kernels.distance import SQUARES
from xr_mvjrqa._kernels.integer_walk import round_features
from xr_mvjrqa._kernels.lanes import LANES

# Up to this many coordinates, direct differences are faster than BLAS.
DIRECT_WIDTH = 16
# Products are summed over this many columns at a time, which keeps the error bound tight.
_DEPTH = 1024
_ROUNDOFF = 2.0**-24

_N_COMPONENTS = 8
# With fewer states, leaves are too large a part of the whole to lie far apart.
FEWEST_STATES = 1024
# The share of the variance that the components must hold, in states that did not shape them.
_WORTHWHILE = 0.65
_MOST_PROBES = 512


class Features(NamedTuple):
    values: np.ndarray  # (slot, feature) float32
    norms: np.ndarray  # (slot,) squared length, in the units of a key
    slack: np.ndarray  # (slot,) an estimate errs by at most the sum of its two slots' slack
    leaf_slack: np.ndarray
    unit: float

    def inner_products(self, rows: slice, columns: slice) -> np.ndarray:
        a, b = self.values[rows], self.values[columns]
        inner = a[:, :_DEPTH] @ b[:, :_DEPTH].T
        for start in range(_DEPTH, a.shape[1], _DEPTH):
            inner += a[:, start : start + _DEPTH] @ b[:, start : start + _DEPTH].T
        return inner

    def error_among(self, order: np.ndarray, pairs: np.ndarray) -> float:
        """The most by which the estimates of some packed pairs of states err."""
        if self.slack.max() <= 8 * np.median(self.leaf_slack):
            return float(2 * self.slack.max())
        of_state = np.zeros(order.max() + 1)
        of_state[order] = self.slack
        return float(of_state[pairs >> 32].max() + of_state[pairs & 0xFFFFFFFF].max())


def make_features(states: States, order: np.ndarray) -> Features | None:
    """Features of one recording's states in ``order``; None where differences are faster."""
    values, n = states.values[0], int(states.valid_times.n_states[0])
    if states.norm != SQUARES or states.mismatch.size <= DIRECT_WIDTH or n <= LANES:
        return None
    n_numeric = int((states.mismatch == 0).sum())
    codes = [np.unique(column, return_inverse=True)[1] for column in values[:n, n_numeric:].T]
    width = n_numeric + sum(int(code.max()) + 1 for code in codes)
    if width > 3 * states.mismatch.size:
        return None

    # The bound grows with the distance from the centre, which an outlier must not drag along.
    centre = np.sort(values[np.linspace(0, n - 1, 9).astype(int), :n_numeric], axis=0)[4]
    # Eta is a fixed share of the spread, and a power of two scales without rounding.
    scale = 2.0 ** -(np.frexp(states.eta[0])[1].item() + 33)
    features, norms = np.zeros((order.size, width), np.float32), np.empty(order.size)
    round_features(values, order, centre, scale, features, norms)
    first = n_numeric
    for code, mismatch in zip(codes, states.mismatch[n_numeric:], strict=True):
        # Two different one-hot vectors of this height are one mismatch apart.
        height = np.float32(mismatch * scale * np.sqrt(0.5))
        features[np.arange(order.size), first + code[order]] = height
        norms += float(height) ** 2
        first += code.max() + 1

    # With u the roundoff and S = |a|² + |b|², rounding the states costs at most 4uS, and twice
    # an inner product summed in k steps at most kuS. The constant covers underflow.
    additions = min(width, _DEPTH) + width // _DEPTH
    unit = scale**-2
    slack = (1.01 * (additions + 8) * _ROUNDOFF * norms + width * 1e-33) * unit
    return Features(features, norms * unit, slack, slack.reshape(-1, LANES).max(axis=1), unit)


class Components(NamedTuple):
    values: np.ndarray  # (state, component)
    error: float  # of a difference between two values, from rounding


def _axes(probes: np.ndarray) -> np.ndarray | None:
    """Orthonormal (coordinate, component) axes, or None if they leave too much out."""
    probes = probes - probes.mean(axis=0)
    probes /= max(abs(probes).max(), np.finfo(float).tiny)
    fitted, held_out = probes[::2], probes[1::2]
    axes = fitted[:: len(fitted) // _N_COMPONENTS][:_N_COMPONENTS].T
    for _ in range(3):
        axes = np.linalg.qr(fitted.T @ (fitted @ axes))[0]
    held = np.square(held_out @ axes).sum()
    return axes if held > _WORTHWHILE * np.square(held_out).sum() else None


def principal_components(states: States) -> Components | None:
    """Those of one recording's numeric coordinates, if a sample says that they pay."""
    n, width = int(states.valid_times.n_states[0]), int((states.mismatch == 0).sum())
    if states.norm != SQUARES or n < FEWEST_STATES or width < 2 * _N_COMPONENTS:
        return None
    values, size = states.values[0, :, :width], max(min(n // 32, _MOST_PROBES), 4 * _N_COMPONENTS)
    with one_blas_thread():
        probes = (np.arange(size) * 0.6180339887 % 1 * n).astype(int)
        # Some of a field's coordinates are enough to show that it is noise.
        if width > 1024 and _axes(values[probes, :: width // 256]) is None:
            return None
        if (axes := _axes(values[probes])) is None:
            return None
        components = np.empty((len(values), _N_COMPONENTS))

        @one_blas_thread()  # some libraries have a limit for each thread
        def project(slots: slice) -> float:
            np.matmul(values[slots], axes, out=components[slots])
            return np.vecdot(values[slots], values[slots]).max()

        longest = np.sqrt(max(in_pieces(project, len(values), width, states.threads)))
    # An inner product errs by at most its length, times the roundoff, times the two norms.
    return Components(components, float(2 * width * np.finfo(float).eps * longest))
