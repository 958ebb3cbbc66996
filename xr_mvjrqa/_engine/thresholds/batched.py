"""Thresholds of many short recordings at once.

Each key is computed once, as the number of its bin. Counts and bits then come from those.
"""

import numpy as np

from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.thresholds.rule import Target, upper_cutoff, wanted_ranks
from xr_mvjrqa._engine.thresholds.sampling import bracket, sample_keys
from xr_mvjrqa._engine.tiles.integers import aligned_array
from xr_mvjrqa._engine.tiles.layout import batch_layout, counted, rectangle
from xr_mvjrqa._kernels.bins import (
    BIN,
    N_BINS,
    Batch,
    Shortlists,
    answer,
    mark_shortlisted,
    shortlist_bins,
)
from xr_mvjrqa._kernels.lanes import LANES


def likely_range(states: States, target: Target) -> np.ndarray:
    """Each recording's lowest and highest key that the thresholds should depend on."""
    if target.rates is None:
        assert target.radius is not None
        return np.tile(upper_cutoff(states, target.radius[:, None]), 2)
    n_unordered = states.valid_times.n_unordered
    sample = sample_keys(states, int(n_unordered.max() ** (2 / 3) / 16) + 24)
    drawn, zeros = (sample < np.inf).sum(axis=1), (sample == 0).sum(axis=1)
    ranks = wanted_ranks(states, np.array([target.rates.min(), target.rates.max()]))
    shares = np.clip(ranks / np.maximum(n_unordered, 1)[:, None], 0, 1)
    first, last = bracket(shares, drawn[:, None])
    ends = np.column_stack([first[:, 0], last[:, 1]]).clip(zeros[:, None], drawn[:, None] - 1)
    keys = np.take_along_axis(sample, ends, axis=1)
    # Beyond the sample's smallest key, the range goes on for a while.
    keys[:, 0] /= np.where(first[:, 0] < zeros, 2, 1)
    return keys


def _scale(likely: np.ndarray) -> np.ndarray:
    """The (recording, middle or shift) that spreads each range over the bins between the ends."""
    low, high = (likely.view(np.int64) >> 32).T
    shift = np.frexp((high - low + 1) / (N_BINS - 4))[1].clip(0)
    return np.column_stack([(low + high) // 2, shift])


def _all_zero(states: States) -> np.ndarray:
    """The recordings whose states are all 0, as those of constant channels are."""
    likely = np.flatnonzero(~states.values[:, 0].any(axis=1))
    return likely[~states.values[likely].any(axis=(1, 2))]


class BinnedKeys:
    """The rule's `Knowledge` of a batch. A poor ``likely`` range costs time, and nothing else."""

    def __init__(self, states: States, n_rates: int, likely: np.ndarray) -> None:
        layout, n = batch_layout(states), len(likely)
        tiles = rectangle(range(layout.n_leaves), range(layout.n_leaves))
        words, below = counted(layout, tiles).reshape(n, -1), np.full((n, N_BINS + 1), -1)
        below[:, 0], below[:, -1] = 0, states.valid_times.n_unordered
        geometry = layout.leaves.reshape(n, -1), states.values, states.mismatch, states.norm
        # Ties lead to second questions. Narrow states are then binned again, in the cache.
        kept = n if states.mismatch.size > 8 else 1
        bins = aligned_array((kept, words.shape[1] * LANES), np.int8), np.full(kept, -1)
        self._batch = Batch(*geometry, tiles, words, _scale(likely), below, *bins)
        # All their keys are 0. Listing that one tie would be the slowest case of all.
        self._constant = _all_zero(states)
        rows, room = np.zeros((n, n_rates, 4), np.int64), n * n_rates * words.shape[1] // 8
        rows[..., BIN], self._end = -1, 0
        bits = np.empty((n, n_rates, words.shape[1]), np.uint64)
        self._lists = Shortlists(rows, bits, np.empty(room), np.empty(room, np.int32))

    def _shortlisted(self, asked: np.ndarray, are_ranks: bool) -> tuple[np.ndarray, np.ndarray]:
        """The questions whose bins are now listed, else NaN; and which constants have answers."""
        most = self._batch.below[:, -1:] if are_ranks else np.inf
        asked = np.where((asked >= are_ranks) & (asked <= most), asked, np.nan).copy()
        answerable, asked[self._constant] = ~np.isnan(asked[self._constant]), np.nan
        while True:
            self._end, lacking = shortlist_bins(
                self._batch, self._lists, asked, are_ranks, self._end
            )
            if not lacking:
                return asked, answerable
            rows, bits, keys, places = self._lists
            room = 3 * (self._end + lacking)
            self._lists = Shortlists(rows, bits, np.empty(room), np.empty(room, np.int32))
            self._lists.keys[: self._end] = keys[: self._end]
            self._lists.places[: self._end] = places[: self._end]

    def _answer(self, asked: np.ndarray, are_ranks: bool) -> np.ndarray:
        (asked, answerable), out = self._shortlisted(asked, are_ranks), np.empty(asked.shape)
        answer(self._lists, asked, are_ranks, out)
        known = 0 if are_ranks else self._batch.below[self._constant, -1:]
        out[self._constant] = np.where(answerable, known, np.nan)
        return out

    def key_at(self, rank: np.ndarray) -> np.ndarray:
        return self._answer(rank, True)

    def count_upto(self, cutoff: np.ndarray) -> np.ndarray:
        return self._answer(cutoff, False)

    def into_planes(self, cutoffs: np.ndarray) -> list[np.ndarray]:
        """For each plane of (recording, rate, plane) cutoffs, its (recording, rate, word) bits.

        The last plane takes the place of the shortlists' own bits, so this is the last question.
        """
        planes = []
        for k in range(cutoffs.shape[2]):
            asked, recur = self._shortlisted(cutoffs[..., k], False)
            planes.append(self._lists.bits.copy() if k + 1 < cutoffs.shape[2] else self._lists.bits)
            mark_shortlisted(self._lists, asked, planes[-1])
            planes[-1][self._constant] = (
                self._batch.counted[self._constant, None] * recur[..., None]
            )
        return planes
