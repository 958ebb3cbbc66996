"""Reduces each system to a few well-behaved series, and finds what could still mislead a test.

Arrays are (channel, time). The trials of a test by trials lie end to end, with a seam between them.
"""

from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.reduction import leading_components
from xr_mvjrqa._engine.regression import Groups
from xr_mvjrqa._engine.states.states import States

# A channel is heavily tied if this share of its pairs of samples are equal, as with 10% zeros.
_HEAVILY_TIED = 0.01
# So it is if this share lie within so many SDs, as with the drizzle of a climate model. That is
# twice the share of a normal channel.
_CROWDED, _NEARLY_EQUAL = 0.025, 0.02
# Rarer categories count as one.
_MOST_CATEGORIES = 12
# A phase of a cycle needs this many samples for a mean of its own, and for a spread.
_FOR_A_MEAN, _FOR_A_SPREAD = 3, 20
# A trend is a polynomial up to this degree, with a term this many standard errors from 0.
_MOST_DEGREES, _TREND_ERRORS = 8, 3.0
# A cycle stands this far above the spectrum around it, and repeats at least so often.
_LINE, _FEWEST_CYCLES = 25, 4
# In units of a channel's SD, less than this is rounding.
_ROUNDING = 1e-9


class Series(NamedTuple):
    """One system. Values are 0 at the steps that are not complete."""

    numbers: np.ndarray  # of unit variance
    codes: np.ndarray  # of the categorical channels, counted from 0
    uniform: np.ndarray  # a random number for each code, which spreads it over an interval
    gains: np.ndarray  # of the numbers and then the codes: their factors in a distance

    @property
    def width(self) -> int:
        return self.gains.size


def _unit_variance(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=1, keepdims=True)
    spread = centred.std(axis=1, keepdims=True)
    return centred / np.where(spread > _ROUNDING, spread, np.inf)


def _heavily_tied(rows: np.ndarray) -> np.ndarray:
    n, ordered = rows.shape[1], np.sort(rows)

    def share_within(width: float) -> np.ndarray:
        reached = np.array([row.searchsorted(row + width, "right").sum() for row in ordered])
        # In a short record, a few near pairs come by chance.
        return (reached - n * (n + 1) / 2) / (n * max(n - 1, 60) / 2)

    # A few crowded channels do no harm, and their normal scores would distort a flow.
    crowded = share_within(_NEARLY_EQUAL) >= _CROWDED
    return (share_within(0) >= _HEAVILY_TIED) | (crowded & (2 * crowded.sum() > crowded.size))


