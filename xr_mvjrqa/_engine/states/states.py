"""From samples to normalised, weighted and embedded states."""

from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.light_kernels import describe_channels, embed_states
from xr_mvjrqa._engine.runner import add_up
from xr_mvjrqa._engine.states.channels import read_only
from xr_mvjrqa._engine.states.screening import Channels, UnitGroup, flag_channels, only_rounding
from xr_mvjrqa._engine.states.valid_times import ValidTimes
from xr_mvjrqa._engine.threads import in_pieces
from xr_mvjrqa._kernels.distance import LARGEST, SQUARES, SUM, pair_keys
from xr_mvjrqa._kernels.samples import Scaling

NORMS = {"euclidean": SQUARES, "manhattan": SUM, "chebyshev": LARGEST, "hamming": SUM}

# Distances closer than this share of the states' spread count as tied.
_TIE_WIDTH = 1e-10
# Beyond these, squared distances leave the range of float64.
_SMALLEST_SPREAD, _LARGEST_SPREAD = 1e-130, 1e130
_RANKED_AT_ONCE = 2**20


class StateSpec(NamedTuple):
    """How one system's samples become states."""

    name: str
    embed: int
    delay: int
    normalize: str | None
    metric: str
    weights: np.ndarray  # (channel,)
    categorical: np.ndarray  # (channel,)
    unit_groups: tuple[UnitGroup, ...] = ()

    @property
    def lags(self) -> range:
        return range(0, self.embed * self.delay, self.delay)

    @property
    def width(self) -> int:
        return self.embed * self.weights.size


