"""The linear entry of a score: ⟨x, y⟩ with the states' inner products G in the place of R.

G is never formed. Σ G_x · G_y is the squared norm of a cross-covariance, and sums of G times a
function of the lag are convolutions. Only a ring with gaps needs a walk over its diagonals.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.matrices import Matrices
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.surrogates.chance import row_factor
from xr_mvjrqa._engine.surrogates.shifts import Shifted, rotated_sums
from xr_mvjrqa._kernels.ring import Places, fill_profile

# Below this share of Σ G², lag alone explains a system's inner products.
_UNEXPLAINED = 1e-10
# At a spike, the product of the two states' lengths is this many times its usual size.
_SPIKE = 10
_VALUES_AT_ONCE = 2**22
_NARROW = 4


def _centred(states: States) -> np.ndarray:
    """The (recording, slot, coordinate) states less their mean, with a mean square length of 1."""
    filled, n = states.valid_times.times[..., None] >= 0, states.valid_times.n_states[:, None, None]
    values = states.values - states.values[:, :1]
    values -= values.sum(axis=1, keepdims=True, where=filled) / n
    values *= filled
    size = np.sqrt(np.einsum("gtc,gtc->g", values, values)[:, None, None] / n)
    values /= np.where(size > 0, size, 1)
    return values


def _coordinates(matrices: Matrices, k: int) -> np.ndarray:
    """System k on (recording, coordinate, time), with no more coordinates than states."""
    values = _centred(matrices.distinct_states(k))
    if values.shape[2] > values.shape[1]:
        power, axes = np.linalg.eigh(values @ values.swapaxes(1, 2))
        values = axes * np.sqrt(power.clip(0))[:, None]
    order = matrices.by_time[:, : matrices.n_steps]
    values = matrices.same_matrices[k].spread(values)[np.arange(len(order))[:, None], order]
    return np.ascontiguousarray(values.swapaxes(1, 2)) * (order >= 0)[:, None]


def _spectra(values: np.ndarray) -> tuple[np.ndarray, int]:
    """Along time, padded so that nothing wraps round; and the padded length."""
    from scipy.fft import next_fast_len, rfft

    size = next_fast_len(2 * values.shape[-1], real=True)
    return rfft(values, size), size


def _by_lag(values: np.ndarray, nearest: int) -> np.ndarray:
    """The (recording, lag) sums of G over the ordered pairs that are at least ``nearest`` apart."""
    spectra, size = _spectra(values)
    sums = 2 * np.fft.irfft((abs(spectra) ** 2).sum(axis=1), size)[:, : values.shape[-1]]
    sums[:, :nearest] = 0
    return sums


def _by_row(values: np.ndarray, weights: np.ndarray, odd: bool = False) -> np.ndarray:
    """Σⱼ G(i, j) · weights(|i - j|) on (recording, i); if ``odd``, earlier j count negatively."""
    (spectra, size), kernel = _spectra(values), _spectra(weights)[0]
    spectra = spectra * (-2j * kernel.imag if odd else 2 * kernel.real)[:, None]
    return (values * np.fft.irfft(spectra, size)[..., : values.shape[-1]]).sum(axis=1)


class _Products(NamedTuple):
    """A system's inner products at some times. Each array has the recordings first."""

    values: np.ndarray  # (coordinate, time) 0 at other times
    pairs: np.ndarray  # (lag,) counted ordered pairs, self-pairs aside
    sums: np.ndarray  # (lag,) of G over them
    profile: np.ndarray  # (lag,)
    row_sums: np.ndarray  # (time,) of the excess
    n: np.ndarray
    nearest: int  # the smallest lag of a counted pair

    def one(self, g: int) -> "_Products":
        return _Products._make([*(array[g : g + 1] for array in self[:-1]), self.nearest])


def _products(
    values: np.ndarray, valid: np.ndarray, nearest: int, profile: np.ndarray | None = None
) -> _Products:
    """At the ``valid`` (recording, time) steps, less their own profile unless one is given."""
    ones = valid[:, None] * 1.0
    values = values * ones
    pairs, sums = np.rint(_by_lag(ones, nearest)), _by_lag(values, nearest)
    if profile is None:
        profile = np.where(pairs > 0, ratio(sums, pairs), 0)
    counted = np.arange(valid.shape[1])[None] >= nearest
    row_sums = _by_row(values, counted * 1.0) - _by_row(ones, profile)
    return _Products(values, pairs, sums, profile, row_sums, valid.sum(axis=1), nearest)


def _both(matrices: Matrices) -> tuple[_Products, _Products, np.ndarray]:
    """Those of x and y, and the valid (recording, time) steps."""
    valid = matrices.by_time[:, : matrices.n_steps] >= 0
    nearest = max(matrices.valid_times.theiler, 1)
    x, y = (_products(_coordinates(matrices, k), valid, nearest) for k in (0, 1))
    return x, y, valid


