"""Corrected p-values for a family of tests."""

import math
from collections.abc import Hashable, Iterable, Iterator
from typing import Literal

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import one_of
from xr_mvjrqa._base.version import __version__
from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.outputs import Arrays, Output, Outputs
from xr_mvjrqa._labels.draws import ROUNDING
from xr_mvjrqa._netcdf.conversion import safe_attrs
from xr_mvjrqa._results.deriving import described, recorded, run_over
from xr_mvjrqa._results.family import (
    Families,
    FamilyJob,
    check_families,
    check_reach,
    find_tests,
    warn_of_old_shift_test,
)
from xr_mvjrqa._results.summary import as_dataset

# A test whose draws are all equal is below every other, so its p-value is 1.
_FLAT = -np.inf
_LONG_NAMES = {
    "max": "p-value corrected by the family's maximum",
    "fdr": "p-value adjusted for the false discovery rate",
}


def correct(
    result: xr.Dataset | xr.DataArray,
    over: Hashable | Iterable[Hashable] | None = None,
    method: Literal["max", "fdr"] = "max",
) -> xr.Dataset:
    """Add ``p_corrected`` for a family of tests: a map, electrodes, lags, windows or rates.

    The tests are thinned to the same number of surrogates, and each is standardised among its own.
    Surrogate k should be the same shift or pairing in all of them, so make them in one call, or
    with one ``rng`` seed.

    Parameters
    ----------
    result : xarray.Dataset
        The result of ``dependence``, ``significance``, ``pool`` or ``contrast``; on the accessor,
        the object itself. It may be computed, lazy or reloaded.
    over : str or sequence of str, optional
        The dimensions of a family. Each element of the others is corrected on its own. By
        default, the family is all of ``p_value``.
    method : {"max", "fdr"}
        "max" compares each test with the family's maximum for every surrogate, and holds the
        chance of any false finding. "fdr" ranks each among all the family's values and applies
        Benjamini–Hochberg. It finds more, and holds the expected share of false findings.

    Returns
    -------
    xarray.Dataset
        ``result`` with ``p_corrected``; lazy if ``result`` is. It is NaN for tests that are NaN,
        or that have under 19 surrogates when others have more. The attributes ``correct_method``,
        ``correct_over`` and ``correct_size`` record the family.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear([0, 6], trials=1, n=200, rng=0)
    >>> result = x.mvjrqa.dependence(y).mvjrqa.correct()
    >>> (result.p_corrected <= 0.05).values.ravel()
    array([False,  True])
    """
    result = as_dataset(result)
    if isinstance(over, str) and over in _LONG_NAMES and over not in result.dims:
        raise ValueError(f'The first argument names dimensions. Write correct(method="{over}").')
    method = one_of("method", method, tuple(_LONG_NAMES))
    tests = find_tests(result, over, "correct")
    warn_of_old_shift_test(result)
    kind, inspect = (_Maximum, _check_maximum) if method == "max" else (_Fdr, check_families)
    found = run_over(kind(tests.family, tests.n_surrogates), tests.others, tests.operands, inspect)
    p_corrected = found["p_corrected"].transpose(*result["p_value"].dims)
    record = {
        "correct_version": __version__,
        "correct_method": method,
        "correct_over": recorded(list(tests.family)),
        "correct_size": math.prod(tests.family.values()),
    }
    variable = described("p_corrected", p_corrected, long_name=_LONG_NAMES[method])
    return result.assign(p_corrected=variable).assign_attrs(safe_attrs(record))


def _check_maximum(arrays: Arrays) -> Iterator[Notice]:
    yield from check_families(arrays)
    yield from check_reach(arrays)


def _less_rounding(scores: np.ndarray) -> np.ndarray:
    return scores - ROUNDING * abs(scores).clip(1)


def _reaching(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """How many of each family's values are at or above each of its levels."""
    counts = np.empty(levels.shape, int)
    for k, own in enumerate(np.sort(values.reshape(len(values), -1))):
        # NaN sorts last.
        counts[k] = np.searchsorted(own, np.nan) - np.searchsorted(own, levels[k])
    return counts


class _Correction(FamilyJob):
    @property
    def own_outputs(self) -> Outputs:
        return {"p_corrected": Output(self.family)}


class _Maximum(_Correction):
    def combine(self, families: Families) -> Arrays:
        observed = np.empty(families.used.shape)
        maxima = np.full((len(observed), *self.draws.shape), np.nan)
        for tests, scores in families.scores(_FLAT):
            observed[:, tests] = scores[..., 0]
            maxima = np.fmax(maxima, np.fmax.reduce(scores, axis=1))
        shares = _reaching(maxima, _less_rounding(observed)) / (1 + families.kept[:, None])
        return {"p_corrected": np.where(families.used, shares, np.nan)}


class _Fdr(_Correction):
    def combine(self, families: Families) -> Arrays:
        # Importing scipy.stats takes most of a second.
        from scipy.stats import false_discovery_control

        observed = np.empty(families.used.shape)
        for tests, scores in families.scores(_FLAT):
            observed[:, tests] = scores[..., 0]
        # Rising levels are found several times faster.
        order = np.argsort(observed)
        levels = _less_rounding(np.take_along_axis(observed, order, 1))
        reaching = sum(_reaching(scores, levels) for _, scores in families.scores(_FLAT))
        counts = np.empty(observed.shape)
        np.put_along_axis(counts, order, reaching, 1)

        adjusted = np.full(observed.shape, np.nan)
        for k, used in enumerate(families.used):
            if used.any():
                shares = counts[k, used] / (used.sum() * (1 + families.kept[k]))
                adjusted[k, used] = false_discovery_control(shares)
        return {"p_corrected": adjusted}
