"""The residuals of series on the past, or the present, of others."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.links.series import Series
from xr_mvjrqa._engine.reduction import principal_components
from xr_mvjrqa._engine.regression import Basis, standardised, unexplained

SAMPLES_PER_TERM = 3
# Time and memory grow with the square of the terms.
_MOST_TERMS = 200
_GIVEN_ERROR = 2.0**-40
_LEAST_PROBABILITY = 1e-3


class Lagged(NamedTuple):
    """A series as it was ``lag`` steps before each time."""

    series: Series
    lag: int


def at_lags(systems: Iterable[Series], lags: Sequence[int]) -> list[Lagged]:
    return [Lagged(series, lag) for series in systems for lag in lags]


def _indicators(codes: np.ndarray) -> np.ndarray:
    return 1.0 * (codes == np.arange(codes.max() + 1)[:, None])


class _Columns(NamedTuple):
    curved: np.ndarray  # which may enter the fit through curves
    straight: np.ndarray

    @classmethod
    def of(cls, terms: Sequence[Lagged], times: np.ndarray) -> "_Columns":
        none = np.empty((0, times.size))
        curved = [series.numbers[:, times - lag] for series, lag in terms]
        straight = [_indicators(row[times - lag])[1:] for s, lag in terms for row in s.codes]
        return cls(np.concatenate([none, *curved]), np.concatenate([none, *straight]))

    @property
    def size(self) -> int:
        return len(self.curved) + len(self.straight)

    def within(self, room: int) -> "_Columns":
        """Themselves if they fit, and otherwise their leading principal components."""
        if self.size <= room:
            return self
        rows = np.concatenate(self)
        leading = principal_components(rows - rows.mean(axis=1, keepdims=True))[1][:room]
        return _Columns(leading, rows[:0])


class Conditioning:
    """A fit at some times: on the ``own`` terms, a trend, and as much of the ``others`` as fits."""

    def __init__(
        self, times: np.ndarray, trend: np.ndarray, own: Sequence[Lagged], others: Sequence[Lagged]
    ) -> None:
        room = min(times.size // SAMPLES_PER_TERM - 1 - len(trend), _MOST_TERMS)
        first, second = _Columns.of(own, times), _Columns.of(others, times)
        self.is_reduced = first.size + second.size > room
        second = second.within(max(room - first.size, room // 3))
        first = first.within(room - second.size)
        curved, straight = (np.concatenate(alike) for alike in zip(first, second, strict=True))
        lines = np.concatenate([straight, trend[:, times]])
        self.times, self._basis = times, Basis(curved, np.empty((0, times.size)), True, lines)

    @property
    def share_of_terms(self) -> float:
        return len(self._basis.lines) / self.times.size

    def residuals(self, wanted: Sequence[Lagged]) -> list[np.ndarray]:
        """Each one's weighted (channel, time) residuals, over their local spread."""
        rows = np.concatenate([series.numbers[:, self.times - lag] for series, lag in wanted])
        if len(rows):
            rows = standardised(unexplained(rows, self._basis, _GIVEN_ERROR), self._basis)
        ends, found = np.cumsum([len(series.numbers) for series, _ in wanted]), []
        for (series, lag), numbers in zip(wanted, np.split(rows, ends), strict=False):
            at = self.times - lag
            of_codes = map(self._quantile_residuals, series.codes[:, at], series.uniform[:, at])
            found.append(np.vstack([numbers, *of_codes]) * series.gains[:, None])
        return found

    def _quantile_residuals(self, codes: np.ndarray, uniform: np.ndarray) -> np.ndarray:
        """The normal score of a random place within the fitted probability of each category."""
        from scipy.special import ndtri

        indicators = _indicators(codes)
        fitted = indicators - unexplained(indicators, self._basis, _GIVEN_ERROR).residuals
        shares = fitted.clip(_LEAST_PROBABILITY)
        shares /= shares.sum(axis=0)
        quantile = ((shares.cumsum(axis=0) - shares * uniform) * indicators).sum(axis=0)
        return ndtri(quantile.clip(1e-6, 1 - 1e-6))

    def refilled(self, residuals: np.ndarray) -> np.ndarray:
        """Residuals with noise of their own size along the lines that the fit took out.

        Two sets of residuals on k lines share n − k dimensions, but a shift moves one of them out
        of those. They would seem more alike than their surrogates, by a factor of n / (n − k).
        """
        lines, n = self._basis.lines, self.times.size
        # Reversed in time, they are noise of the right size that the lines know nothing of.
        return residuals + np.sqrt(n / (n - len(lines))) * (residuals[:, ::-1] @ lines.T) @ lines

    def unexplained_share(self, series: Series) -> float:
        """The least share of a channel's variance that the fit leaves."""
        if not len(rows := series.numbers[:, self.times]):
            return np.nan
        return float(unexplained(rows, self._basis, _GIVEN_ERROR).residuals.var(axis=1).min())
