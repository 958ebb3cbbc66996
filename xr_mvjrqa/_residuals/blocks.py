"""Fits one block of x, and warns where its residuals would still depend on ``given``."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_mvjrqa._base.warn import MissingDataWarning, Notice
from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.regression import Basis, standardised, unexplained
from xr_mvjrqa._engine.states.channels import infinite_values
from xr_mvjrqa._engine.states.screening import Channels, as_recordings, fill_values, only_rounding
from xr_mvjrqa._residuals.givens import SAMPLES_PER_TERM, Design, Regressor, read_design

# Beyond these limits, residuals are still coupled through ``given``. They are where about a
# tenth of independent pairs came out coupled at the 5% level.
_MAX_TIES = 0.5  # the chance that two samples are tied, times the root of their number
_MIN_SPAN = 0.01  # the narrowest span of a fifth of the samples, over the residuals' range
_MAX_TERMS = 0.4  # independent channels, times terms, over samples
_NOISELESS = 0.03  # the residuals' range over that of x
_MOST_CHANNELS, _MOST_STEPS = 200, 2_000

_NOTICES = {
    "short": (
        "{count} too few samples left for the terms of the fit, after the gaps in x and in given, "
        "and became NaN. Use fewer lags or channels in given, or leave out those with many gaps."
    ),
    "filled": (
        "{count} a value far from all others, such as {detail:.7g}, which the residuals would "
        "hide. If it is a fill value that marks lost samples, make it NaN with .where()."
    ),
    "tied": (
        "{count} many equal or nearly equal values, as with dry days, counts or coarse rounding. "
        "Their residuals repeat given, so two independent systems of this kind come out coupled. "
        "Average over longer steps first, or add random noise of half the standard deviation."
    ),
    "noiseless": (
        "{count} almost no noise beside the effect of given, so the residuals are mostly the error "
        "of the fitted curve. That still depends on given, and is no evidence of another link."
    ),
}

_BATCH = 2**16  # samples that are fitted at once, so that temporaries stay in the cache


def _notice(kind: str, name: str, count: int, detail: float = 0) -> Notice:
    subject = f"{count:,} series of {name} {'has' if count == 1 else 'have'}"
    category = MissingDataWarning if kind in ("short", "filled") else UserWarning
    return Notice(f"{kind} {name}", _NOTICES[kind].format(count=subject, detail=detail), category)


def _range(ordered: np.ndarray) -> np.ndarray:
    """From the 5th to the 95th percentile."""
    margin = ordered.shape[1] // 20
    return ordered[:, -1 - margin] - ordered[:, margin]


def _heavily_tied(rows: np.ndarray, residuals: np.ndarray) -> np.ndarray:
    """Which (channel, time) rows have so many ties that subtracting a fit prints it on them."""
    ordered, n = np.sort(rows), rows.shape[1]
    whole, left = _range(ordered), _range(np.sort(residuals))
    steps = np.arange(1, n)
    run_starts = np.maximum.accumulate(np.where(np.diff(ordered) > 0, steps, 0), axis=1)
    tied = 2 * (steps - run_starts).sum(axis=1) / (n * (n - 1))
    # A step of rounding is coarser beside the residuals than beside x.
    coarse = tied * np.sqrt(n) * np.maximum(whole, left) > _MAX_TIES * left
    fifth = max(n // 5, 10)
    span = (ordered[:, fifth:] - ordered[:, :-fifth]).min(axis=1, initial=np.inf)
    return (left > 0) & (coarse | (span < _MIN_SPAN * np.minimum(whole, left)))


def _noiseless(rows: np.ndarray, residuals: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    """Which rows have tiny residuals that agree at distant times where a given channel does."""
    found = np.zeros(len(rows), bool)
    tiny = np.flatnonzero(
        residuals.any(axis=1) & (np.ptp(residuals, 1) < _NOISELESS * np.ptp(rows, 1))
    )
    for values in numbers if tiny.size else ():
        order = np.argsort(values)
        distant = np.abs(np.diff(order)) > order.size / 20
        if distant.sum() >= 30:
            a, b = (residuals[np.ix_(tiny, at[distant])] for at in (order[1:], order[:-1]))
            found[tiny] |= np.median(np.abs(a - b), 1) < np.median(np.abs(a + b), 1) / 3
    return found


def _too_many_channels(name: str, residuals: np.ndarray, n_terms: int) -> list[Notice]:
    """One recording's (channel, time) residuals, after ``n_terms`` that are not the clock's.

    A fit empties the same directions in every channel. Enough channels reveal which.
    """
    live = np.flatnonzero((np.abs(residuals) > 0).any(axis=1))
    n = int((~np.isnan(residuals)).any(axis=0).sum())
    if live.size < 2 or live.size * n_terms <= _MAX_TERMS * n:
        return []
    rows = residuals[live[:: -(-live.size // _MOST_CHANNELS)]]
    rows = np.nan_to_num(rows[:, ~np.isnan(rows).all(axis=0)][:, :: -(-n // _MOST_STEPS)])
    rows = rows[rows.any(axis=1)]
    if len(rows) < 2:
        return []
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    squares = (np.sum((rows @ rows.T) ** 2) - len(rows)) / (len(rows) * (len(rows) - 1))
    shared = max(squares - 1 / max(rows.shape[1] - n_terms, 1), 0)
    independent = live.size / (1 + (live.size - 1) * shared)
    if independent * n_terms <= _MAX_TERMS * n:
        return []
    message = (
        f"{name} has about {independent:.0f} independent channels and only {n:,} samples. Fitting "
        f"{n_terms} term{'s' * (n_terms > 1)} of given leaves the same trace in all of them, so "
        "two such systems, each taken as a whole, come out coupled. Tests of single channels are "
        "safe. Otherwise use fewer terms, or a few means or principal components of x."
    )
    return [Notice(f"wide {name}", message)]


class Response(NamedTuple):
    """What a task needs to know of one variable of x."""

    name: str
    state_axes: tuple[int, ...]  # those that an analysis is likely to take as one system
    smallest_range: float  # that its instrument could record


def _fill_values(name: str, channels: Channels, live: np.ndarray) -> list[Notice]:
    fills = fill_values(channels, live)
    return [_notice("filled", name, fills.size, fills[0])] if fills.size else []


def screen(response: Response, rows: np.ndarray) -> list[Notice]:
    """Flatten rows that hold only rounding, and find fill values, as no analysis can later."""
    if np.isinf(rows).any():
        raise infinite_values(response.name)
    channels, live = as_recordings(rows)
    flat = only_rounding(channels, live, ())[0]
    flat |= channels.high < channels.low + response.smallest_range
    rows[flat[:, 0]] *= 0
    return _fill_values(response.name, channels, live & ~flat)


@dataclass(frozen=True)
class Regression:
    regressors: tuple[Regressor, ...]
    lags: tuple[int, ...]
    smooth: bool
    scale: bool

    def recordings(
        self, seams: np.ndarray, *parts: np.ndarray
    ) -> Iterator[tuple[tuple[slice, ...], list[np.ndarray], Design]]:
        """For each recording of ``given``: the part of x that it is for, itself and its design."""
        shape = np.broadcast_shapes(*(array.shape[:-2] for array in (seams, *parts)))
        seams, *whole = (np.broadcast_to(a, shape + a.shape[-2:]) for a in (seams, *parts))
        for at in np.ndindex(shape):
            where = [
                slice(k, k + 1) if n > 1 else slice(None) for k, n in zip(at, shape, strict=True)
            ]
            own = [part[at] for part in whole]
            yield tuple(where), own, read_design(own, self.regressors, seams[at][0], self.lags)

    def fit(
        self, response: Response, x: np.ndarray, seams: np.ndarray, *parts: np.ndarray
    ) -> tuple[np.ndarray, list[Notice]]:
        """All arrays are (..., channel, time) and broadcast; x and ``seams`` have one channel."""
        shape = np.broadcast_shapes(x.shape, *((*a.shape[:-2], 1, 1) for a in (seams, *parts)))
        out, counts, notices, n_terms = np.empty(shape), Counter[str](), [], 0
        out[...] = x
        if not out.size:
            return out, []
        with one_blas_thread():
            notices += screen(response, out.reshape(-1, shape[-1]))
            for where, own, design in self.recordings(seams, *parts):
                for part, regressor in zip(own, self.regressors, strict=True):
                    if not regressor.categorical and not regressor.from_clock:
                        notices += _fill_values(regressor.name, *as_recordings(part.astype(float)))
                rows = out[where].reshape(-1, shape[-1])
                self._fit_rows(rows, design, counts)
                out[where] = rows.reshape(out[where].shape)
                n_terms = max(n_terms, design.n_measured)
            axes = range(out.ndim - 1)
            first = out[tuple(slice(None) if k in response.state_axes else 0 for k in axes)]
            notices += _too_many_channels(response.name, first.reshape(-1, shape[-1]), n_terms)
        notices += [_notice(kind, response.name, n) for kind, n in counts.items() if n]
        return out, notices

    def _fit_rows(self, rows: np.ndarray, design: Design, counts: Counter[str]) -> None:
        """Replace the rows by their residuals, and count those that need a warning."""
        known = ~np.isnan(rows)
        valid, has_data = known & design.valid, known.any(axis=1)
        rows[~valid] = np.nan
        alike: dict[bytes, list[int]] = {}
        for k in np.flatnonzero(has_data).tolist():
            alike.setdefault(np.packbits(valid[k]).tobytes(), []).append(k)
        for members in alike.values():
            times = valid[members[0]]
            if times.sum() < SAMPLES_PER_TERM * design.n_terms(times):
                rows[members] = np.nan
                counts["short"] += len(members)
                continue
            numbers, codes = (np.compress(times, a, axis=1) for a in (design.numbers, design.codes))
            basis = Basis(numbers, codes, self.smooth)
            size = max(_BATCH // times.size, 1)
            for start in range(0, len(members), size):
                batch = np.ix_(members[start : start + size], times)
                values = rows[batch]
                found = unexplained(values, basis, design.error)
                # A cycle that is printed on ties does no harm: the tests shift by whole periods.
                if design.n_measured or len(numbers):
                    counts["tied"] += int(_heavily_tied(values, found.residuals).sum())
                    if self.smooth:
                        counts["noiseless"] += int(
                            _noiseless(values, found.residuals, numbers).sum()
                        )
                rows[batch] = standardised(found, basis) if self.scale else found.residuals