def _over_all_pairs(x: _Products, y: _Products) -> np.ndarray:
    return ((x.values @ y.values.swapaxes(1, 2)) ** 2).sum(axis=(1, 2))


def _inner(x: _Products, y: _Products) -> np.ndarray:
    """⟨x, y⟩ of each recording, for products at the same times."""
    total, n_steps = _over_all_pairs(x, y), x.values.shape[2]
    for lag in range(min(x.nearest, n_steps)):
        of_x, of_y = (
            np.einsum("gct,gct->gt", own.values[..., lag:], own.values[..., : n_steps - lag])
            for own in (x, y)
        )
        total -= (2 if lag else 1) * (of_x * of_y).sum(axis=1)
    total -= (x.profile * y.sums + y.profile * (x.sums - x.pairs * x.profile)).sum(axis=1)
    return total - row_factor(x.n) * (x.row_sums * y.row_sums).sum(axis=1)


def _norm(x: _Products) -> np.ndarray:
    own = _inner(x, x)
    return np.sqrt(np.where(own > _UNEXPLAINED * _over_all_pairs(x, x), own, np.nan))


def _fill_products(on_ring: np.ndarray, first: int, out: np.ndarray) -> None:
    """G of (coordinate, place) states on the circular diagonals from ``first`` on."""
    (width, length), count = on_ring.shape, len(out)
    if width <= _NARROW:
        ahead = on_ring.take(np.arange(first, first + length + count - 1), axis=1, mode="wrap")
        windows = sliding_window_view(ahead, length, axis=1)
        np.einsum("ct,cdt->dt", on_ring, windows, out=out[:, :length])
        return
    rows = min(max(count, 64), 256)
    for start in range(0, length, rows):
        own = on_ring[:, start : start + rows].T
        ahead = on_ring.take(np.arange(len(own) + count) + start + first, axis=1, mode="wrap")
        # With one more column, row i of the product starts at its own i-th entry.
        skewed = sliding_window_view((own @ ahead).ravel(), count)[:: ahead.shape[1] + 1]
        out[:, start : start + len(own)] = skewed.T


def _over_diagonals(
    x: _Products, y: _Products, places: Places, g: int, diagonals: range, shifts: np.ndarray,
    excess: bool = True,
) -> np.ndarray:  # fmt: skip
    """Σ A_x · A′_y, or else Σ G_x · G′_y, over these circular diagonals and their mirror images."""
    length = int(places.lengths[g])
    times, every_lag = places.times[g, :length], np.ones(x.profile.shape[1])

    def fill(on_ring: np.ndarray, profile: np.ndarray, first: int, out: np.ndarray) -> None:
        _fill_products(on_ring, first, out)
        if not excess:
            return
        if first < x.nearest:
            counted = np.zeros_like(out)
            fill_profile(places, g, first, every_lag, counted)
            out *= counted
        by_lag = np.zeros_like(out)
        fill_profile(places, g, first, profile, by_lag)
        out -= by_lag

    fillers: dict[Any, Any] = {
        k: partial(fill, own.values[0].take(times, axis=1) * (times >= 0), own.profile[0])
        for k, own in enumerate((x, y))
    }
    narrow = max(x.values.shape[1], y.values.shape[1]) <= _NARROW
    at_once = 2**16 if narrow else _VALUES_AT_ONCE
    return 2 * rotated_sums(fillers, [(0, 1)], length, diagonals, shifts, at_once)[0]


def _without_gaps(x: _Products, y: _Products, places: Places, g: int, shifts: Any) -> np.ndarray:
    """Σ A_x · A′_y at each shift of a ring of consecutive times, in O(n log n).

    Moving by s turns the lag k of the pairs that straddle s into n - k. A sum with a profile thus
    changes, from s to s + 1, by a sum over row s alone.
    """
    from scipy.fft import irfft, rfft

    n, start, nearest = int(places.lengths[g]), int(places.times[g, 0]), x.nearest
    of_x, of_y = (own.values[0, :, start : start + n] for own in (x, y))
    spectra, squares = rfft(of_y), np.zeros(n)
    for spectrum in rfft(of_x).conj():
        squares += (irfft(spectrum * spectra, n) ** 2).sum(axis=0)
    squares -= irfft(rfft((of_x**2).sum(axis=0)).conj() * rfft((of_y**2).sum(axis=0)), n)
    total = squares[-shifts]
    # Some pairs of the diagonals nearest to the main one are not counted, so these go one by one.
    if nearest > 1:
        near = partial(_over_diagonals, x, y, places, g, range(1, nearest), shifts)
        total += near() - near(excess=False)
    lags = np.arange(n)
    far = (lags >= nearest) & (lags <= n - nearest)
    p_x, p_y = (own.profile[:, :n] * far for own in (x, y))

    def changes(values: np.ndarray, profile: np.ndarray, factor: Any = 1.0) -> np.ndarray:
        rows = _by_row(values[None], (profile[:, -lags] - profile) * factor, odd=True)[0]
        return 2 * (rows.cumsum() - rows)

    total -= (changes(of_y, p_x) - changes(np.ones((1, n)), p_x, p_y))[-shifts]
    return total - changes(of_x, p_y)[shifts] - (x.sums[:, :n] * p_y).sum()


