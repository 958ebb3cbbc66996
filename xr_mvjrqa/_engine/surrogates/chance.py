"""Chance matched by lag: the sums from which expected rates and correlations are made."""

import numpy as np

from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.surrogates.profiles import Profiles

# Below this share of Σ R², lag alone explains a system's recurrences.
_UNEXPLAINED = 1e-12


def row_factor(n_times: np.ndarray) -> np.ndarray:
    """What the products of row sums count in ⟨x, y⟩."""
    return ratio(2, n_times - 2)


def norms(profiles: Profiles) -> np.ndarray:
    """√⟨x, x⟩ on (system, recording, rate); NaN where lag alone explains the recurrences."""
    matrices = profiles.matrices
    n = matrices.valid_times.n_states[:, None]
    own = (
        profiles.squares - profiles.explained - row_factor(n) * (profiles.row_sums**2).sum(axis=-1)
    )
    squares = profiles.squares + n * matrices.self_weights**2
    return np.sqrt(np.where(own > _UNEXPLAINED * squares, own, np.nan))


def joint_sums(profiles: Profiles, link: int, a: int, b: int) -> tuple[np.ndarray, np.ndarray]:
    """The (recording, rate) joint recurrences of a link from a to b, and those expected."""
    matrices = profiles.matrices
    own = matrices.self_weights
    self_pairs = matrices.valid_times.n_states[:, None] * own[a] * own[b]
    return profiles.joint[link] + self_pairs, profiles.expected(a, b) + self_pairs


def beyond_lag(profiles: Profiles) -> np.ndarray:
    """The share of each (system, recording, rate) matrix's variance that lag leaves unexplained."""
    pairs = profiles.pairs[:, None]
    flat = ratio((pairs * profiles.profiles).sum(axis=-1) ** 2, pairs.sum(axis=-1))
    return ratio(profiles.squares - profiles.explained, profiles.squares - flat)
