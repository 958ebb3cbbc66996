"""The statistics t and F under relabelling, with the same relabellings for every test."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.surrogates.scores import ROUNDING, p_value
from xr_mvjrqa._results.deriving import SLAB

CONFIDENCE = 0.95
# The least squared standard error, for values of unit size. It keeps t finite where they all agree.
_FLOOR = 1e-12
# Simulations set these: beyond them, the values do not suit the permutations.
_SKEWNESS, _ERROR_RATIO, _SPHERICITY = 0.3, 1.1, 0.7


@dataclass(frozen=True)
class PermutedT(ABC):
    """A job whose recordings are tests, each with its ``values`` along the last axis."""

    n_observations: int
    wanted: int
    seed: int
    sides: int = field(default=2, kw_only=True)

    @property
    @abstractmethod
    def n_labellings(self) -> int: ...

    @abstractmethod
    def fill(self, values: np.ndarray, found: Arrays) -> None:
        """Fill in signed ``draws``, ``freedom``, ``effect_size``, ``n_used`` and any estimate.

        The estimate is ``difference``, with its standard ``error``. Where the values do not suit
        the permutations, ``careful_p`` is an approximate p-value that allows for that.
        """

    @property
    def exact(self) -> bool:
        return self.n_labellings - 1 <= self.wanted

    @property
    def n_draws(self) -> int:
        return min(self.n_labellings, 1 + self.wanted)

    @property
    def outputs(self) -> Outputs:
        names: tuple[str, ...] = ("difference", "low", "high", "effect_size", "freedom", "p_value")
        names += ("smallest_p", "careful_p")
        return dict.fromkeys(names, Output({})) | {
            "n_used": Output({}, 0),
            "draws": Output({Axis.DRAW: self.n_draws}),
        }

    @property
    def seconds(self) -> float:
        return self.n_draws * (5e-8 + 2e-10 * self.n_observations)

    @property
    def batch_size(self) -> int:
        return max(SLAB // max(self.n_draws, self.n_observations), 1)

    def run(self, runner: Runner, inputs: Any) -> Any:
        return runner.call(self._run, inputs)

    def _run(self, inputs: Arrays) -> Arrays:
        # Importing scipy.stats takes most of a second.
        from scipy.stats import t

        values = inputs["values"].astype(np.float64)
        values[np.isinf(values)] = np.nan
        found = {k: np.full((len(values), *o.shape), o.blank) for k, o in self.outputs.items()}
        found["error"] = np.full(len(values), np.nan)
        self.fill(values, found)
        margin = found.pop("error") * t.ppf((1 + CONFIDENCE) / 2, found["freedom"])
        found["low"], found["high"] = found["difference"] - margin, found["difference"] + margin

        # A variance from sums of squares loses digits as t² grows, and mirror images must tie.
        signed = found["draws"]
        draws, seen = abs(signed), abs(signed[:, :1])
        np.copyto(draws, seen, where=abs(draws - seen) <= seen * (1e-12 * seen**2).clip(max=1e-3))
        np.copysign(draws, signed, out=signed)
        draws = signed if self.sides == 1 else draws
        found["p_value"] = p_value(draws)
        top = np.fmax.reduce(draws, axis=1, keepdims=True)
        at_top = (draws >= top * (1 - ROUNDING)).sum(axis=1)
        share = at_top / (~np.isnan(draws)).sum(axis=1).clip(1)
        found["smallest_p"] = np.where(top[:, 0] > 0, share, np.nan)
        return found


def _unit_size(deviations: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each test's deviations over their largest; 0 if they are only the rounding of its values."""
    size = abs(deviations).max(axis=1, keepdims=True)
    rounding = 1e-13 * np.fmax.reduce(abs(values).reshape(len(values), -1), axis=1, keepdims=True)
    return deviations / np.where(size > rounding, size, np.inf)