@one_blas_thread()
def by_shifts(matrices: Matrices, shifted: Shifted | None) -> np.ndarray:
    """The (recording, draw) correlations: as observed, and then at each shift."""
    x, y, _ = _both(matrices)
    draws = _inner(x, y)[:, None]
    if shifted is not None:
        places, shifts = shifted.rings.places, shifted.rings.shifts.clip(0)
        null = np.empty(shifts.shape)
        for g, length in enumerate(places.lengths.tolist()):
            whole = x.n[g] == length == places.times[g, length - 1] - places.times[g, 0] + 1
            pair = x.one(g), y.one(g), places, g
            if whole and x.values.shape[1] * y.values.shape[1] <= length:
                null[g] = _without_gaps(*pair, shifts[g])
            else:
                null[g] = _over_diagonals(*pair, range(1, length), shifts[g])
            rows = (own.row_sums[g, places.times[g, :length]] for own in (x, y))
            fixed, moving = (np.fft.rfft(own * (places.times[g, :length] >= 0)) for own in rows)
            null[g] -= row_factor(x.n[g]) * np.fft.irfft(fixed * moving.conj(), length)[shifts[g]]
        draws = np.hstack([draws, (null * shifted.scale)[:, 1:]])
    return draws / (_norm(x) * _norm(y))[:, None]


@one_blas_thread()
def by_trials(matrices: Matrices) -> np.ndarray:
    """The correlation of each (trial of x, trial of y)."""
    x, y, valid = _both(matrices)
    inner, pairs = np.empty((2, len(valid), len(valid)))
    same_gaps = (valid == valid[0]).all()
    for a in range(len(valid)):
        one, all_y = x.one(a), y
        if not same_gaps:
            one, all_y = (
                _products(own.values, valid & valid[a], x.nearest, own.profile) for own in (one, y)
            )
        inner[a] = np.where(one.n > 2, _inner(one, all_y), np.nan)
        pairs[a] = one.pairs.sum(axis=1) + one.n * matrices.valid_times.counts_self
    own = np.sqrt(np.diagonal(pairs))
    return inner / np.outer(_norm(x), _norm(y)) * ratio(np.outer(own, own), pairs)


@dataclass(frozen=True)
class Straight:
    """The `Measure` of Pearson's r, and of how much of the linear entry is due to spikes."""

    def outputs(self, n_systems: int, n_rates: int, n_steps: int) -> Outputs:
        # The fields are the entry, its part from spikes, their number, and the largest one's step.
        return {"pearson": Output({}), "spikes": Output({Axis.FIELD: 4})}

    def passes(self) -> float:
        return 2

    def take(self, runner: Runner, matrices: Any) -> Any:
        return runner.call(_straight, matrices)


@one_blas_thread()
def _straight(matrices: Matrices | None) -> Arrays | None:
    if matrices is None:
        return None
    x, y, valid = _both(matrices)
    squares = (x.values**2).sum(axis=1), (y.values**2).sum(axis=1)
    scale = np.sqrt(squares[0].sum(axis=1) * squares[1].sum(axis=1))
    pearson = ratio((x.values[:, 0] * y.values[:, 0]).sum(axis=1), scale).clip(-1, 1)
    sizes = np.sqrt(squares[0] * squares[1])
    norm, spikes = _norm(x) * _norm(y), sizes > _SPIKE
    entry = rest = _inner(x, y) / norm
    if spikes.any():
        kept = valid & ~spikes
        means = (own.values.mean(axis=2, keepdims=True, where=kept[:, None]) for own in (x, y))
        x, y = (
            _products(o.values - m, kept, x.nearest) for o, m in zip((x, y), means, strict=True)
        )
        rest = np.nan_to_num(_inner(x, y) / (_norm(x) * _norm(y)))
    fields = entry, (entry - rest) * spikes.any(axis=1), spikes.sum(axis=1), sizes.argmax(axis=1)
    return {"pearson": pearson, "spikes": np.column_stack(fields)}
