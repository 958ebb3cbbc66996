"""Corrected p-values for a family of tests."""

import math
from abc import abstractmethod
from collections.abc import Hashable, Iterable
from typing import Any, Literal

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import one_of
from xr_mvjrqa._base.version import __version__
from xr_mvjrqa._engine.outputs import Arrays, Output, Outputs
from xr_mvjrqa._engine.surrogates.scores import benjamini_hochberg, less_rounding
from xr_mvjrqa._labels.links import ENDS
from xr_mvjrqa._labels.variables import LONG_NAMES
from xr_mvjrqa._results.change import WITHIN_RECORD, adjust
from xr_mvjrqa._results.cluster import cluster_job
from xr_mvjrqa._results.deriving import continued, described, recorded, run_over
from xr_mvjrqa._results.family import (
    Families,
    FamilyJob,
    Tests,
    check_families,
    check_reach,
    family_dims,
    find_tests,
    warn_of_old_shift_test,
)
from xr_mvjrqa._results.summary import as_dataset

# A test whose draws are all equal is below every other, so its p-value is 1.
_FLAT = -np.inf
_HOLM = "p-value corrected after Holm"
_LONG_NAMES = {
    "max": "p-value corrected by the family's maximum",
    "fdr": "p-value adjusted for the false discovery rate",
    "cluster": "p-value of the cluster, corrected by cluster mass",
}


