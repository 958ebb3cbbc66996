"""Random pairs, whose keys say roughly where a rank lies. They never decide a result."""

import numpy as np

from .._kernels.distance import draw_pairs
from .states import States

# Standard errors on either side of a rank. A miss costs only another pass.
MARGIN = 3.3


def sample_keys(states: States, size: int) -> np.ndarray:
    """Sorted (recording, size) keys of counted pairs, then inf for draws that were not counted."""
    clock = states.clock
    pairs = np.empty((len(clock.times), size), np.int64)
    draw_pairs(clock.times, clock.n_states, max(clock.theiler, 1), pairs)
    keys = states.keys_of(pairs)
    keys.sort(axis=1)
    return keys


def bracket(share: np.ndarray, size: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
    """The positions in a sorted sample that enclose a quantile; they may lie beyond its ends."""
    middle = share * size
    reach = MARGIN * np.sqrt(middle * (1 - share)) + 3
    return np.floor(middle - reach).astype(np.int64), np.ceil(middle + reach).astype(np.int64)
