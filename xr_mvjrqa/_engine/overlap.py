"""Joint counts of two thresholded systems."""

import numpy as np

from .._kernels.overlap import add_overlaps
from .layout import Layout
from .tiles import counted
from .walk import mark


def add_plane_overlaps(
    left: np.ndarray, right: np.ndarray, pairs: np.ndarray, totals: np.ndarray
) -> None:
    """Add to (recording, ...) ``totals`` the bits that each pair of planes shares."""
    n = len(totals)
    left, right = left.reshape(n, left.shape[1], -1), right.reshape(n, right.shape[1], -1)
    add_overlaps(left, right, np.ascontiguousarray(pairs), totals.reshape(n, -1))


def level_pairs(n_levels: int, n_planes: int) -> np.ndarray:
    """The planes that meet within each level, in the order (level, left plane, right plane)."""
    level, left, right = np.indices((n_levels, n_planes, n_planes)).reshape(3, -1)
    return np.column_stack([level * n_planes + left, level * n_planes + right])


def add_joint_counts(
    layouts: tuple[Layout, Layout],
    edges: tuple[np.ndarray, np.ndarray],
    tiles: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Add the tiles' unordered pairs to (recording, level, plane, plane) ``totals``."""
    first = mark(layouts[0], tiles, counted(layouts[0], tiles, edges[0].max()), edges[0])
    # The second system matters only where the first recurs.
    second = mark(
        layouts[1], tiles, first[np.arange(len(first)), edges[0].argmax(axis=1)], edges[1]
    )
    add_plane_overlaps(first, second, level_pairs(*totals.shape[1:3]), totals)
