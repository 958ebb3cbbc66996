"""The ratios of rates. They take NumPy or dask arrays, and give NaN where they are undefined."""

import numpy as np


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return numerator / np.where(denominator > 0, denominator, np.nan)


def sync(jrr: np.ndarray, rr_x: np.ndarray, rr_y: np.ndarray) -> np.ndarray:
    return ratio(jrr, (rr_x + rr_y) / 2)


def jrci(jrr: np.ndarray, rr_x: np.ndarray, rr_y: np.ndarray) -> np.ndarray:
    return ratio(jrr, ((rr_x + rr_y) / 2) ** 2)
