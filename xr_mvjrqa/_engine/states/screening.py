"""Finds channels that are not what they seem: fill values, counters, and rounding residue."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# The fields of a recording's channel flags. A channel of -1 means none.
FILLED, FILL_VALUE, COUNTER, FAINT = range(4)
# An earlier system with a channel of this one; that channel in each; whether they share all.
TWIN, TWIN_CHANNEL, OWN_CHANNEL, ALL_SHARED = range(4, 8)
N_FLAGS = 8

# A channel's range beyond this many typical gaps between its values swamps their differences.
_SWAMPING = 1e9
# Fill values are at least this large. Smaller ranges may have gaps that are only rounding error.
_SMALLEST_FILL = 900
_PROBES = np.arange(17) * 0.6180339887 % 1

_NINES = [10.0**whole - 10.0**-decimals for whole in range(1, 10) for decimals in range(4)][2:]
_LIMITS = [32767, -32767, -32768, 65535, 2**31 - 1, 1 - 2**31, -(2**31), 2**32 - 1]
_POWERS = 10.0 ** np.arange(6, 31)
# Archives tell reasons for a loss apart with codes such as -8888 and -9998.
_BESIDE_NINES: list[float] = [digit * (10**n // 9) for digit in (5, 6, 7, 8) for n in (3, 4, 5, 6)]
_BESIDE_NINES += [10**n - less for n in (3, 4, 5) for less in (2, 3)] + [88.8, 888.8, 77.7, 777.7]
# These are common as honest values too, so they count only if repeated among measurements.
_WEAK = np.array([-1, -9, -9.9, -88, -77, -98, *_BESIDE_NINES, *np.negative(_BESIDE_NINES)], "f4")
# In float32, so that it does not matter whether the data have been through it.
_CODES = np.unique(np.array([0, *_LIMITS, *np.outer([-1, 1], [*_NINES, *_POWERS]).flat], "f4"))
_CODES = np.union1d(_CODES, _WEAK)
_FEWEST_STEPS, _FEW_VALUES = 20, 10
_VALUES_AT_ONCE = 2**22

# A channel's range as a share of its own size: surely rounding, and perhaps so.
_FLOAT64_ERROR, _FLOAT32_ERROR, _DOUBTFUL_ERROR = 2.0**-46, 2.0**-21, 2.0**-41
# Subtracting a fit from a constant leaves a few multiples of the constant's last bit.
_MOST_BITS = 6
_FLOAT64_LAST_BIT, _FLOAT32_LAST_BIT = 2.0**-34, 2.0**-15
# A channel's range as a share of the upper quartile of others in its unit, which no 24-bit
# converter spans; and as a share of the largest of others, whose units may differ.
_BESIDE_LIKE, _BESIDE_ANY = 1e-8, 1e-11


class Channels(NamedTuple):
    """A system's samples, and on (recording, channel) what its complete steps hold."""

    samples: np.ndarray
    complete: np.ndarray  # (recording, time)
    mean: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def probes(self, g: np.ndarray, channel: np.ndarray) -> np.ndarray:
        """Some complete samples of each of these channels, spread over its recording."""
        recordings, position = np.unique(g, return_inverse=True)
        complete = self.complete[recordings]
        steps = np.argsort(~complete, axis=1, kind="stable")
        chosen = (_PROBES * complete.sum(axis=1, keepdims=True)).astype(int)
        times = np.take_along_axis(steps, chosen, axis=1)[position]
        return self.samples[g[:, None], times, channel[:, None]]

    def typical_gaps(self, g: np.ndarray, channel: np.ndarray) -> np.ndarray:
        """The lower median of the gaps between probes that differ, which outliers do not move."""
        gaps = np.sort(np.diff(np.sort(self.probes(g, channel))))
        return gaps[np.arange(g.size), ((gaps == 0).sum(axis=1) + gaps.shape[1] - 1) // 2]


def _swamped(channels: Channels, live: np.ndarray, found: np.ndarray) -> None:
    extent = channels.high - channels.low
    g, c = np.nonzero(live & (extent >= _SMALLEST_FILL))
    if g.size:
        typical = channels.typical_gaps(g, c)
        swamped = (typical > 0) & (extent[g, c] / _SWAMPING > typical)
        g, c = g[swamped], c[swamped]
        low, high = channels.low[g, c], channels.high[g, c]
        found[g, FILLED], found[g, FILL_VALUE] = c, np.where(-low > high, low, high)


def _is_code(values: np.ndarray) -> np.ndarray:
    rounded = values.astype(np.float32)
    return _CODES[_CODES.searchsorted(rounded).clip(max=_CODES.size - 1)] == rounded


def _set_apart(channels: Channels, g: np.ndarray, c: np.ndarray, code: np.ndarray) -> np.ndarray:
    """Whether each channel's extreme value lies far from all its others, which vary."""
    values, complete = channels.samples[g, :, c], channels.complete[g]
    distance = abs(values - code[:, None])
    others = complete & (distance > 0)
    repeated = complete.sum(axis=1) - others.sum(axis=1) > 1
    # One round number may be a spike. Eye trackers mark lost samples with 1e8.
    is_round = (code == 0) | (np.isin(np.float32(abs(code)), np.float32(_POWERS)) & (code != 1e8))
    weak = np.isin(code.astype(np.float32), _WEAK)

    def apart(rest: np.ndarray, alone: bool) -> np.ndarray:
        gap = distance.min(axis=1, where=rest, initial=np.inf)
        spread = distance.max(axis=1, where=rest, initial=0) - gap
        # An honest extreme is seldom exactly -999, but may well be 99 or 0.
        ranges = np.where((code <= -999) | (code >= 9999), 0.5, 3)
        far = (spread > 0) & (gap > ranges * spread) & (repeated | ~is_round)
        found = far & ~weak & (alone | (abs(code) >= 999))
        # Measurements seldom return to one exact value across a wide gap.
        ranges = np.select([code == 0, (code == -1) & (gap >= 1)], [3, 0.25], 0.5)
        far |= (spread > 0) & (gap > ranges * spread) & repeated
        far &= repeated | ~weak | (abs(code) >= 999)
        for k in np.flatnonzero(far & ~found):
            found[k] = np.unique(values[k, rest[k]]).size > _FEW_VALUES
        return found

    # A second code, on either side, would pass for the spread of the others.
    return apart(others, True) | apart(others & ~_is_code(values), False)


def _coded(channels: Channels, live: np.ndarray, found: np.ndarray) -> None:
    at_once = max(_VALUES_AT_ONCE // channels.samples.shape[1], 1)
    for extreme, other in (channels.low, channels.high), (channels.high, channels.low):
        if not (likely := live & _is_code(extreme)).any():
            continue
        # Rain is 0 more often than not. Lost samples are the lesser part.
        # A code at the other end makes the mean useless for telling.
        mostly_not_0 = (channels.mean / other > 0.5) | (_is_code(other) & (abs(other) >= 999))
        likely &= (extreme != 0) | mostly_not_0
        likely &= (extreme != -1) | (extreme < other)
        candidates = np.argwhere(likely)
        for start in range(0, len(candidates), at_once):
            g, c = candidates[start : start + at_once].T
            coded = _set_apart(channels, g, c, extreme[g, c])
            found[g[coded], FILLED], found[g[coded], FILL_VALUE] = c[coded], extreme[g, c][coded]


def _only_counts(values: np.ndarray) -> bool:
    steps = np.diff(values)
    usual = np.median(steps)
    if usual == 0:  # such as the number of the trial
        return bool(np.isin(steps, (0, 1)).all() and steps.sum() >= 4 and values[0] in (0, 1))
    if usual == 1 and (steps == 1).mean() >= 0.9:  # it may start again, as packet numbers do
        return True
    return bool((steps * usual >= 0).all() and (abs(steps / usual - 1) <= 0.5).mean() >= 0.9)


def _counters(channels: Channels, live: np.ndarray, found: np.ndarray) -> None:
    samples, complete = channels.samples, channels.complete
    each, n_steps = np.arange(len(samples)), samples.shape[1]
    first, last = complete.argmax(axis=1), n_steps - 1 - complete[:, ::-1].argmax(axis=1)
    start, second, third = (samples[each, np.minimum(first + k, last)] for k in range(3))
    extent = channels.high - channels.low
    likely = live & (abs(samples[each, last] - start) == extent)
    if likely.any():
        # Codes and small counts often do that too, but they turn back on the way.
        way = [abs(samples[each, first + (last - first) * k // 8] - start) for k in range(1, 8)]
        likely &= ~(np.diff(way, axis=0) < 0).any(axis=0) & (way[3] != 0) & (way[3] != extent)
    likely |= live & (second - start == 1) & (third - second == 1) & (extent >= 9)
    # A ramp that is a whole system was meant.
    likely &= ((live.sum(axis=1) > 1) & (complete.sum(axis=1) >= _FEWEST_STEPS))[:, None]
    for g, c in np.argwhere(likely):
        if found[g, COUNTER] < 0 and _only_counts(samples[g, complete[g], c]):
            found[g, COUNTER] = c


def flag_channels(channels: Channels, live: np.ndarray, faint: np.ndarray) -> np.ndarray:
    """The (recording, field) flags of the ``live`` (recording, channel) numbers."""
    found = np.full((len(live), N_FLAGS), -1.0)
    with np.errstate(all="ignore"):
        for find in _swamped, _coded, _counters:
            find(channels, live, found)
    found[:, FAINT] = np.where((faint & live).any(axis=1), (faint & live).argmax(axis=1), -1)
    return found


def as_recordings(rows: np.ndarray) -> tuple[Channels, np.ndarray]:
    """Each (channel, time) row as a recording of its own, and whether it varies."""
    known = ~np.isnan(rows)
    low, high = (extreme.reduce(rows, axis=1, keepdims=True) for extreme in (np.fmin, np.fmax))
    mean = np.nansum(rows / np.maximum(known.sum(axis=1, keepdims=True), 1), 1, keepdims=True)
    return Channels(rows[..., None], known, mean, low, high), high > low


def fill_values(channels: Channels, live: np.ndarray) -> np.ndarray:
    """A likely fill value of each recording that has one, for steps that would hide it."""
    found = flag_channels(channels, live, np.zeros_like(live))
    return found[found[:, FILLED] >= 0, FILL_VALUE]


class UnitGroup(NamedTuple):
    """Channels of one variable, and of one type if they have types."""

    channels: np.ndarray
    same_unit: bool
    smallest_range: float = 0.0  # that an instrument of their type could record


def _last_bit(channels: Channels, small: np.ndarray) -> np.ndarray:
    """The power of two of which a ``small`` channel holds only a few multiples; else infinity."""
    grid = np.ldexp(1.0, np.frexp(np.maximum(-channels.low, channels.high))[1] - _MOST_BITS)
    found = np.full(small.shape, np.inf)
    g, c = np.nonzero(small & (channels.low % grid == 0) & (channels.high % grid == 0))
    if g.size:
        multiples = np.where(channels.complete[g], channels.samples[g, :, c], 0) / grid[g, c, None]
        bits = np.bitwise_or.reduce(abs(multiples).astype(np.int64), axis=1)
        found[g, c] = np.where(
            (multiples % 1 == 0).all(axis=1), grid[g, c] * (bits & -bits), np.inf
        )
    return found


def _small_in_group(
    channels: Channels, extent: np.ndarray, group: UnitGroup
) -> tuple[np.ndarray, np.ndarray]:
    """Which (recording, channel of the group) ranges are surely too small, and which may be."""
    own = extent[:, group.channels]
    sure = own < group.smallest_range
    small = (own > 0) & (own < _BESIDE_LIKE * own.max(axis=1, keepdims=True))
    g, c = np.nonzero(small.any(axis=1, keepdims=True) & (own > 0))
    if not g.size:
        return sure, small
    # Not the range itself: one fill value would make all honest channels look small.
    robust = np.zeros_like(own)
    robust[g, c] = np.minimum(30 * channels.typical_gaps(g, group.channels[c]), own[g, c])
    robust.sort(axis=1)
    if group.same_unit:
        # Nor the largest: files often give a trigger or a clock the type of the electrodes.
        quartile = np.take_along_axis(robust, -1 - (own > 0).sum(axis=1, keepdims=True) // 4, 1)
        sure |= own < _BESIDE_LIKE * quartile
    return sure, own < _BESIDE_ANY * robust[:, -1:]


def only_rounding(
    channels: Channels, live: np.ndarray, groups: Sequence[UnitGroup]
) -> tuple[np.ndarray, np.ndarray]:
    """Which ``live`` (recording, channel) numbers surely hold only rounding, and which may."""
    low, high = channels.low, channels.high
    with np.errstate(all="ignore"):
        extent, size = np.where(live, high - low, 0), np.maximum(-low, high)
        sure, doubtful = extent <= _FLOAT64_ERROR * size, extent <= _DOUBTFUL_ERROR * size
        if (close := live & (extent <= _FLOAT32_ERROR * size)).any():
            from_float32 = (low.astype(np.float32) == low) & (high.astype(np.float32) == high)
            sure |= close & from_float32 & ((low % 1 != 0) | (high % 1 != 0))
        if (small := live & (size < _FLOAT32_LAST_BIT * 2**_MOST_BITS)).any():
            last_bit = _last_bit(channels, small)
            sure |= last_bit <= _FLOAT64_LAST_BIT
            # Sound of 16 bits lies on such a grid too.
            doubtful |= last_bit <= _FLOAT32_LAST_BIT
        for group in groups:
            surely, perhaps = _small_in_group(channels, extent, group)
            sure[:, group.channels] |= surely
            doubtful[:, group.channels] |= perhaps
    return live & sure, live & doubtful & ~sure
