"""One test for many subjects or ensemble members."""

from collections.abc import Hashable, Iterable, Iterator

import numpy as np
import xarray as xr

from xr_mvjrqa._base.version import __version__
from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.outputs import Arrays, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.surrogates.scores import FEWEST_SURROGATES, p_value
from xr_mvjrqa._labels.diagnosis import Findings
from xr_mvjrqa._labels.links import ENDS
from xr_mvjrqa._results.deriving import derived, described, recorded, run_over, split_draws
from xr_mvjrqa._results.family import (
    Families,
    FamilyJob,
    check_families,
    check_reach,
    find_tests,
    warn_of_old_shift_test,
)
from xr_mvjrqa._results.summary import as_dataset, is_contrast, is_measure

# Notices a pooled finding that may come from correlated elements with different gaps.
#
# Different gaps make different shifts of surrogate k, so the surrogates are less alike than the
# observed values, and the pooled null is too narrow. Some likeness is left, which gives them away.


# A mean score above this is a finding however correlated the elements are.
_BEYOND_DOUBT = 3.0
# The share of the shifts at each end that true coupling lifts in independent elements too.
_NEAR = 0.05
_STANDARD_ERRORS = 3.5


def doubtful(families: Families, scores: np.ndarray, p_values: np.ndarray) -> np.ndarray:
    """Which families' findings are in doubt."""
    in_doubt = np.zeros(len(scores), bool)
    for lengths in (families.counts, families.by_test.get("n_states", families.counts)):
        known = np.where(families.used, lengths, np.nan)
        in_doubt |= np.fmax.reduce(known, axis=1) > np.fmin.reduce(known, axis=1)
    in_doubt &= (p_values <= 0.05) & (scores < _BEYOND_DOUBT) & (families.kept >= FEWEST_SURROGATES)
    if not in_doubt.any():
        return in_doubt

    sums: dict[int, np.ndarray] = {}
    for tests, slab in families.scores(flat=0):
        for k in np.flatnonzero(in_doubt).tolist():
            near = int(_NEAR * families.kept[k])
            null = slab[k, families.used[k, tests], 1 + near : 1 + families.kept[k] - near]
            spectra = np.fft.rfft(null)[:, 1:]
            power = abs(spectra) ** 2
            sums[k] = sums.get(k, 0) + np.stack([spectra, power, power**2]).sum(axis=1)
    for k, (spectrum, power, squares) in sums.items():
        # The covariance of all pairs, and its variance if each element's phases were its own.
        covariance = (abs(spectrum) ** 2 - power.real).sum()
        variance = max((power**2 - squares).real.sum(), 0)
        in_doubt[k] = covariance > _STANDARD_ERRORS * np.sqrt(variance) > 0
    return in_doubt


def check_gaps(found: Findings) -> Iterator[Notice]:
    if (pooled := found["doubtful"].values).any():
        among = f" in {pooled.sum():,} of {pooled.size:,} pooled tests" if pooled.size > 1 else ""
        yield Notice(
            "unequal gaps",
            f"The pooled elements have different gaps or lengths, and seem to be correlated with "
            f"each other{among}. That makes p_value too small, so it can pass for coupling. Blank "
            "the same times in all of them and test again, or use correct() instead.",
        )