def _untied_scores(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Normal scores with ties in random order. A tied value's residual would be the fit alone."""
    from scipy.special import ndtri

    n, scores = rows.shape[1], np.empty(rows.shape)
    order = np.lexsort((rng.random(rows.shape), rows))
    np.put_along_axis(scores, order, ndtri((np.arange(n) + 0.5) / n), axis=1)
    return scores


def _anomalies(rows: np.ndarray, labels: np.ndarray, scaled: bool) -> np.ndarray:
    """The rows less the mean of each label that has enough samples, and over its spread."""
    groups = Groups(labels)
    sizes = groups.sizes[groups.of]
    rows = rows - groups.mean(rows) * (sizes >= _FOR_A_MEAN)
    if not scaled or np.median(sizes) < _FOR_A_SPREAD:
        return rows
    spread = np.sqrt(groups.mean(rows**2))
    return rows / np.where(spread > _ROUNDING, spread, np.inf)


def _ordered_codes(row: np.ndarray) -> np.ndarray:
    """Categories numbered so that those which follow each other are neighbours, as ratings are."""
    _, first, codes, counts = np.unique(row, True, True, True)
    codes = np.minimum(np.argsort(np.lexsort((first, -counts))), _MOST_CATEGORIES - 1)[codes]
    if (n := codes.max() + 1) < 3:
        return codes
    moves = np.zeros((n, n))
    np.add.at(moves, (codes[:-1], codes[1:]), 1)
    scale = (moves + moves.T).sum(axis=1) ** -0.5
    slowest = np.linalg.eigh((moves + moves.T) * scale * scale[:, None])[1][:, -2] * scale
    return np.argsort(np.argsort(slowest * np.copysign(1, slowest[0])))[codes]


def make_series(
    states: States,
    n_steps: int,
    components: int,
    phases: np.ndarray | None = None,
    trials: np.ndarray | None = None,
    rng: np.random.Generator | None = None,
) -> tuple[Series, bool]:
    """The series of one recording, and whether ``rng`` was used to break heavy ties.

    The mean of each of the ``phases`` and of each of the ``trials`` is taken out; both label steps.
    """
    times = states.valid_times.times[0, : states.valid_times.n_states[0]]
    values, is_code = states.values[0, : times.size].T, states.mismatch > 0
    gains = values[~is_code].std(axis=1)
    numbers, gains = values[~is_code][gains > 0] / gains[gains > 0, None], gains[gains > 0]
    if rng is not None and (tied := _heavily_tied(numbers)).any():
        numbers[tied], untied = _untied_scores(numbers[tied], rng), True
    else:
        untied = False
    for labels in (trials, phases):
        if labels is not None and len(numbers):
            numbers = _anomalies(numbers, labels[times], scaled=labels is phases)
    numbers = _unit_variance(numbers)
    numbers, gains = (array[numbers.any(axis=1)] for array in (numbers, gains))
    if len(numbers) > components + 1:
        numbers = leading_components(numbers * gains[:, None], components)
        gains = np.full(len(numbers), np.sqrt(np.mean(gains**2)))
    codes = np.array([_ordered_codes(row) for row in values[is_code]], int).reshape(-1, times.size)
    uniform = np.zeros(codes.shape) if rng is None else rng.random(codes.shape)
    numbers, codes, uniform = (
        on_axis(rows, times, n_steps, 0) for rows in (numbers, codes, uniform)
    )
    return Series(numbers, codes, uniform, np.append(gains, states.mismatch[is_code])), untied


def on_axis(rows: np.ndarray, times: np.ndarray, n_steps: int, blank: float) -> np.ndarray:
    """Values at some times, on the whole time axis."""
    whole = np.full((len(rows), n_steps), blank, rows.dtype)
    whole[:, times] = rows
    return whole


def _trend_degree(rows: np.ndarray, terms: np.ndarray) -> int:
    """The highest of the orthonormal terms that any row's level or spread needs."""
    rows = np.concatenate([rows, abs(rows - rows @ terms.T @ terms)])
    coefficients, n = rows @ terms.T, terms.shape[1]
    rest = rows - coefficients @ terms
    power = (rest**2).sum(axis=1)
    # Slow noise resembles a trend. Its AR(1) coefficient comes out too low after the fit.
    memory = np.nan_to_num(ratio((rest[:, 1:] * rest[:, :-1]).sum(axis=1), power))
    memory = (memory + (1 + memory) * (len(terms) + 1) / n).clip(0, 0.999)
    noise = power / n * (1 + memory) / (1 - memory) + _ROUNDING
    needed = (coefficients**2 > _TREND_ERRORS**2 * noise[:, None]).any(axis=0)
    return int(np.flatnonzero(needed).max(initial=0))


def find_trend(systems: list[np.ndarray], times: np.ndarray) -> np.ndarray:
    """Orthonormal polynomials of the times, if two systems drift; one alone is harmless."""
    most = min(round(times.size ** (1 / 3)), _MOST_DEGREES)
    elapsed = np.interp(times, times[[0, -1]], [-1, 1])
    terms = np.linalg.qr(np.polynomial.legendre.legvander(elapsed, most))[0].T
    degrees = sorted(_trend_degree(rows, terms) for rows in systems)
    return terms[1 : 1 + degrees[-1] * (degrees[-2] > 0)]


def autocorrelation(rows: np.ndarray, complete: np.ndarray) -> np.ndarray:
    """By lag, and averaged over centred rows that are 0 where they are not complete."""
    n = complete.size
    of_rows, of_pairs = (
        np.fft.irfft((abs(np.fft.rfft(values, 2 * n)) ** 2).sum(axis=0))[:n]
        for values in (rows, complete[None])
    )
    covariance = ratio(of_rows, of_pairs.round())
    return ratio(covariance, covariance[0])


def cycle_length(rows: np.ndarray) -> float:
    """The samples in the strongest cycle of centred rows; NaN unless it is a sharp line."""
    power = (abs(np.fft.rfft(rows)) ** 2).sum(axis=0)
    peak = _FEWEST_CYCLES + int(power[_FEWEST_CYCLES:].argmax())
    # On a falling spectrum, a peak must stand out on its low side too.
    sides = power[max(peak - 11, 1) : peak - 1], power[peak + 2 : peak + 12]
    around = max(np.median(side) for side in sides if side.size)
    is_line = power[peak] > max(_LINE * around, 0.05 * power.sum())
    return rows.shape[1] / peak if is_line else np.nan