def correct(
    result: xr.Dataset | xr.DataArray,
    over: Hashable | Iterable[Hashable] | None = None,
    method: Literal["max", "fdr", "cluster"] = "max",
    *,
    adjacency: Any = None,
) -> xr.Dataset:
    """Add ``p_corrected`` for a family of tests: a map, electrodes, links, lags or windows.

    The tests are thinned to the same number of surrogates, and each is standardised among its own.
    Surrogate k should be the same shift or pairing in all of them, so make them in one call, or
    with one ``rng`` seed.

    Parameters
    ----------
    result : xarray.Dataset
        The result of any test, or of ``pool`` or ``contrast``; on the accessor, the object itself.
        It may be computed, lazy or reloaded. A symmetric link counts once in a family.
    over : str or sequence of str, optional
        The dimensions of a family. Each element of the others is corrected on its own. By
        default, the family is all of ``p_value``.
    method : {"max", "fdr", "cluster"}
        "max" compares each test with the family's maximum for every surrogate, and holds the
        chance of any false finding. "fdr" ranks each among all the family's values and applies
        Benjamini–Hochberg. It finds more, and holds the expected share of false findings.
        "cluster" joins neighbouring tests that pass a nominal p of 0.05, and compares each
        cluster's summed statistic with the largest of every surrogate. It finds broad, weak
        effects, but its p-value is for the cluster as a whole, and not for its edges.
        A contrast within one record has no surrogates, so its p-values are corrected after Holm
        for "max", and after Benjamini and Hochberg for "fdr".
    adjacency : matrix or (matrix, names), optional
        The neighbours for "cluster", as MNE gives them: a sparse or dense matrix for one dimension
        or for the whole family, or the pair from ``find_ch_adjacency``, which is matched by name.
        Otherwise, consecutive times, lags, rates and grid cells are neighbours, and elements with
        text labels have none.

    Returns
    -------
    xarray.Dataset
        ``result`` with ``p_corrected``; lazy if ``result`` is. It is NaN for tests that are NaN,
        or that have under 19 surrogates when others have more. The attributes ``correct_method``,
        ``correct_over`` and ``correct_size`` record the family. The last counts the tests that
        were made. A lazy result cannot know of its NaN tests, so it counts those too, and says so
        in ``correct_size_is_bound``.

        "cluster" adds ``cluster``, which numbers each family's clusters from 1 by falling mass.
        Outside them it is 0, and ``p_corrected`` is 1. The attributes ``correct_threshold`` and
        ``correct_along`` record how they were formed.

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
    long_name = _LONG_NAMES[method]
    if adjacency is not None and method != "cluster":
        raise ValueError('adjacency applies to method="cluster" only. Add that, or leave it out.')
    if "cluster" in result and result["cluster"].attrs.get("long_name") == LONG_NAMES["cluster"]:
        result = result.drop_vars("cluster")
    formed: dict[str, Any] = {}
    if result.attrs.get("contrast_design") == WITHIN_RECORD and "p_value" in result:
        if method == "cluster":
            raise ValueError(
                "Clusters need surrogates, and a contrast within one record has none. "
                'Use method="max" or "fdr".'
            )
        p_value = result["p_value"].variable
        family = list(p_value.dims) if over is None else family_dims(result, over, "correct")
        found = {"p_corrected": adjust(p_value, family, method), "n_tests": p_value.count(family)}
        tests = Tests([], {dim: p_value.sizes[dim] for dim in family}, {}, None)
        long_name = _HOLM if method == "max" else long_name
    else:
        job: FamilyJob
        if method == "cluster":
            job, tests, formed = cluster_job(result, over, adjacency)
        else:
            tests = find_tests(result, over, "correct")
            kind = _Maximum if method == "max" else _Fdr
            job = kind(tests.family, tests.n_surrogates, tests.mirrors)
        warn_of_old_shift_test(result)
        family = list(tests.family)
        checks = [check_families, *[check_reach] * (method != "fdr")]
        found = dict(run_over(job, tests.others, tests.operands, *checks))
    p_corrected = found["p_corrected"].transpose(*result["p_value"].dims)
    record = {
        "correct_version": __version__,
        "correct_method": method,
        "correct_over": recorded(family),
        **formed,
    }
    variable = described("p_corrected", p_corrected, long_name=long_name)
    corrected = result.assign(p_corrected=variable)
    if method == "cluster":
        corrected["cluster"] = described("cluster", found["cluster"].transpose(*variable.dims))
    corrected.attrs = continued(result, record) | _family_size(result, tests, found["n_tests"])
    return corrected


def _family_size(result: xr.Dataset, tests: Tests, n_tests: xr.Variable) -> dict[Hashable, int]:
    """The tests made in the largest family, and in the smallest if that has fewer."""
    if n_tests.chunks is not None:
        # Which tests can be made is not known yet, so only the labels can rule some out.
        counted = np.ones(math.prod(tests.family.values()), bool)
        if tests.mirrors is not None:
            sources, targets = (result[end].variable.to_base_variable() for end in ENDS)
            counted &= (sources != targets).set_dims(tests.family).values.ravel()
            if result.attrs.get("analysis") == "network" and not result.attrs.get("directed"):
                counted &= tests.mirrors >= np.arange(counted.size)
        return {"correct_size": int(counted.sum()), "correct_size_is_bound": 1}
    most = int(n_tests.values.max())
    fewest = int(n_tests.values.min(where=n_tests.values > 0, initial=most))
    return {"correct_size": most, **({"correct_size_min": fewest} if fewest < most else {})}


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

    @abstractmethod
    def corrected(self, families: Families) -> np.ndarray:
        """On (family, test); NaN for the tests that are not used."""

    def combine(self, families: Families) -> Arrays:
        return {"p_corrected": np.take_along_axis(self.corrected(families), families.first, 1)}


class _Maximum(_Correction):
    def corrected(self, families: Families) -> np.ndarray:
        observed = np.empty(families.used.shape)
        maxima = np.full((len(observed), *self.draws.shape), np.nan)
        for tests, scores in families.scores(_FLAT):
            observed[:, tests] = scores[..., 0]
            maxima = np.fmax(maxima, np.fmax.reduce(scores, axis=1))
        shares = _reaching(maxima, less_rounding(observed)) / (1 + families.kept[:, None])
        return np.where(families.used, shares, np.nan)


class _Fdr(_Correction):
    def corrected(self, families: Families) -> np.ndarray:
        observed = np.empty(families.used.shape)
        for tests, scores in families.scores(_FLAT):
            observed[:, tests] = scores[..., 0]
        # Rising levels are found several times faster.
        order = np.argsort(observed)
        levels = less_rounding(np.take_along_axis(observed, order, 1))
        reaching = sum(_reaching(scores, levels) for _, scores in families.scores(_FLAT))
        counts = np.empty(observed.shape)
        np.put_along_axis(counts, order, reaching, 1)

        shares = counts / (families.n_tests.clip(1) * (1 + families.kept))[:, None]
        adjusted = benjamini_hochberg(np.where(families.used, shares, np.nan))
        # The pooled null can be lighter in its tail than a test's own.
        return np.maximum(adjusted, families.by_test["p_value"])