def pool(result: xr.Dataset | xr.DataArray, over: Hashable | Iterable[Hashable]) -> xr.Dataset:
    """Make one test of all the elements of a dimension, such as subjects or ensemble members.

    The tests are thinned to the same number of surrogates, each is standardised among its own, and
    their mean is tested. A small p-value says that at least some elements are coupled, not that
    all are, nor that new ones would be. Elements that are correlated with each other need the same
    shifts: the same gaps, and one call or one ``rng`` seed.

    Parameters
    ----------
    result : xarray.Dataset
        The result of any test, or of ``pool``; on the accessor, the object itself. It may be
        computed, lazy or reloaded.
    over : str or sequence of str
        The dimensions of ``p_value`` to pool.

    Returns
    -------
    xarray.Dataset
        ``score`` and ``score_null``, the means of the standardised values; ``p_value``; ``n_used``,
        the number of tests pooled; and the means of their measures. Lazy if ``result`` is. Tests
        that are NaN are left out, as are those with under 19 surrogates when others have more.
        ``p_reversal`` is combined by Stouffer's method, which assumes independent elements.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(1, trials=8, rng=0)
    >>> pooled = x.mvjrqa.dependence(y).mvjrqa.pool("trial")
    >>> pooled.p_value.item(), pooled.n_used.item()
    (0.01, 8)
    """
    result = as_dataset(result)
    if is_contrast(result):
        raise ValueError(
            "Contrasts cannot be pooled, because each has its own permutations. Average each "
            "subject's trials within each condition, and contrast those means over the subjects."
        )
    tests = find_tests(result, () if over is None else over, "pool")
    warn_of_old_shift_test(result)
    job = _Mean(tests.family, tests.n_surrogates, tests.mirrors)
    found = run_over(job, tests.others, tests.operands, check_families, check_reach, check_gaps)

    dims, used, draws = list(tests.family), found["used"], found["draws"]
    variables: dict[Hashable, xr.Variable] = {}
    for name, measure in result.data_vars.variables.items():
        if is_measure(name, measure):
            variables[name] = _mean(measure, used, dims)
    score, surrogates = split_draws(draws)
    variables |= {
        "score": described("score", score),
        "score_null": described("score_null", surrogates),
        "p_value": described("p_value", found["p_value"]),
        "n_used": described("n_used", found["n_tests"], long_name="number of tests pooled"),
    }
    if "surrogate_seed" in tests.operands:
        variables["surrogate_seed"] = described("surrogate_seed", found["seed"])
    if "p_reversal" in result.data_vars:
        variables["p_reversal"] = _stouffer(result["p_reversal"].variable, dims)
    record = {"pool_version": __version__, "pool_over": recorded(dims)}
    if "pool_over" in result.attrs:
        record["pool_earlier_over"] = result.attrs["pool_over"]
    return derived(result, variables, record)


def _stouffer(p_values: xr.Variable, dims: list[Hashable]) -> xr.Variable:
    """One p-value from those of independent elements, by the sum of their normal scores."""
    from scipy.special import ndtr, ndtri

    z, own = ndtri(p_values.clip(1e-16, 1 - 1e-16)), [dim for dim in dims if dim in p_values.dims]
    pooled = ndtr(ratio(z.sum(own), np.sqrt(z.count(own))))
    return xr.Variable(pooled.dims, pooled.data, p_values.attrs)


def _mean(measure: xr.Variable, used: xr.Variable, dims: list[Hashable]) -> xr.Variable:
    """The mean over the elements that are in the test."""
    # A measure of one system, or of the recording, belongs to all its links.
    ends = [end for end in ENDS if end in used.dims and end not in measure.dims]
    used, dims = used.any(ends), [dim for dim in dims if dim not in ends]
    values = measure.astype(float).where(used)
    mean = ratio(values.sum(dims), values.count(dims))
    return xr.Variable(mean.dims, mean.data, measure.attrs)


class _Mean(FamilyJob):
    @property
    def own_outputs(self) -> Outputs:
        flags = {"used": Output(self.family, False), "doubtful": Output({}, False)}
        return {"draws": self.draws, "p_value": Output({}), "seed": Output({}), **flags}

    def combine(self, families: Families) -> Arrays:
        total = np.zeros((len(families.used), *self.draws.shape))
        for _, scores in families.scores(flat=0):
            total += np.nansum(scores, axis=1)
        means = ratio(total, families.used.sum(axis=1, keepdims=True))
        means[np.arange(means.shape[1]) > families.kept[:, None]] = np.nan
        p_values = p_value(means)
        used = np.take_along_axis(families.used, families.first, 1)
        in_doubt = doubtful(families, means[:, 0], p_values)
        return {"draws": means, "p_value": p_values, "doubtful": in_doubt, "used": used}
