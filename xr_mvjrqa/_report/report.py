"""The methods paragraph, and the checks that its record still describes the result."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xr_mvjrqa._plots.marks import checked_alpha, holds_averaged_tests
from xr_mvjrqa._report import methods
from xr_mvjrqa._report.findings import effects, findings
from xr_mvjrqa._report.words import each, label, listed, option, quoted
from xr_mvjrqa._results.family import made_by_old_shift_test
from xr_mvjrqa._results.summary import as_dataset

_REFERENCES = {
    "Wallot and Mønster": "Wallot, S. and Mønster, D., Multivariate Joint Recurrence "
    "Quantification Analysis: detecting coupling between time series of different "
    "dimensionalities, arXiv:2303.16907.",
    "Marwan et al. 2007": "Marwan, N., Romano, M. C., Thiel, M. and Kurths, J. (2007), Recurrence "
    "plots for the analysis of complex systems, Physics Reports 438, 237–329, "
    "doi:10.1016/j.physrep.2006.11.001.",
}


def report(result: xr.Dataset | xr.DataArray, alpha: float = 0.05) -> str:
    """Write a methods paragraph: the inputs, options, tests, finding, version and references.

    It states only what the result records, so add your own preprocessing.

    Parameters
    ----------
    result : xarray.Dataset
        The result of any analysis, or of ``pool``, ``correct``, ``contrast`` or ``summary``; on
        the accessor, the object itself. It may be reloaded. A lazy one is computed.
    alpha : float, default 0.05
        The level at which a test counts as a finding.

    Returns
    -------
    str
        One paragraph and, after an empty line, the works that it cites.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(1, trials=8, rng=0)
    >>> text = x.mvjrqa.dependence(y).mvjrqa.pool("trial").mvjrqa.report()
    >>> "Coupling was detected at the 5% level (p = 0.01, the smallest attainable)." in text
    True
    """
    result, alpha = as_dataset(result), checked_alpha(alpha)
    if result.attrs.get("analysis") not in methods.ANALYSES:
        raise ValueError(
            "This object does not record an analysis, so there is nothing to report. Call report() "
            "on a whole result, such as x.mvjrqa.dependence(y). Arithmetic and means can drop the "
            "record; pool() and summary() keep it."
        )
    text = " ".join(_sentences(result.compute(), alpha))
    cited = methods.ANALYSES[result.attrs["analysis"]]
    return "\n\n".join([text, *(work for key, work in _REFERENCES.items() if key in cited)])


def _sentences(result: xr.Dataset, alpha: float) -> Iterator[str]:
    if "p_xy" in result and "p_value" not in result:
        # Older archives keep the two directions apart.
        both = xr.concat([result["p_xy"], result["p_yx"]], "direction")
        result = result.assign(p_value=both.assign_coords(direction=["x to y", "y to x"]))
    if "q_value" in result and "p_corrected" not in result:
        result = result.assign(p_corrected=result["q_value"])
        result = result.assign_attrs(correct_method="fdr", correct_over=["source", "target"])
    null = result.get("score_null", result.get("jrci_null"))
    drawn = None
    if null is not None and "surrogate" in null.dims:
        counts = null.count("surrogate").values
        drawn = counts[counts > 0] if counts.any() else None
    if _joined(result):
        yield (
            "This result was joined from several or reshaped, and records only the first analysis. "
            "The inputs and methods that follow are that one's, and may not hold for the rest."
        )
    yield methods.subject(result)
    yield from methods.period(result)
    yield from methods.options(result)
    if diagonals := option(result, "diagonals"):
        yield (
            f"The values are estimates from a sample of up to {diagonals:,} circular diagonals of "
            f"the recurrence matrices, stratified by lag (seed {option(result, 'rng')})."
        )
    yield from methods.surrogates(result, drawn)
    yield from methods.steps(result, drawn)
    chosen = [f"{k} = {label(v.values)}" for k, v in result.coords.items() if not v.ndim]
    if chosen := sorted(c for c in chosen if c != f"rr = {label(option(result, 'rr'))}"):
        yield f"The values reported here are for {listed(chosen)}."
    if fewer := _fewer(result):
        yield f"Only part of the analysis is reported here: {listed(fewer)}."
    if lost := _lost(result):
        yield f"The values were afterwards averaged or selected over {quoted(lost)}."
    # Counts turn to floats in a mean, which shows it even where all the p-values were equal.
    types = [result[name].dtype.kind for name in ("n_states", "n_used") if name in result]
    tested = set(lost) - {"rr", option(result, "trial") if "n_trials" in result.attrs else None}
    averaged = bool(tested) and "f" in types
    if "p_value" not in result and "p_corrected" not in result:
        yield from effects(result)
        yield "The result holds no test of significance."
    elif made_by_old_shift_test(result):
        yield from effects(result)
        yield (
            "Its p-values come from the old shift test, which finds coupling too often in smooth "
            f"or periodic data, and are not reported. Run {result.attrs['analysis']}() again."
        )
    elif averaged or holds_averaged_tests(result):
        yield (
            "The p-values were averaged or otherwise altered after the analysis, so they are no "
            "longer a test, and no finding is reported. For one test of several, use pool()."
        )
    else:
        yield from findings(result, alpha)
    versions = [str(v) for k, v in sorted(result.attrs.items()) if k.endswith("_version")]
    made = str(result.attrs.get("mvjrqa_version", "of an unrecorded version"))
    later = sorted(set(versions) - {made})
    yield f"The analysis used xr_mvjrqa {made}{f', and later steps {listed(later)}' * bool(later)}."


def _joined(result: xr.Dataset) -> bool:
    """Whether the values show that the attributes, which are the first result's, miss some."""
    if (made := option(result, "result_sizes")) is not None:
        renamed = [size for dim, size in made.items() if dim not in {*result.dims, *result.coords}]
        for dim, size in result.sizes.items():
            known = size <= made[dim] if dim in made else size == 1 or size in renamed
            if not known and dim not in ("surrogate", "surrogate_", "statistic"):
                return True
    for name, key in (("rr", "rr"), ("lag", "lags")):
        asked = each(option(result, key))
        if asked and name in result.coords and not np.isin(result[name].values, asked).all():
            return True
    return "n_states" in result and bool(
        (result["n_states"] > option(result, "n_samples", np.inf)).any()
        and "p_reversal" not in result
    )


def _fewer(result: xr.Dataset) -> list[str]:
    made = option(result, "result_sizes", {})
    sizes = {dim: result.sizes[dim] for dim in made if dim in result.dims}
    return [
        f"{n:,} of the {made[dim]:,} along '{dim}'" for dim, n in sizes.items() if n < made[dim]
    ]


def _lost(result: xr.Dataset) -> list[str]:
    """The dimensions that went without a label or a recorded step to say how."""
    made = option(result, "result_sizes", {})
    steps = ("pool_over", "pool_earlier_over", "summary_over")
    known = {*result.dims, *result.coords, *(d for k in steps for d in each(option(result, k)))}
    new = [size for dim, size in result.sizes.items() if dim not in made and dim != "surrogate"]
    # These drop dimensions of their own accord.
    if "contrast_version" in result.attrs or "summary_over" in result.attrs:
        return []
    known |= {"block", "length", "system"}
    if "window" not in result.attrs:
        known.add(option(result, "dim"))
    if "p_reversal" in result and "n_trials" in result.attrs:
        known.add(option(result, "trial"))
    return [dim for dim, size in made.items() if dim not in known and size > 1 and size not in new]
