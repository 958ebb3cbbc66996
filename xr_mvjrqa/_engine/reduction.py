"""Replaces many channels by their leading principal components."""

import numpy as np

# Squaring loses half the digits, so a smaller singular value is only rounding.
_RESOLVED = 1e-6


def principal_components(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The singular values of centred (channel, time) rows, falling, and their courses in time.

    Each course has length 1, and its value of largest size is positive. Components that are only
    rounding are left out. The larger of the two squares is never formed.
    """
    wide = len(rows) > rows.shape[1]
    squares, axes = np.linalg.eigh(rows.T @ rows if wide else rows @ rows.T)
    kept = np.flatnonzero(squares > _RESOLVED**2 * squares.max(initial=0))[::-1]
    sizes = np.sqrt(squares[kept])
    courses = axes[:, kept].T if wide else axes[:, kept].T @ rows / sizes[:, None]
    peaks = np.take_along_axis(courses, abs(courses).argmax(axis=1)[:, None], axis=1)
    return sizes, courses * np.sign(peaks)


def leading_components(rows: np.ndarray, most: int) -> np.ndarray:
    """At ``most`` so many components of centred (channel, time) rows, each of unit variance.

    They are those above Gavish and Donoho's edge of the noise. Where none stands out, no channel
    can be told from noise, and as many as allowed are kept so as not to lose a link.
    """
    sizes, courses = principal_components(rows)
    small, large = sorted(rows.shape)
    aspect = small / large
    factor = 0.56 * aspect**3 - 0.95 * aspect**2 + 1.82 * aspect + 1.43
    above = np.count_nonzero(sizes > factor * np.median(np.pad(sizes, (0, small - sizes.size))))
    return courses[: min(above or most, most)] * np.sqrt(rows.shape[1] - 1)