def _patterns(values: np.ndarray, found: Arrays) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The tests that know the same observations, and which those are. Fills in ``n_used``."""
    patterns, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    for number, known in enumerate(patterns):
        tests = np.flatnonzero(which.ravel() == number)
        found["n_used"][tests] = known.sum()
        yield tests, known


def _centred(values: np.ndarray) -> np.ndarray:
    return _unit_size(values - values.mean(axis=1, keepdims=True), values)


@lru_cache(maxsize=1)
def _signs(job: "Paired") -> np.ndarray:
    """(draw, pair): the observed signs, and then all others or random ones."""
    if job.exact:
        flipped = np.arange(job.n_draws)[:, None] >> np.arange(job.n_observations) & 1
        # Thinning takes every k-th, which in counting order would never flip some pairs.
        np.random.default_rng(0).shuffle(flipped[1:])
    else:
        flipped = np.random.default_rng(job.seed).integers(
            2, size=(job.n_draws, job.n_observations)
        )
        flipped[0] = 0
    return 1.0 - 2 * flipped


@dataclass(frozen=True)
class Paired(PermutedT):
    """Flips the signs of (test, observation) values, or of (test, 2, pair) values' differences."""

    @property
    def n_labellings(self) -> int:
        return 2**self.n_observations

    def fill(self, values: np.ndarray, found: Arrays) -> None:
        differences = values[:, 1] - values[:, 0] if values.ndim == 3 else values
        found["n_used"] = (~np.isnan(differences)).sum(axis=1)
        tests = np.flatnonzero(found["n_used"] > 1)
        if not tests.size:
            return
        differences, n = differences[tests], found["n_used"][tests]
        found["difference"][tests] = np.nanmean(differences, axis=1)
        found["error"][tests] = np.nanstd(differences, axis=1, ddof=1) / np.sqrt(n)
        found["freedom"][tests] = n - 1

        scaled, n = _unit_size(np.nan_to_num(differences), values[tests]), n[:, None]
        with one_blas_thread():
            means = scaled @ _signs(self).T / n
        squared_error = ((scaled**2).sum(axis=1, keepdims=True) / n - means**2) / (n - 1)
        found["draws"][tests] = means / np.sqrt(squared_error.clip(_FLOOR))
        spread = found["error"][tests] * np.sqrt(n[:, 0])
        found["effect_size"][tests] = ratio(found["difference"][tests], spread)
        if values.ndim == 2:
            # Hall's (1992) transformation takes the skewness out of t.
            t, n = found["draws"][tests, 0], n[:, 0]
            cubes = np.nanmean((differences - found["difference"][tests, None]) ** 3, axis=1)
            skewness = ratio(cubes, spread**3)
            a = skewness / np.sqrt(n)
            p = self.sides * special.stdtr(n - 1, -abs(t + a * t**2 / 3 + a**2 * t**3 / 27 + a / 6))
            against = skewness * (np.sign(t) if self.sides == 2 else 1) < -_SKEWNESS
            found["careful_p"][tests] = np.where(against, p, np.nan)


def _shuffled(job: PermutedT, *shape: int) -> np.ndarray:
    """(draw, *shape) ranks along the last axis: in order, and then at random."""
    orders = np.tile(np.arange(shape[-1], dtype=np.int32), (job.n_draws, *shape[:-1], 1))
    np.random.default_rng(job.seed).permuted(orders[1:], axis=-1, out=orders[1:])
    return orders


@lru_cache(maxsize=1)
def _orders(job: "Independent") -> np.ndarray:
    """(draw, observation) ranks, of which the lowest make the first group."""
    n = job.n_observations
    if not job.exact:
        return _shuffled(job, n)
    orders = np.ones((job.n_draws, n), np.int32)
    firsts = np.array(list(itertools.combinations(range(n), job.n_first)))
    np.random.default_rng(0).shuffle(firsts[1:])
    np.put_along_axis(orders, firsts, 0, axis=1)
    return orders


