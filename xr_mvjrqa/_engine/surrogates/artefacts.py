"""Finds what can pass for coupling in a test: a few influential times, or a slow drift.

A few *influential* times can carry a link's excess of joint recurrences. A state pinned at the
centre of many channels is near all others. If both systems have one at the same time, its row alone
can hold more joint recurrences than the rest of the matrix.
"""

import numpy as np

from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.surrogates.profiles import Profiles

# How many influential times are named.
N_NAMED = 6
# In both systems, their row sums are among the largest few, or far beyond the unusual ones.
_FEW, _UNUSUAL, _FAR_BEYOND = 0.02, 0.15, 4
# They must add this many SDs of chance. Simulations set it, so that clean data seldom warn.
_DEVIATIONS = 2.5
# So few pairs are no artefact, however small chance is.
_HANDFUL = 10

# Drift is judged from the means of so many bins of time.
_BINS, _SLOWEST, _COMPARED = 30, 2, 14
_MOST_COORDINATES = 64
_PARTS = 12  # of a cycle
_COSINES = np.cos(np.outer(np.arange(1, _COMPARED + 1), np.arange(_BINS) + 0.5) * np.pi / _BINS)


def _among_largest(sizes: np.ndarray, n_states: np.ndarray) -> np.ndarray:
    ranked, each = np.sort(sizes), np.arange(len(sizes))
    few, usual = (
        ranked[each, :, -1 - np.ceil(share * n_states).astype(int)] for share in (_FEW, _UNUSUAL)
    )
    return sizes > np.minimum(few, _FAR_BEYOND * usual)[..., None]


def extreme_times(profiles: Profiles) -> np.ndarray:
    """Whether each (system, recording, rate, time) has a positive row sum among the largest."""
    n_states = profiles.matrices.valid_times.n_states
    # Times that are far from all others in both are shared extremes, which true coupling has too.
    return (profiles.row_sums > 0) & np.stack(
        [
            repeats.spread(_among_largest(abs(sums[repeats.distinct]), n_states[repeats.distinct]))
            for sums, repeats in zip(
                profiles.row_sums, profiles.matrices.same_matrices, strict=True
            )
        ]
    )


def carrying_times(
    profiles: Profiles, extreme: np.ndarray, a: int, b: int, excess: np.ndarray
) -> np.ndarray:
    """For each recording, how many times carry its (recording, rate) excess; then some, or -1."""
    valid_times = profiles.matrices.valid_times
    n, n_pairs = valid_times.n_states[:, None], valid_times.n_pairs[:, None]
    of_a, of_b = profiles.row_sums[a], profiles.row_sums[b]
    found = np.full((len(n), 1 + N_NAMED), -1)
    found[:, 0], influential = 0, extreme[a] & extreme[b]
    factor = 2 / np.maximum(n - 2, 1)
    carried = (of_a * of_b).sum(axis=-1, where=influential) * factor
    carried *= (carried > _HANDFUL) & (carried > excess / 2) & (excess > 0)
    if not carried.any():
        return found

    # Chance has two parts: pairs that meet, and ordinary row sums that do.
    own = [(profiles.squares[k] - profiles.explained[k]).clip(0) for k in (a, b)]
    rows = [np.where(influential, 0, sums**2).sum(axis=-1) for sums in (of_a, of_b)]
    spread = np.sqrt(2 * own[0] * own[1] / n_pairs + factor**2 * rows[0] * rows[1] / n)
    least = np.maximum(_DEVIATIONS * spread, _HANDFUL)
    carried = np.where(carried > least, carried / least, 0)
    for g in np.flatnonzero(carried.any(axis=1)):
        at = g, carried[g].argmax()
        worst = np.where(influential[at], of_a[at] * of_b[at], 0) * factor[g]
        times = np.flatnonzero(worst >= worst.max() / 5)
        named = np.sort(times[np.argsort(-worst[times], kind="stable")[:N_NAMED]])
        found[g, : 1 + named.size] = times.size, *named
    return found


def _slow_over_fast(values: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """For (recording, slot, coordinate) values, and the (recording, bin + 1) slots between."""
    upto = np.zeros((len(values), 1 + values.shape[1], values.shape[2]))
    values.cumsum(axis=1, out=upto[:, 1:])
    sums = np.diff(upto[np.arange(len(values))[:, None], borders], axis=1)
    power = ((_COSINES @ ratio(sums, np.diff(borders)[..., None])) ** 2).sum(axis=2)
    return ratio(power[:, :_SLOWEST].mean(axis=1), power[:, _SLOWEST:].mean(axis=1))


def drift(states: States) -> np.ndarray:
    """For each recording, the power of the two slowest cosines over that of the next twelve.

    It is about 1 for a stationary system with many cycles, and NaN for a very short one.
    """
    n = states.valid_times.n_states[:, None, None]
    every = -(-states.mismatch.size // _MOST_COORDINATES)
    values = states.values[..., ::every]
    borders = np.arange(_BINS + 1) * n[:, 0] // _BINS
    centred = values - values.sum(axis=1, keepdims=True) / n
    return np.fmax(_slow_over_fast(centred, borders), _slow_over_fast(abs(centred), borders))


def cross_drift(states: States) -> np.ndarray:
    """The `drift` of x and of y on (recording, system), where y's states follow x's."""
    values = states.values[..., :: -(-states.mismatch.size // _MOST_COORDINATES)]
    n_x, n = states.valid_times.n_rows[:, None], states.valid_times.n_states[:, None]
    slots, found = np.arange(values.shape[1]), []
    for first, stop in ((0 * n, n_x), (n_x, n)):
        own = ((slots >= first) & (slots < stop))[..., None]
        centred = values - values.mean(axis=1, keepdims=True, where=own)
        borders = first + np.arange(_BINS + 1) * (stop - first) // _BINS
        found.append(np.fmax(*(_slow_over_fast(v, borders) for v in (centred, abs(centred)))))
    return np.column_stack(found)


def cycle_in_means(states: States, length: float) -> np.ndarray:
    """For each recording, the F ratio between the parts of a cycle of ``length`` steps.

    Each part of each cycle is one observation, so that smoothness does not pass for a cycle.
    """
    n_parts, times = min(int(length), _PARTS), states.valid_times.times
    values = states.values[..., :: -(-states.mismatch.size // _MOST_COORDINATES)]
    cells = (times * n_parts // length).astype(int)
    shape = len(times), cells.max() // n_parts + 1, n_parts
    size = int(np.prod(shape))
    at = (cells + np.arange(0, size, size // len(times))[:, None])[times >= 0]
    counts = np.bincount(at, minlength=size).reshape(shape)
    sums = np.stack([np.bincount(at, column, size) for column in values[times >= 0].T])
    means, n = ratio(sums.reshape(-1, *shape), counts), (counts > 0).sum(axis=1)
    of_parts = ratio(np.nansum(means, axis=2), n)
    overall = ratio(np.nansum(means, axis=(2, 3)), n.sum(axis=1))
    between = np.nansum(n * (of_parts - overall[..., None]) ** 2, axis=(0, 2))
    within = np.nansum((means - of_parts[:, :, None]) ** 2, axis=(0, 2, 3))
    n_filled = (n > 0).sum(axis=1)
    return ratio(ratio(between, n_filled - 1), ratio(within, n.sum(axis=1) - n_filled))
