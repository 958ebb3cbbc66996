"""Student's and Welch's t under relabelling, with the same relabellings for every test."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.surrogates.scores import ROUNDING, p_value
from xr_mvjrqa._results.deriving import SLAB

CONFIDENCE = 0.95
# The least squared standard error, for values of unit size. It keeps t finite where they all agree.
_FLOOR = 1e-12


@dataclass(frozen=True)
class PermutedT(ABC):
    """A job whose recordings are tests, each with its ``values`` along the last axis."""

    n_observations: int
    wanted: int
    seed: int

    @property
    @abstractmethod
    def n_labellings(self) -> int: ...

    @abstractmethod
    def fill(self, values: np.ndarray, found: Arrays) -> None:
        """Fill in ``draws``, ``difference``, ``error``, ``freedom`` and ``n_used``."""

    @property
    def exact(self) -> bool:
        return self.n_labellings - 1 <= self.wanted

    @property
    def n_draws(self) -> int:
        return min(self.n_labellings, 1 + self.wanted)

    @property
    def outputs(self) -> Outputs:
        names = ("difference", "low", "high", "p_value", "smallest_p")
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
        found |= {name: np.full(len(values), np.nan) for name in ("error", "freedom")}
        self.fill(values, found)
        margin = found.pop("error") * t.ppf((1 + CONFIDENCE) / 2, found.pop("freedom"))
        found["low"], found["high"] = found["difference"] - margin, found["difference"] + margin

        # A variance from sums of squares loses digits as t² grows, and mirror images must tie.
        draws, seen = found["draws"], found["draws"][:, :1].copy()
        np.copyto(draws, seen, where=abs(draws - seen) <= seen * (1e-12 * seen**2).clip(max=1e-3))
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
    """Flips the signs of the differences in (test, condition, pair) values."""

    @property
    def n_labellings(self) -> int:
        return 2**self.n_observations

    def fill(self, values: np.ndarray, found: Arrays) -> None:
        differences = values[:, 1] - values[:, 0]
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
        found["draws"][tests] = abs(means) / np.sqrt(squared_error.clip(_FLOOR))


@lru_cache(maxsize=1)
def _orders(job: "Independent") -> np.ndarray:
    """(draw, observation) ranks, of which the lowest make the first group."""
    n = job.n_observations
    if not job.exact:
        orders = np.tile(np.arange(n, dtype=np.int32), (job.n_draws, 1))
        np.random.default_rng(job.seed).permuted(orders[1:], axis=1, out=orders[1:])
        return orders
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
        patterns, which = np.unique(~np.isnan(values), axis=0, return_inverse=True)
        for number, known in enumerate(patterns):
            tests = np.flatnonzero(which.ravel() == number)
            found["n_used"][tests] = known.sum()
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
            draws, in_first = _in_first(self, known.tobytes())
            scaled = _unit_size(own - own.mean(axis=1, keepdims=True), own)
            found["draws"][np.ix_(tests, draws)] = _welch(scaled, in_first, n_first, n_second)


@one_blas_thread()
def _welch(values: np.ndarray, in_first: np.ndarray, n_first: int, n_second: int) -> np.ndarray:
    """|t| on (test, draw)."""
    sums, squares = values @ in_first.T, values**2 @ in_first.T
    first, second = sums / n_first, (values.sum(axis=1, keepdims=True) - sums) / n_second
    other_squares = (values**2).sum(axis=1, keepdims=True) - squares
    squared_error = (squares / n_first - first**2) / (n_first - 1)
    squared_error += (other_squares / n_second - second**2) / (n_second - 1)
    return abs(second - first) / np.sqrt(squared_error.clip(_FLOOR))
