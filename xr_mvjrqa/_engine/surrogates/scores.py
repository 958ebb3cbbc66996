"""From *draws* to scores and p-values.

The draws of a test lie along the last axis: the observed value, and then those of its surrogates,
with NaN where there is none.
"""

import math

import numpy as np

from xr_mvjrqa._engine.light_kernels import describe_rows
from xr_mvjrqa._engine.ratios import ratio

# Values this close, in units of 1 or of their own size, differ only by rounding.
ROUNDING = 1e-10
# With fewer surrogates, no p-value can be 0.05 or less.
FEWEST_SURROGATES = 19


def _mean_and_spread(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Along the last axis, NaN aside. NumPy's own would copy the values several times."""
    *shape, size = values.shape
    rows = np.require(values, float, ["C", "W"]).reshape(math.prod(shape), size)
    means, spreads = np.empty((2, len(rows)))
    describe_rows(rows, means, spreads)
    return means.reshape(*shape, 1), spreads.reshape(*shape, 1)


def _rounding(values: np.ndarray) -> np.ndarray:
    return ROUNDING * abs(values).clip(min=1)


def less_rounding(values: np.ndarray) -> np.ndarray:
    """The level from which on another value counts as at least as large."""
    return values - _rounding(values)


def count_surrogates(draws: np.ndarray) -> np.ndarray:
    return draws.shape[-1] - 1 - np.count_nonzero(np.isnan(draws[..., 1:]), axis=-1)


def p_value(draws: np.ndarray) -> np.ndarray:
    as_large = np.count_nonzero(draws[..., 1:] >= less_rounding(draws[..., :1]), axis=-1)
    return np.where(np.isnan(draws[..., 0]), np.nan, (1 + as_large) / (1 + count_surrogates(draws)))


def z_score(draws: np.ndarray) -> np.ndarray:
    """The observed value in SDs of the surrogates alone; NaN if they do not vary."""
    mean, spread = _mean_and_spread(draws[..., 1:])
    return ratio(draws[..., :1] - mean, np.where(spread > ROUNDING * abs(mean), spread, 0))[..., 0]


def standardised(draws: np.ndarray, flat: float = np.nan) -> np.ndarray:
    """The draws in SDs from the mean of them all; ``flat`` if they do not vary."""
    mean, spread = _mean_and_spread(draws)
    varies = spread > _rounding(draws[..., :1])
    scores = draws - mean
    scores /= np.where(varies, spread, np.nan)
    if not np.isnan(flat) and (constant := ~varies[..., 0] & ~np.isnan(draws[..., 0])).any():
        scores[constant] = np.where(np.isnan(draws[constant]), np.nan, flat)
    return scores


def ranked_alike(scores: np.ndarray, draws: np.ndarray, dtype: type) -> np.ndarray:
    """The scores as ``dtype``, with the p-value of their draws, which rounding could change."""
    scores = scores.astype(dtype, copy=False)
    seen, reaches = scores[..., :1], draws >= less_rounding(draws[..., :1])
    if (wrong := reaches != (scores >= less_rounding(seen.astype(float)))).any():
        below = np.nextafter((seen - 2 * _rounding(seen)).astype(dtype), -np.inf)
        np.copyto(scores, np.where(reaches, seen, below), where=wrong)
    return scores


def benjamini_hochberg(p_values: np.ndarray) -> np.ndarray:
    """The false discovery rate along the last axis, among the p-values that are not NaN."""
    order = np.argsort(p_values)
    n_tests = np.count_nonzero(~np.isnan(p_values), axis=-1, keepdims=True)
    # SciPy's own takes no NaN, and importing it takes most of a second.
    ranked = np.take_along_axis(p_values, order, -1) * (n_tests / np.arange(1, order.shape[-1] + 1))
    adjusted = np.empty(p_values.shape)
    np.put_along_axis(adjusted, order, np.fmin.accumulate(ranked[..., ::-1], -1)[..., ::-1], -1)
    return adjusted.clip(max=1)
