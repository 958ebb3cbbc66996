"""A stratified sample of the ring's circular diagonals, and the keys of the pairs on them.

Each key is computed once and kept as a *bin* of two bytes, which rises with it. Only the keys in
the bin of a cutoff are computed again, so thresholds are exact on the sample.
"""

from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.states.states import States

# This share of the strata is spread evenly over the logarithm of the lag, and the rest over the
# lag itself, since short lags hold most joint recurrences of smooth data.
_BY_LOGARITHM = 1 / 3
_N_BINS = 2**16
NOT_COUNTED = _N_BINS - 1
_PILOT = 8192


class Sample(NamedTuple):
    offsets: np.ndarray  # (diagonal,) in places, rising
    stands_for: np.ndarray  # (diagonal,) how many diagonals of its stratum
    strata: np.ndarray  # (diagonal,)


def draw_diagonals(length: int, wanted: int, theiler: int, seed: int) -> Sample:
    """Two at random from each stratum: they give its variance, and cannot alias with a period."""
    available = length // 2
    if wanted >= available:
        every = np.arange(available)
        return Sample(every + 1, np.ones(available), every)
    # The Theiler window leaves few pairs on its diagonals, so one stratum does for them.
    window = theiler - 1 if 2 < theiler <= available - wanted + 2 else 0
    left = wanted - 2 * bool(window)
    counts, spare = np.full(left // 2, 2), available - window - left
    counts[-1] += left % 2
    grid = np.geomspace(1, spare + 1, 1024) - 1
    shares = _BY_LOGARITHM * np.linspace(0, 1, grid.size) + (1 - _BY_LOGARITHM) * grid / spare
    edges = np.rint(np.interp(np.linspace(0, 1, counts.size + 1), shares, grid)).astype(int)
    sizes = counts + np.diff(edges)
    if window:
        counts, sizes = np.append(2, counts), np.append(window, sizes)
    rng = np.random.default_rng([seed, length])
    drawn = [
        first + np.sort(rng.choice(size, count, replace=False))
        for first, size, count in zip(1 + sizes.cumsum() - sizes, sizes, counts, strict=True)
    ]
    strata = np.repeat(np.arange(counts.size), counts)
    return Sample(np.concatenate(drawn), (sizes / counts)[strata], strata)


def variance_of_total(sample: Sample, terms: np.ndarray) -> np.ndarray:
    """That of the sum of (diagonal, rate) weighted terms, over all the samples one might draw."""
    firsts, counts = np.unique(sample.strata, return_index=True, return_counts=True)[1:]
    means = np.add.reduceat(terms, firsts) / counts[:, None]
    factors = (1 - 1 / sample.stands_for) * (counts / np.maximum(counts - 1, 1))[sample.strata]
    return (factors[:, None] * (terms - means[sample.strata]) ** 2).sum(axis=0)


class Diagonals(NamedTuple):
    """The sample on one recording's ring. Pair t of a diagonal joins places t and t + offset."""

    sample: Sample
    times: np.ndarray  # (place,) -1 for a blank
    states: np.ndarray  # (place,) likewise
    theiler: int

    @property
    def weights(self) -> np.ndarray:
        """What a pair counts. A diagonal that is its own mirror image holds each pair twice."""
        return self.sample.stands_for / (1 + (2 * self.sample.offsets == self.times.size))

    def lags(self, d: int) -> np.ndarray:
        """Of each pair, on the original axis; 0 if it is not counted."""
        others = np.roll(self.times, -self.sample.offsets[d])
        lags = abs(others - self.times)
        lags[(lags < self.theiler) | (others < 0) | (self.times < 0)] = 0
        return lags

    def pairs(self, d: int) -> np.ndarray:
        """Packed for `States.keys_of`, and negative where they are not counted."""
        pairs = self.states << 32 | np.roll(self.states, -self.sample.offsets[d])
        pairs[self.lags(d) == 0] = -1
        return pairs

    def keys(self, states: States, d: int | np.ndarray, places: np.ndarray) -> np.ndarray:
        others = (places + self.sample.offsets[d]) % self.states.size
        return states.keys_of((self.states[places] << 32 | self.states[others])[None])[0]


class Binning(NamedTuple):
    """Floats that are not negative are in the order of their bits."""

    lowest: int
    shift: int

    @classmethod
    def suited_to(cls, states: States, diagonals: Diagonals) -> "Binning":
        """A poor choice would only cost time."""
        sizes = diagonals.sample.offsets.size, diagonals.times.size
        keys = diagonals.keys(states, *np.random.default_rng(0).integers(sizes, size=(_PILOT, 2)).T)
        bits = keys[(keys > 0) & (keys < np.inf)].view(np.int64)
        low, high = (int(bits.min()), int(bits.max())) if bits.size else (0, 0)
        shift = max(((high - low) // (_N_BINS - 4)).bit_length(), 32)
        return cls((low >> shift) - 1, shift)

    def of(self, keys: np.ndarray) -> np.ndarray:
        bins = keys.view(np.int64) >> self.shift
        bins -= self.lowest
        return bins.clip(0, NOT_COUNTED - 1, out=bins).astype(np.uint16)

    def of_one(self, key: float) -> int:
        bin_ = (int(np.float64(key).view(np.int64)) >> self.shift) - self.lowest
        return min(max(bin_, 0), NOT_COUNTED - 1)


class SampledKeys:
    """The `Knowledge` of one system's keys, in which each pair counts with its weight."""

    def __init__(
        self, states: States, diagonals: Diagonals, binning: Binning, rows: list[np.ndarray]
    ) -> None:
        self.states, self.diagonals, self.binning, self.rows = states, diagonals, binning, rows
        counts = np.zeros(_N_BINS)
        for row, weight in zip(rows, diagonals.weights, strict=True):
            if row.size < _N_BINS:
                np.add.at(counts, row, weight)
            else:
                counts += weight * np.bincount(row, minlength=_N_BINS)
        self.below = np.append(0, counts[:NOT_COUNTED].cumsum())  # each bin, and then the total
        self._opened: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def bin_at(self, rank: float) -> int:
        return int(self.below.searchsorted(min(rank, self.below[-1]) - 1e-6).clip(1)) - 1

    def _open(self, bin_: int) -> tuple[np.ndarray, np.ndarray]:
        """A bin's rising keys, and the count below each of them, followed by that up to all."""
        if bin_ not in self._opened:
            keys, counts = [], []
            for d, weight in enumerate(self.diagonals.weights):
                if (places := np.flatnonzero(self.rows[d] == bin_)).size:
                    own = np.unique(self.diagonals.keys(self.states, d, places), return_counts=True)
                    keys.append(own[0])
                    counts.append(weight * own[1])
            every = np.concatenate([[], *keys])
            order = every.argsort(kind="stable")
            upto = np.append(0, np.concatenate([[], *counts])[order].cumsum())
            self._opened[bin_] = every[order], self.below[bin_] + upto
        return self._opened[bin_]

    def key_at(self, rank: np.ndarray) -> np.ndarray:
        found = np.full(rank.shape, np.nan)
        for at in zip(*np.nonzero(~np.isnan(rank)), strict=True):
            keys, below = self._open(self.bin_at(rank[at]))
            found[at] = keys[min(below[1:].searchsorted(rank[at] - 1e-6), keys.size - 1)]
        return found

    def count_upto(self, cutoff: np.ndarray) -> np.ndarray:
        found = np.full(cutoff.shape, np.nan)
        for at in zip(*np.nonzero(cutoff >= 0), strict=True):
            keys, below = self._open(self.binning.of_one(cutoff[at]))
            found[at] = below[keys.searchsorted(cutoff[at], "right")]
        return found

    def recurrences(self, d: int, lower: float, upper: float, share: float) -> np.ndarray:
        """The weights of a diagonal's pairs under a threshold."""
        row, low, high = self.rows[d], self.binning.of_one(lower), self.binning.of_one(upper)
        found = (row < low).astype(float)
        if (places := np.flatnonzero((row >= low) & (row <= high))).size:
            keys = self.diagonals.keys(self.states, d, places)
            found[places] = np.where(keys <= lower, 1, share * (keys <= upper))
        return found
