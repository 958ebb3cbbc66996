"""Finds how far back residuals still depend on the past of ``given``."""

from collections.abc import Iterator
from statistics import NormalDist

import numpy as np

from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._residuals.blocks import Regression
from xr_mvjrqa._residuals.givens import SAMPLES_PER_TERM, Design

_FURTHER = 10  # lags beyond the longest that was fitted
_LEVEL = 0.05  # for each system, over all its tests
_MOST_LEVELS = 4


def _features(design: Design) -> np.ndarray:
    """Each channel, its square and the commonest categories, centred, and 0 in the gaps."""
    numbers, codes = (a[:, design.valid] for a in (design.numbers, design.codes))
    rows = []
    for row in numbers[np.ptp(numbers, axis=1) > 0]:
        scores = (row - row.mean()) / np.ptp(row)
        rows += [scores / scores.std(), np.minimum(scores**2 / scores.var(), 9)]
    for row in codes:
        levels, counts = np.unique(row, return_counts=True)
        rows += [row == level for level in levels[np.argsort(-counts)][:-1][:_MOST_LEVELS]]
    features = np.zeros((len(rows), design.valid.size))
    for feature, row in zip(features, rows, strict=True):
        feature[design.valid] = row - row.mean()
    return features


def _persistence(rows: np.ndarray) -> np.ndarray:
    return np.sum(rows[..., 1:] * rows[..., :-1], -1) / np.maximum(np.sum(rows**2, -1), 1e-300)


def _news(design: Design, seams: np.ndarray, fitted: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """What the features at each further lag add to the lags before, and the lag of each row."""
    features, segment = _features(design), np.cumsum(seams)
    further = [lag for lag in range(1, max(*fitted, 0) + _FURTHER + 1) if lag not in fitted]
    room = design.valid.sum() // (SAMPLES_PER_TERM * max(len(features), 1))
    lags, steps = [*fitted, *further[: max(room - len(fitted), 1)]], np.arange(seams.size)
    covered = [
        (steps >= lag) & (steps - lag < steps.size) & (np.roll(segment, lag) == segment)
        for lag in lags
    ]
    used = design.valid & np.all(covered[: len(fitted)], axis=0)
    delayed = np.concatenate(
        [np.roll(features, lag, 1) * (own & used) for lag, own in zip(lags, covered, strict=True)]
    )[: seams.size]
    terms, triangle = np.linalg.qr(delayed.T)
    of_row = np.repeat(lags, len(features))[: seams.size]
    new = np.isin(of_row, further) & (abs(np.diag(triangle)) > 1e-6 * np.sqrt(seams.size))
    return terms.T[new], of_row[new]


def longest_lag(
    regression: Regression,
    fitted: tuple[int, ...],
    n_series: int,
    residuals: np.ndarray,
    seams: np.ndarray,
    *parts: np.ndarray,
) -> np.ndarray:
    """For each (..., time) series, the longest lag of ``given`` that it still follows, or 0.

    ``regression`` has lag 0 alone, and ``parts`` are (..., channel, time).
    """
    n_outer = residuals.ndim - 1
    seams, *whole = (a[(None,) * (n_outer + 2 - a.ndim)] for a in (seams[..., None, :], *parts))
    found = np.zeros(residuals.shape[:-1], int)
    with one_blas_thread():
        for where, _, design in regression.recordings(seams, *whole):
            if design.valid.sum() < 2 * SAMPLES_PER_TERM:
                continue
            at = (w.start or 0 if n > 1 else 0 for w, n in zip(where, seams.shape, strict=False))
            terms, lags = _news(design, seams[tuple(at)][0], fitted)
            if not lags.size:
                continue
            rows = np.nan_to_num(residuals[where])
            # Bartlett's factor, on a variance that heavy tails cannot make too small.
            both = np.clip(_persistence(rows)[..., None] * _persistence(terms), 0, 0.999)
            variance = (rows**2 @ terms.T**2) * (1 + both) / (1 - both)
            limit = NormalDist().inv_cdf(_LEVEL / (2 * lags.size * n_series))
            found[where] = (((rows @ terms.T) ** 2 > limit**2 * variance) * lags).max(axis=-1)
    return found


def remembered(fitted: tuple[int, ...], _: np.ndarray, *longest: np.ndarray) -> Iterator[Notice]:
    """``longest`` has each numeric system's `longest_lag`, for each recording."""
    lags = np.array(np.broadcast_arrays(*longest))
    if not (both := lags.all(axis=0)).any():
        return
    back = int(lags.max(axis=0)[both].max())
    # The trace fades slowly, so it reaches further back than it can be seen.
    first, stop = min(*fitted, 0), max(*fitted, back + 1 + back // 2) + 1
    whose = "both x and y" if len(longest) > 1 else "the numeric system"
    among = f" in {both.sum():,} of {both.size:,} recordings" * (both.size > 1)
    yield Notice(
        "memory of given",
        f"The residuals of {whose} still depend on the past of given{among}, up to {back} "
        f"sample{'s' * (back > 1)} back. Followers that have memory keep a trace of their driver, "
        "which can pass for a link between them. Use "
        f"given_lags=range({f'{first}, ' * bool(first)}{stop}).",
    )