class States(NamedTuple):
    values: np.ndarray  # (recording, slot, coordinate), numbers before categories
    mismatch: np.ndarray  # (coordinate,) what any difference of a category counts; 0 for a number
    norm: int
    eta: np.ndarray  # (recording,)
    valid_times: ValidTimes
    channel_flags: np.ndarray  # (recording, field), as in `screening.py`
    threads: int = 1  # that a step on these states may use

    def select(self, recordings: np.ndarray | slice) -> "States":
        values, valid_times = self.values[recordings], self.valid_times.select(recordings)
        eta, channel_flags = self.eta[recordings], self.channel_flags[recordings]
        return States(
            values, self.mismatch, self.norm, eta, valid_times, channel_flags, self.threads
        )

    @property
    def are_numbers(self) -> bool:
        """Whether each state is a single number."""
        return self.mismatch.size == 1 and not self.mismatch[0]

    def to_key(self, distance: np.ndarray) -> np.ndarray:
        return distance * distance if self.norm == SQUARES else distance

    def to_distance(self, key: np.ndarray) -> np.ndarray:
        return np.sqrt(key) if self.norm == SQUARES else key

    def widened(self, key: np.ndarray, sign: int) -> np.ndarray:
        """A cutoff safely beyond all that ties with (recording, ...) keys, on one side."""
        eta = self.eta.reshape((-1,) + (1,) * (np.ndim(key) - 1))
        distance = self.to_distance(np.maximum(key, 0)) + sign * 3 * eta
        return np.nextafter(self.to_key(np.maximum(distance, 0)), sign * np.inf)

    def keys_of(self, pairs: np.ndarray) -> np.ndarray:
        """The exact keys of (recording, pair) packed pairs of states."""
        keys, pairs = np.empty(pairs.shape), np.ascontiguousarray(pairs)

        def fill(part: slice) -> None:
            pair_keys(self.values, pairs[:, part], self.mismatch, self.norm, keys[:, part])

        # Only the pieces of one recording are contiguous.
        threads = self.threads if len(pairs) == 1 else 1
        in_pieces(fill, pairs.shape[1], 2 + self.mismatch.size // 4, threads, threads)
        return keys


def _scaling(
    described: np.ndarray, live: np.ndarray, spec: StateSpec, gain: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's centre and factor; the factor is 0 unless it is ``live``."""
    mean, extent, deviation = described.transpose(1, 0, 2)[:3]
    unit = {"zscore": deviation, "minmax": extent, "rank": 1.0, None: 1.0}[spec.normalize]
    with np.errstate(all="ignore"):
        factor = np.where(live, np.where(spec.categorical, 1.0, gain / unit), 0.0)
        spread = np.where(live, extent * factor + 0 * mean, 0.0).max(axis=1)
    if (live.any(axis=1) & ~((spread > _SMALLEST_SPREAD) & (spread < _LARGEST_SPREAD))).any():
        raise ValueError(
            f"The values or weights of {spec.name} are too large or too small for float64 "
            "distances. Multiply them by a constant that brings them nearer to 1."
        )
    # Centring keeps an offset from costing precision; unscaled samples lose none without it.
    return np.where(factor == 1.0, 0.0, mean), factor


def _runs(channels: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Coordinates as runs of neighbouring channels: (first coordinate, channel, length, lag)."""
    breaks = np.ones(channels.size, bool)
    breaks[1:] = (channels[1:] != channels[:-1] + 1) | (lags[1:] != lags[:-1])
    first = np.flatnonzero(breaks)
    lengths = np.append(first[1:], channels.size)[: first.size] - first
    return np.column_stack([first, channels[first], lengths, lags[first]])


def _described(samples: np.ndarray, complete: np.ndarray, threads: int) -> np.ndarray:
    """The (recording, statistic, channel) values of `describe_channels`."""

    def describe(channels: slice) -> np.ndarray:
        out = np.empty((len(samples), 5, channels.stop - channels.start))
        describe_channels(samples, complete, channels.start, out)
        return out

    # A piece of fewer channels would read each cache line more than once.
    most = min(threads, samples.shape[2] // 16)
    return np.concatenate(
        in_pieces(describe, samples.shape[2], samples.shape[1], threads, most), axis=2
    )


def _embedded(
    samples: np.ndarray, times: np.ndarray, scaling: Scaling, mismatch: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The states' values, and the summed variances of their numeric coordinates."""
    values, n_numeric = np.zeros((*times.shape, mismatch.size)), int((mismatch == 0).sum())

    def embed(slots: slice) -> tuple[np.ndarray, np.ndarray]:
        sums = np.zeros((len(times), n_numeric)), np.zeros(len(times))
        start = max(slots.start, int(slots.stop > 1))
        embed_states(samples, times, start, slots.stop, scaling, values, *sums)
        return sums

    embed(slice(0, 1))
    pieces = in_pieces(embed, times.shape[1], mismatch.size, threads)
    totals, squares = (add_up(list(parts)) for parts in zip(*pieces, strict=True))
    n = np.maximum((times >= 0).sum(axis=1), 1)
    return values, np.maximum(squares - (totals**2).sum(axis=1) / n, 0) / n


def screen_channels(
    samples: np.ndarray, complete: np.ndarray, spec: StateSpec, threads: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values of `describe_channels`, which channels truly vary and count, and their flags."""
    described = _described(samples, complete, threads)
    mean, extent, _, low, high = described.transpose(1, 0, 2)
    survey, live = Channels(samples, complete, mean, low, high), (extent > 0) & (spec.weights > 0)
    constant, faint = only_rounding(survey, live & ~spec.categorical, spec.unit_groups)
    live &= ~constant
    channel_flags = flag_channels(survey, live & ~spec.categorical, faint & bool(spec.normalize))
    return described, live, channel_flags


def normal_scores(samples: np.ndarray, complete: np.ndarray, ranked: np.ndarray) -> np.ndarray:
    """The samples, with each ``ranked`` (recording, channel) scored among its complete steps."""
    from scipy.special import ndtri
    from scipy.stats import rankdata

    scores, which = samples.copy(), np.argwhere(ranked)
    at_once = max(_RANKED_AT_ONCE // samples.shape[1], 1)
    for start in range(0, len(which), at_once):
        g, c = which[start : start + at_once].T
        ranks = rankdata(np.where(complete[g], samples[g, :, c], np.inf), axis=1)
        shares = ranks / (complete[g].sum(axis=1, keepdims=True) + 1)
        scores[g, :, c] = ndtri(np.where(complete[g], shares, np.nan))
    return read_only(scores)


def make_states(
    samples: np.ndarray,
    complete: np.ndarray,
    valid_times: ValidTimes,
    spec: StateSpec,
    threads: int = 1,
) -> States:
    norm = NORMS[spec.metric]
    gain = np.sqrt(spec.weights) if norm == SQUARES else spec.weights
    described, live, channel_flags = screen_channels(samples, complete, spec, threads)
    if spec.normalize == "rank":
        samples = normal_scores(samples, complete, live & ~spec.categorical)
        described = _described(samples, complete, threads)
    centre, factor = _scaling(described, live, spec, gain)

    live = factor != 0
    used = np.flatnonzero(live.any(axis=0))
    channels, lags = np.tile(used, spec.embed), np.repeat(spec.lags, used.size)
    numbers_first = np.argsort(spec.categorical[channels], kind="stable")
    channels, lags = channels[numbers_first], lags[numbers_first]
    category_mismatch = gain * spec.categorical
    mismatch = category_mismatch[channels] if channels.size else np.zeros(1)
    scaling = Scaling(_runs(channels, lags), centre, factor)
    values, variance = _embedded(samples, valid_times.times, scaling, mismatch, threads)

    # The variance of a category is below half its squared mismatch, whatever its codes are.
    variance += spec.embed * (live * category_mismatch**2).sum(axis=1) / 2
    spread = np.ones_like(variance) if spec.metric == "hamming" else np.sqrt(variance)
    return States(values, mismatch, norm, _TIE_WIDTH * spread, valid_times, channel_flags, threads)
