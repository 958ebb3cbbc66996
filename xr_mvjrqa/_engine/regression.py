"""Fits the mean and spread of channels on a smooth basis of other channels, and takes them out.

Arrays are (channel, time), without gaps. No sum runs across the fitted channels, and each has a
matrix product of its own, so that its result is the same to the last bit in any chunk.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

# Fixed limits keep time and memory linear in the length.
_MOST_CURVES, _MOST_SPLINES, _MOST_LANDMARKS = 160, 24, 48
_CUBIC = 3
_FAR = 5  # robust standard deviations
_COLLINEAR = 1e-9

# The ratios of signal to noise that are tried for a family's leading term.
_STRENGTHS = np.concatenate([[0], 10 ** np.arange(0.5, 12, 0.5)])
# A family is left out unless its log-likelihood gains about this much.
_SCEPTICISM = 4.0
_FLOOR = 0.3  # of the mean absolute residual, which keeps logarithms of small ones in bounds
_SPREAD_ROUNDS = 3


class Groups:
    """Categories, which need means alone and no columns."""

    def __init__(self, codes: np.ndarray) -> None:
        from scipy.sparse import csr_array

        _, self.first, self.of, self.sizes = np.unique(codes, True, True, True)
        self._members = csr_array((np.ones(codes.size), (self.of, np.arange(codes.size))))

    def mean(self, rows: np.ndarray) -> np.ndarray:
        """For each sample of each row, the mean of its category."""
        return np.take((self._members @ rows.T).T / self.sizes, self.of, axis=1)


class Family(NamedTuple):
    """Orthonormal terms that are shrunk together."""

    terms: np.ndarray  # (term, time)
    prior: np.ndarray  # the relative variance expected of each coefficient
    persistence: np.ndarray  # each term's correlation from one sample to the next


class Basis:
    """Category means, then straight lines, then families of curves, each beyond those before.

    ``numbers`` and ``codes`` are (channel, time), without gaps, as are further ``lines`` that get
    no curves.
    """

    def __init__(
        self, numbers: np.ndarray, codes: np.ndarray, smooth: bool, lines: np.ndarray | None = None
    ) -> None:
        n = numbers.shape[1]
        self.categories = sorted(map(Groups, codes), key=lambda groups: -groups.sizes.size)
        self.groups = self.categories[0] if self.categories else Groups(np.zeros(n))
        numbers = _standardised(numbers[np.ptp(numbers, axis=1) > 0])
        dummies = [g.of == np.arange(1, g.sizes.size)[:, None] for g in self.categories[1:]]
        self.families: list[Family] = []
        self._add(np.concatenate([numbers, *dummies, *([] if lines is None else [lines])]))
        self.lines = self.families[0].terms if self.families else np.empty((0, n))
        first_curve = len(self.families)
        if smooth and len(numbers):
            room = min((n - self.n_terms) // 3, _MOST_CURVES)
            for features in _curves(numbers, room):
                self._add(features)
        self.curves = self.families[first_curve:]

    @property
    def n_terms(self) -> int:
        return self.groups.sizes.size + sum(len(family.terms) for family in self.families)

    def _beyond(self, features: np.ndarray) -> np.ndarray:
        features -= self.groups.mean(features)
        for family in self.families:
            features -= (features @ family.terms.T) @ family.terms
        return features

    def _add(self, features: np.ndarray) -> None:
        from scipy.linalg import qr

        if not len(features):
            return
        size = np.linalg.norm(features)
        features = self._beyond(features)
        triangle = qr(features.T, mode="raw", check_finite=False)[1]
        _, lengths, directions = np.linalg.svd(triangle, full_matrices=False)
        if not (kept := lengths > _COLLINEAR * size).any():
            return
        # A second pass mends the orthogonality that short directions lose to rounding.
        features = (directions[kept] / lengths[kept, None]) @ features
        features = self._beyond(features)
        squares, axes = np.linalg.eigh(features @ features.T)
        terms = (axes / np.sqrt(squares)) @ axes.T @ features
        persistence = np.einsum("kt,kt->k", terms[:, 1:], terms[:, :-1])
        self.families.append(Family(terms, (lengths[kept] / lengths[0]) ** 2, persistence))


def _standardised(rows: np.ndarray) -> np.ndarray:
    rows = rows - rows.mean(axis=1, keepdims=True)
    rows /= np.abs(rows).max(axis=1, keepdims=True)  # so that squares cannot overflow
    return rows / rows.std(axis=1, keepdims=True)


def _tamed(values: np.ndarray) -> np.ndarray:
    """Standard scores that outliers cannot squeeze together."""
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    scale = (high - low) / 2.56 or 1.0
    return np.clip((values - middle) / scale, -_FAR, _FAR)


def _curves(numbers: np.ndarray, room: int) -> Iterator[np.ndarray]:
    """Products, a spline of each channel, and bumps over all channels: ``room`` terms at most."""
    width, n = numbers.shape
    pairs = list(combinations_with_replacement(range(width), 2))
    if len(pairs) > room / 2:
        pairs = [(k, k) for k in range(width)] if width <= room else []
    if pairs:
        yield np.array([numbers[a] * numbers[b] for a, b in pairs])
    room -= len(pairs)
    n_bumps = min(room // 2, _MOST_LANDMARKS) if width > 1 else 0
    n_splines = min((room - n_bumps) // width, round(2 * n ** (1 / 3)), _MOST_SPLINES)
    for values in numbers if n_splines else ():
        steps = np.diff(values)
        # A trend must leave the slow swings of a series alone.
        is_clock = (steps >= 0).all() or (steps <= 0).all()
        yield _splines(values, min(n_splines, round(n ** (1 / 3)) - 1) if is_clock else n_splines)
    if n_bumps:
        yield _bumps(np.array([_tamed(values) for values in numbers]), n_bumps)


def _splines(values: np.ndarray, count: int) -> np.ndarray:
    """Cubic splines with ``count`` terms beyond a parabola, the smoothest weighing most."""
    from scipy.interpolate import BSpline

    ordered = np.sort(values)
    # Half by rank and half by value, so that both the crowd and the tails get knots.
    tamed = _tamed(ordered)
    position = np.linspace(0, 1, values.size) + (tamed - tamed[0]) / (np.ptp(tamed) or 1)
    inner = np.interp(np.linspace(0, position[-1], max(count, 1) + 1), position, ordered)
    knots = np.pad(np.unique([ordered[0], *inner[1:-1], ordered[-1]]), _CUBIC, mode="edge")
    design = BSpline.design_matrix(values, knots, _CUBIC, extrapolate=True)
    # Summing twice makes this the P-spline penalty on second differences.
    sums = np.tri(design.shape[1])
    return np.ascontiguousarray((design @ (sums @ sums)[:, 1:]).T)


def _bumps(scores: np.ndarray, count: int) -> np.ndarray:
    """Nyström features of a Gaussian kernel, on landmarks that lie far from each other."""
    from scipy.spatial.distance import cdist

    points = np.ascontiguousarray(scores.T)
    squares, chosen = np.empty((count, len(points))), []
    nearest = -np.sum(points**2, axis=1)
    for k in range(count):
        chosen.append(nearest.argmax())
        squares[k] = cdist(points[chosen[-1:]], points, "sqeuclidean")[0]
        nearest = np.minimum(nearest, squares[k]) if k else squares[0]
    squares /= -2 * len(scores)
    kernel = np.exp(squares, out=squares)
    variances, axes = np.linalg.eigh(kernel[:, chosen])
    kept = variances > 1e-8 * variances[-1]
    return (axes[:, kept] / np.sqrt(variances[kept])).T @ kernel


def _times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (np.ascontiguousarray(rows)[:, None, :] @ matrix)[:, 0]


def _mean(rows: np.ndarray) -> np.ndarray:
    return rows.mean(axis=1, keepdims=True)


def _rms(rows: np.ndarray) -> np.ndarray:
    return np.sqrt(_mean(rows**2))


def _unit(rows: np.ndarray) -> np.ndarray:
    """A power of two to divide by, which changes no digit and keeps squares in range."""
    return np.ldexp(0.5, np.frexp(np.abs(rows).max(axis=1, keepdims=True))[1])


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return above / np.where(below > 0, below, np.inf)


def _shares(squares: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """How much of each coefficient to believe, from its square over its noise variance.

    This is the posterior mean over the strengths of a ridge penalty.
    """
    signal = _STRENGTHS[:, None] * prior
    shares = signal / (1 + signal)
    evidence = (_times(squares, shares.T) - np.log1p(signal).sum(axis=1)) / 2
    evidence[:, 0] += _SCEPTICISM
    weights = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    return _times(weights / weights.sum(axis=1, keepdims=True), shares)


def _shrunk(
    rows: np.ndarray, families: Sequence[Family], n_terms: int
) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """The shrunk fit, what the unshrunk one would leave, and the share kept of each term."""
    fitted, rest, kept = np.zeros_like(rows), rows, []
    coefficients = [_times(rows, family.terms.T) for family in families]
    for family, own in zip(families, coefficients, strict=True):
        rest = rest - _times(own, family.terms)
    power = np.sum(rest**2, axis=1, keepdims=True)
    memory = _ratio(np.sum(rest[:, 1:] * rest[:, :-1], axis=1, keepdims=True), power)
    for family, own in zip(families, coefficients, strict=True):
        # Slow noise resembles a slow term by chance: this is Bartlett's factor for two AR(1).
        both = np.clip(memory * family.persistence, 0, 0.999)
        noise = power / (rows.shape[1] - n_terms) * (1 + both) / (1 - both)
        kept.append(_shares(_ratio(own**2, noise), family.prior))
        fitted += _times(own * kept[-1], family.terms)
    return fitted, rest, kept


def precision(rows: np.ndarray) -> np.ndarray:
    """The relative rounding error of each row, whose values may once have been float32."""
    with np.errstate(over="ignore"):
        single = (rows.astype(np.float32) == rows).all(axis=1, keepdims=True)
    # Whole numbers and halves are exact, whatever held them.
    rounded = (np.round(rows * 2) != rows * 2).any(axis=1, keepdims=True)
    return np.where(single & rounded, 2.0**-23, 2.0**-46)


def _log_spread(residuals: np.ndarray, basis: Basis) -> np.ndarray:
    """Fisher scoring on log(|residual| + floor), which heavy tails cannot dominate."""
    size, fitted = np.abs(residuals), np.zeros_like(residuals)
    for _ in range(_SPREAD_ROUNDS):
        relative = size * np.exp(-fitted)
        relative = _ratio(relative, _mean(relative))
        slope = _mean(relative / (relative + _FLOOR))
        target = fitted + _ratio(np.log(relative + _FLOOR), slope)
        level = basis.groups.mean(target)
        fitted = level + _shrunk(target - level, basis.families, basis.n_terms)[0]
        fitted -= _mean(fitted)
    return fitted


class Unexplained(NamedTuple):
    residuals: np.ndarray
    kept: list[np.ndarray]  # for each family of curves, the share of each term that was taken out
    flat: np.ndarray  # the samples of categories within which a row is constant


def unexplained(rows: np.ndarray, basis: Basis, given_error: float) -> Unexplained:
    """The rows less their fit. ``given_error`` is the rounding of ``given``, over its spread."""
    error, unit = precision(rows), _unit(rows)
    rows = rows / unit
    # Less its first value, a category that is constant is exactly 0.
    anomalies = rows - np.take(rows, basis.groups.first[basis.groups.of], axis=1)
    anomalies -= basis.groups.mean(anomalies)
    rounding = error * _rms(rows) + given_error * _rms(anomalies)
    residuals = anomalies - _times(_times(anomalies, basis.lines.T), basis.lines)
    curves, rest, kept = _shrunk(residuals, basis.curves, basis.n_terms)
    residuals -= curves
    residuals[(_rms(rest) <= rounding)[:, 0]] = 0
    flat = basis.groups.mean(anomalies**2) <= error**2 * basis.groups.mean(rows**2)
    return Unexplained(residuals * unit, kept, flat)


def standardised(found: Unexplained, basis: Basis) -> np.ndarray:
    """The residuals over their local spread, with a mean square of 1 in each category."""
    # A month that is always dry has no spread, and scaling would blow up the other terms in it.
    residuals = np.where(found.flat, 0, found.residuals / _unit(found.residuals))
    if basis.families:
        # Where a fit leans on one sample, it draws the residuals of every system towards 0.
        leverage = 1 / basis.groups.sizes[basis.groups.of] + np.sum(basis.lines**2, axis=0)
        for family, shares in zip(basis.curves, found.kept, strict=True):
            leverage = leverage + _times(shares * (2 - shares), family.terms**2)
        residuals /= np.sqrt(np.maximum(1 - leverage, 1e-4))
        residuals *= np.exp(-_log_spread(residuals, basis))
    for groups in reversed(basis.categories or [basis.groups]):
        residuals = _ratio(residuals, np.sqrt(groups.mean(residuals**2)))
    return residuals
