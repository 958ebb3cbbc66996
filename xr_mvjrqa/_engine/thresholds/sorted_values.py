"""Thresholds of states that are single numbers, from their sorted values."""

import numpy as np

from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.thresholds.rule import NOTHING
from xr_mvjrqa._engine.tiles.layout import batch_layout, counted, rectangle
from xr_mvjrqa._engine.tiles.walk import mark
from xr_mvjrqa._kernels.distance import SQUARES
from xr_mvjrqa._kernels.sorted_values import answer_from_sorted

# With fewer, it is quicker to compute every key.
FEWEST_SLOTS = 320


def sorting_is_faster(states: States) -> bool:
    """Each count visits the pairs inside the Theiler window, so that must be narrow."""
    valid_times, n = states.valid_times, states.values.shape[1]
    narrow = valid_times.theiler <= min(n / 32, 32 + n / 1000) + 1
    return states.are_numbers and n >= FEWEST_SLOTS and narrow and not valid_times.first_column


class SortedValues:
    """The rule's `Knowledge` of recordings of any length."""

    def __init__(self, states: States) -> None:
        times, values = states.valid_times, np.ascontiguousarray(states.values[..., 0])
        rising = np.full((len(values), values.shape[1] + 1), np.inf)
        np.copyto(rising[:, :-1], values, where=times.times >= 0)
        rising.sort()
        self._states, squared = states, states.norm == SQUARES
        self._known = rising, values, times.times, times.n_states, times.theiler, squared

    def _answer(self, asked: np.ndarray, valid: np.ndarray, are_ranks: bool) -> np.ndarray:
        out = np.full(asked.shape, np.nan)
        answer_from_sorted(*self._known, np.where(valid, asked, np.nan).copy(), are_ranks, out)
        return out

    def key_at(self, rank: np.ndarray) -> np.ndarray:
        most = self._states.valid_times.n_unordered[:, None]
        return self._answer(rank, (rank >= 1) & (rank <= most), True)

    def count_upto(self, cutoff: np.ndarray) -> np.ndarray:
        return self._answer(cutoff, cutoff >= 0, False)

    def into_planes(self, cutoffs: np.ndarray) -> list[np.ndarray]:
        """As `BinnedKeys.into_planes`."""
        layout = batch_layout(self._states)
        tiles = rectangle(range(layout.n_leaves), range(layout.n_leaves))
        by_plane = np.nan_to_num(cutoffs, nan=NOTHING).swapaxes(1, 2)
        bits = mark(layout, tiles, counted(layout, tiles), by_plane.reshape(len(cutoffs), -1))
        return list(bits.reshape(*by_plane.shape, -1).swapaxes(0, 1))
