"""The kernels whose work is linear in the length, each with NumPy that does the same.

Sums that decide a radius or a warning are taken in the kernel's order, so they have the same bits.
"""

import numpy as np

from xr_mvjrqa._engine.compiling import in_place_of
from xr_mvjrqa._kernels import moments, profiles, ring, tiles
from xr_mvjrqa._kernels import samples as passes


def _in_order(values: np.ndarray) -> np.ndarray:
    """The sum along the first axis, term by term."""
    return values.cumsum(axis=0)[-1] if len(values) else np.zeros(values.shape[1:])


def _in_fours(values: np.ndarray) -> np.ndarray:
    padded = np.concatenate([values, np.zeros((-len(values) % 4, values.shape[1]))])
    return _in_order(padded[::4] + padded[1::4] + padded[2::4] + padded[3::4])


@in_place_of(passes.find_missing)
def find_missing(
    samples: np.ndarray, start: int, stop: int, by_step: np.ndarray, by_channel: np.ndarray
) -> int:
    part = samples[:, start:stop]
    by_step[:, start:stop] = (~np.isfinite(part)).sum(axis=2)
    by_channel += np.isnan(part).sum(axis=1)
    return int(np.isinf(part).sum())


@in_place_of(passes.describe_channels)
def describe_channels(
    samples: np.ndarray, complete: np.ndarray, start: int, out: np.ndarray
) -> None:
    for g, own in enumerate(samples[..., start : start + out.shape[2]]):
        values, first = own[complete[g]], own[complete[g].argmax()]
        n, span = len(values), values if len(values) else first[None]
        low, high = span.min(axis=0), span.max(axis=0)
        with np.errstate(all="ignore"):
            mean, extent = first + _in_fours(values - first) / n, high - low
            scaled = (values - mean) * (1 / extent)
            variance = (_in_fours(scaled * scaled) - _in_fours(scaled) ** 2 / n) / (n - 1)
            out[g] = mean, extent, extent * np.sqrt(variance), low, high


@in_place_of(passes.embed_states)
def embed_states(
    samples: np.ndarray,
    times: np.ndarray,
    start: int,
    stop: int,
    scaling: passes.Scaling,
    states: np.ndarray,
    totals: np.ndarray,
    squares: np.ndarray,
) -> None:
    for g, (centre, factor) in enumerate(zip(scaling.centre, scaling.factor, strict=True)):
        at = times[g, start:stop][times[g, start:stop] >= 0]
        filled = states[g, start : start + at.size]
        for to, first, length, lag in scaling.runs.tolist():
            run = slice(first, first + length)
            with np.errstate(all="ignore"):
                values = (samples[g, at - lag, run] - centre[run]) * factor[run]
            filled[:, to : to + length] = np.where(factor[run] != 0, values, 0)
        deviations = (filled - states[g, 0])[:, : totals.shape[1]]
        totals[g] += _in_order(deviations)
        squares[g] += (deviations**2).sum()


@in_place_of(tiles.count_pairs)
def count_pairs(times: np.ndarray, n_states: np.ndarray, window: int, counts: np.ndarray) -> None:
    for g, n in enumerate(n_states):
        counts[g] = times[g, :n].searchsorted(times[g, :n] - window, "right").sum()


@in_place_of(moments.describe_rows)
def describe_rows(values: np.ndarray, means: np.ndarray, spreads: np.ndarray) -> None:
    known = ~np.isnan(values.T)
    count = known.sum(axis=0)
    with np.errstate(all="ignore"):
        means[:] = _in_order(np.where(known, values.T, 0)) / count
        squares = _in_order(np.where(known, values.T - means, 0) ** 2)
        spreads[:] = np.where(count > 1, np.sqrt(squares / (count - 1)), np.nan)


@in_place_of(profiles.pairs_by_lag)
def pairs_by_lag(valid: np.ndarray, out: np.ndarray) -> None:
    for g, flags in enumerate(valid.astype(float)):
        out[g] = np.correlate(flags, flags, "full")[flags.size - 1 :]


@in_place_of(profiles.subtract_row_sums)
def subtract_row_sums(valid: np.ndarray, by_lag: np.ndarray, sums: np.ndarray) -> None:
    size = valid.shape[1]
    for g, flags in enumerate(valid):
        signed = [np.zeros((by_lag.shape[1], 1)), by_lag[g, :, :0:-1], by_lag[g]]
        upto = np.hstack(signed).cumsum(axis=1)
        for run in np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2):
            inside, before = (upto[:, size - end : 2 * size - end] for end in run)
            sums[g] -= inside - before
        sums[g][:, ~flags] = 0


@in_place_of(profiles.rotated_products)
def rotated_products(
    fixed: np.ndarray, moving: np.ndarray, lengths: np.ndarray, shifts: np.ndarray, out: np.ndarray
) -> None:
    for g, n in enumerate(lengths):
        for rate, (a, b) in enumerate(zip(fixed[g, :, :n], moving[g, :, :n], strict=True)):
            out[g, rate] = np.correlate(np.tile(a, 2), b)[shifts[g].clip(0)]


@in_place_of(ring.gather)
def gather(times: np.ndarray, blank: float, by_time: np.ndarray, out: np.ndarray) -> None:
    at = times[:, None]
    out[:] = np.where(at >= 0, np.take_along_axis(by_time, at, axis=2), blank)