@lru_cache(maxsize=1)
def _in_first(job: "Independent", known_bytes: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The draws that keep the sizes of the known groups, and the first group in each of them."""
    known = np.frombuffer(known_bytes, bool)
    orders, n_first = _orders(job)[:, known], known[: job.n_first].sum()
    last = 0 if job.exact else np.partition(orders, n_first - 1, axis=1)[:, n_first - 1, None]
    first = orders <= last
    draws = np.flatnonzero(first.sum(axis=1) == n_first)
    return draws, first[draws].astype(np.float64)


@dataclass(frozen=True)
class Independent(PermutedT):
    """Permutes (test, observation) values, which list the first group and then the second."""

    n_first: int

    @property
    def n_labellings(self) -> int:
        return math.comb(self.n_observations, self.n_first)

    def fill(self, values: np.ndarray, found: Arrays) -> None:
        for tests, known in _patterns(values, found):
            n_first, n_second = known[: self.n_first].sum(), known[self.n_first :].sum()
            if min(n_first, n_second) < 2:
                continue
            own = values[tests][:, known]
            first, second = own[:, :n_first], own[:, n_first:]
            a, b = (group.var(axis=1, ddof=1) / group.shape[1] for group in (first, second))
            share = np.divide(a, a + b, out=np.zeros_like(a), where=a + b > 0)
            found["difference"][tests] = second.mean(axis=1) - first.mean(axis=1)
            found["error"][tests] = np.sqrt(a + b)
            found["freedom"][tests] = 1 / (
                share**2 / (n_first - 1) + (1 - share) ** 2 / (n_second - 1)
            )
            freedom = n_first + n_second - 2
            pooled = (a * n_first * (n_first - 1) + b * n_second * (n_second - 1)) / freedom
            cohen = ratio(found["difference"][tests], np.sqrt(pooled))
            found["effect_size"][tests] = cohen * (1 - 3 / (4 * freedom - 1))
            draws, in_first = _in_first(self, known.tobytes())
            scaled = _centred(own)
            found["draws"][np.ix_(tests, draws)] = _welch(scaled, in_first, n_first, n_second)


@one_blas_thread()
def _welch(values: np.ndarray, in_first: np.ndarray, n_first: int, n_second: int) -> np.ndarray:
    """t on (test, draw)."""
    sums, squares = values @ in_first.T, values**2 @ in_first.T
    first, second = sums / n_first, (values.sum(axis=1, keepdims=True) - sums) / n_second
    other_squares = (values**2).sum(axis=1, keepdims=True) - squares
    squared_error = (squares / n_first - first**2) / (n_first - 1)
    squared_error += (other_squares / n_second - second**2) / (n_second - 1)
    return (second - first) / np.sqrt(squared_error.clip(_FLOOR))


@lru_cache(maxsize=1)
def _arrangements(job: "_Labelled") -> np.ndarray:
    """(draw, observation): every distinct order of the labels, or else random ranks."""
    if not job.exact:
        return _shuffled(job, job.n_observations)
    rows = np.empty((1, 0))
    for label, count in zip(*np.unique(job.labels, return_counts=True), strict=True):
        places = itertools.combinations_with_replacement(range(rows.shape[1] + 1), count)
        rows = np.concatenate([np.insert(rows, place, label, axis=1) for place in places])
    others = rows[(rows != job.labels).any(axis=1)]
    return np.vstack([job.labels, np.random.default_rng(0).permutation(others)])


@lru_cache(maxsize=1)
def _relabelled(job: "_Labelled", known_bytes: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The draws that keep the known observations' labels among them, and those labels."""
    known = np.frombuffer(known_bytes, bool)
    rows, labels = _arrangements(job)[:, known], np.array(job.labels)[known]
    if not job.exact:
        return np.arange(len(rows)), labels[rows if known.all() else rows.argsort().argsort()]
    draws = np.flatnonzero((np.sort(rows) == np.sort(labels)).all(axis=1))
    return draws, rows[draws]


@dataclass(frozen=True)
class _Labelled(PermutedT):
    """Permutes a number that each observation of (test, observation) values has."""

    labels: tuple[float, ...]

    @cached_property
    def n_labellings(self) -> int:
        ties = np.unique(self.labels, return_counts=True)[1].tolist()
        return math.factorial(self.n_observations) // math.prod(map(math.factorial, ties))


@dataclass(frozen=True)
class Groups(_Labelled):
    """Welch's F between the groups that the labels number, and η²."""

    @one_blas_thread()
    def fill(self, values: np.ndarray, found: Arrays) -> None:
        codes = np.array(self.labels, int)
        k = codes.max() + 1
        for tests, known in _patterns(values, found):
            sizes = np.bincount(codes[known], minlength=k)
            if sizes.min() < 2:
                continue
            draws, labels = _relabelled(self, known.tobytes())
            # An array for each group must fit where one for each test did.
            for part in np.array_split(tests, min(k, tests.size)):
                own, n = _centred(values[part][:, known]), sizes[:, None, None]
                both = np.stack([own, own**2])
                means, squares = np.stack([both @ (labels == g).T for g in range(k)], axis=1) / n
                weights = 1 / ((squares - means**2) / (n - 1)).clip(_FLOOR)
                shares = weights / weights.sum(axis=0)
                between = (weights * (means - (shares * means).sum(axis=0)) ** 2).sum(axis=0)
                unequal = ((1 - shares) ** 2 / (n - 1)).sum(axis=0) / (k**2 - 1)
                found["draws"][np.ix_(part, draws)] = (
                    between / (k - 1) / (1 + 2 * (k - 2) * unequal)
                )
                found["freedom"][part] = 1 / (3 * unequal[:, 0])
                found["effect_size"][part] = ratio(sizes @ means[..., 0] ** 2, both[1].sum(axis=1))


@dataclass(frozen=True)
class Slope(_Labelled):
    """The t of the least-squares slope on the labels, and Pearson's r."""

    @one_blas_thread()
    def fill(self, values: np.ndarray, found: Arrays) -> None:
        for tests, known in _patterns(values, found):
            x, own = np.array(self.labels)[known], values[tests][:, known]
            if x.size < 3 or x.min() == x.max():
                continue
            draws, labels = _relabelled(self, known.tobytes())
            scaled, freedom = _centred(own), x.size - 2
            size = np.sqrt((scaled**2).sum(axis=1, keepdims=True) * x.size).clip(_FLOOR)
            r = scaled @ (labels - x.mean()).T / (size * x.std())
            found["draws"][np.ix_(tests, draws)] = r / np.sqrt(((1 - r**2) / freedom).clip(_FLOOR))
            scale = own.std(axis=1) / x.std()
            found["difference"][tests] = r[:, 0] * scale
            found["error"][tests] = np.sqrt((1 - r[:, 0] ** 2).clip(0) / freedom) * scale
            found["freedom"][tests], found["effect_size"][tests] = freedom, r[:, 0]

            # The HC3 standard error allows the spread to change with the covariate.
            z = (x - x.mean()) / x.std()
            residuals = scaled - (scaled @ z / x.size)[:, None] * z
            weights = z**2 / (1 - (1 + z**2) / x.size).clip(_FLOOR) ** 2 / x.size
            wider = np.sqrt(ratio(residuals**2 @ weights, (residuals**2).sum(axis=1) / freedom))
            p = 2 * special.stdtr(freedom, -abs(ratio(found["draws"][tests, 0], wider)))
            found["careful_p"][tests] = np.where(wider > _ERROR_RATIO, p, np.nan)


@lru_cache(maxsize=1)
def _within(job: "Repeated") -> np.ndarray:
    """(draw, observation, level): each observation's own order of the levels."""
    if not job.exact:
        return _shuffled(job, job.n_observations, job.n_levels)
    orders = np.array(list(itertools.permutations(range(job.n_levels))))
    chosen = np.indices((len(orders),) * job.n_observations).reshape(job.n_observations, -1).T
    np.random.default_rng(0).shuffle(chosen[1:])
    return orders[chosen]


@dataclass(frozen=True)
class Repeated(PermutedT):
    """The repeated-measures F of (test, level, observation) values, and partial η²."""

    n_levels: int

    @property
    def n_labellings(self) -> int:
        return math.factorial(self.n_levels) ** self.n_observations

    @one_blas_thread()
    def fill(self, values: np.ndarray, found: Arrays) -> None:
        deviations = (values - values.mean(axis=1, keepdims=True)).transpose(0, 2, 1)
        found["n_used"] = (~np.isnan(deviations[..., 0])).sum(axis=1)
        tests = np.flatnonzero(found["n_used"] > 1)
        if not tests.size:
            return
        own = _unit_size(np.nan_to_num(deviations[tests]).reshape(tests.size, -1), values[tests])
        n, levels = found["n_used"][tests, None], _within(self).reshape(self.n_draws, -1)
        between = sum((own @ (levels == level).T) ** 2 for level in range(self.n_levels)) / n
        total = (own**2).sum(axis=1, keepdims=True)
        found["draws"][tests] = between / ((total - between) / (n - 1)).clip(_FLOOR)
        found["freedom"][tests] = (n[:, 0] - 1) * (self.n_levels - 1)
        found["effect_size"][tests] = ratio(between[:, 0], total[:, 0])

        # Greenhouse and Geisser's epsilon allows the levels unequal variances and correlations.
        errors = np.nan_to_num(deviations[tests] - np.nanmean(deviations[tests], 1, keepdims=True))
        products, k = errors.transpose(0, 2, 1) @ errors, self.n_levels - 1
        epsilon = ratio((errors**2).sum(axis=(1, 2)) ** 2, k * (products**2).sum(axis=(1, 2)))
        p = special.fdtrc(epsilon * k, epsilon * found["freedom"][tests], found["draws"][tests, 0])
        # Few observations lower epsilon by chance.
        unlike = epsilon * (1 + k / (n[:, 0] - 1)) < _SPHERICITY
        found["careful_p"][tests] = np.where(unlike, p, np.nan)
