"""Finds a channel that two systems share: by its values, whatever its name, scale or offset."""

from collections.abc import Sequence

import numpy as np

_MOST_STEPS = 256
# Codes that change less often than this may well agree by chance, or because they are coupled.
_FEWEST_CHANGES = 20
# So many channels stay in the cache, and do not wake the threads of BLAS, which would then spin.
_AT_ONCE = 256
_ROUNDING = 1e-5
_DIRECTIONS = np.random.default_rng(0).normal(size=(3, _MOST_STEPS))


def _changes(samples: np.ndarray) -> np.ndarray:
    changes = samples[:, 1:] - samples[:, :-1]
    changes[np.isnan(changes)] = 0
    return changes


def _fingerprints(samples: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Two angles on (angle, recording, channel) that copies share; NaN for an unused channel."""
    n = samples.shape[1]
    some = samples[:, :: max(-(-n // _MOST_STEPS), min(n // _FEWEST_CHANGES, 8))]
    directions, starts = _DIRECTIONS[:, : some.shape[1] - 1], range(0, some.shape[2], _AT_ONCE)
    parts = [directions @ _changes(some[..., k : k + _AT_ONCE]) for k in starts]
    sums = np.concatenate(parts, axis=2).swapaxes(0, 1)
    return np.where(weights > 0, np.arctan(sums[1:] / sums[0]), np.nan)


def _are_copies(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """For (candidate, time) samples."""
    a, b = _changes(a), _changes(b)
    alike = (a * b).sum(axis=1) ** 2 > (1 - 1e-6) * (a * a).sum(axis=1) * (b * b).sum(axis=1)
    return alike & ((a != 0).sum(axis=1) >= _FEWEST_CHANGES)


@np.errstate(all="ignore")
def find_twins(samples: Sequence[np.ndarray], weights: Sequence[np.ndarray]) -> np.ndarray:
    """The (recording, system, field) flags from ``TWIN`` on, for (recording, time, channel) data.

    Sorting fingerprints spares comparing each channel with each.
    """
    found = np.full((len(samples[0]), len(samples), 4), -1.0)
    if len(samples) < 2 or samples[0].shape[1] <= _FEWEST_CHANGES:
        return found
    prints = [_fingerprints(*own) for own in zip(samples, weights, strict=True)]
    owner = np.repeat(range(len(samples)), [own.shape[2] for own in samples])
    channel = np.concatenate([np.arange(own.shape[2]) for own in samples])
    joined = np.concatenate(prints, axis=2)
    order = joined[0].argsort(axis=1, kind="stable")
    close = (abs(np.diff(np.take_along_axis(joined, order[None], 2))) < _ROUNDING).all(axis=0)
    g, at = np.nonzero(close & (np.diff(owner[order]) != 0))
    earlier, later = np.sort([order[g, at], order[g, at + 1]], axis=0)
    for j, k in sorted(set(zip(owner[earlier].tolist(), owner[later].tolist(), strict=True))):
        pairs = np.flatnonzero((owner[earlier] == j) & (owner[later] == k))
        rows, first = np.unique(g[pairs], return_index=True)
        a, b = channel[earlier[pairs[first]]], channel[later[pairs[first]]]
        sums = [np.nansum(prints[n][:, rows], axis=2) for n in (j, k)]
        whole = (abs(sums[0] - sums[1]) < 10 * _ROUNDING).all(axis=0)
        # A whole copy may be meant, so it must not hide a shared channel.
        new = _are_copies(samples[j][rows, :, a], samples[k][rows, :, b])
        new &= found[rows, k, -1] != 0
        found[rows[new], k] = np.column_stack([0 * a + j, a, b, whole])[new]
    return found
