"""What was found. Every number here comes from the values that the result holds now."""

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xr_mvjrqa._labels.links import ENDS
from xr_mvjrqa._report.words import (
    counted,
    each,
    extent,
    label,
    labels,
    listed,
    number,
    option,
    place,
    quoted,
    span,
)
from xr_mvjrqa._results.change import WITHIN_RECORD

_MEASURES = {
    "difference": "the difference",
    "slope": "the slope",
    "t": "t",
    "degrees_of_freedom": "the number of degrees of freedom",
    "effect_size": "the effect size",
    "correlation": "the recurrence correlation",
    "correlation_pseudo": "that of pseudo-pairs",
    "correlation_linear": "the linear term",
    "pearson": "Pearson's r",
    "pearson_first": "Pearson's r at the first level",
    "pearson_second": "Pearson's r at the second level",
    "gain": "the gain",
    "gain_xy": "the gain from x to y",
    "gain_yx": "the gain from y to x",
    "jrr": "the joint recurrence rate",
    "jrci": "the joint recurrence coupling indicator (JRCI)",
    "jrci_adjusted": "the adjusted JRCI",
    "recurrence_rate": "the recurrence rate",
    "rate_by_lag": "the rate on the diagonal",
    "rate_by_lag_pseudo": "that of the surrogates",
    "det": "determinism",
    "lam": "laminarity",
    "eigenvalue": "the eigenvalue",
    "delay": "the estimated delay, in samples,",
    "embed": "the estimated dimension",
}
_CORRECTIONS = {
    "max": "for the family-wise error rate by the maximum statistic",
    "fdr": "for the false discovery rate (Benjamini–Hochberg)",
    "cluster": "by cluster mass",
}
_LISTED = 6


def _values(result: xr.Dataset, name: str) -> str:
    """A measure in words, and its interval if it has one of its own."""
    values, bounds = result[name], []
    if "system" in values.dims and "joint" in values["system"].values:
        # The line measures of x and y alone are not about their coupling.
        return _values(result.sel(system="joint"), name).replace(" ", " of the joint plot ", 1)
    if "statistic" in values.dims:
        parts = dict(
            zip(values["statistic"].values, values.transpose("statistic", ...), strict=True)
        )
        values = parts.get("mean", values[:0])
        bounds = [parts[end] for end in ("low", "high") if end in parts]
    elif name in ("difference", "slope", "correlation"):
        bounds = [result[end] for end in ("low", "high") if end in result]
    if not values.count():
        return ""
    called = _MEASURES[name]
    if name == "effect_size":
        called += f" ({values.attrs['long_name']})" if "long_name" in values.attrs else ""
    elif name == "difference" and not option(result, "contrast_levels"):
        called = "the mean"
    level = f"{100 * option(result, 'summary_confidence', 0.95):g}%"
    dims = [dim for dim in values.dims if values.sizes[dim] > 1]
    if len(dims) > 1 or values.size > _LISTED:
        if values.min() == values.max():
            return f"{called} was {span(values)} throughout"
        median = number(np.nanmedian(values))
        return f"{called} ranged from {span(values)} (median {median}) over {quoted(dims)}"
    said = [number(value) for value in values.values.ravel()]
    if len(bounds) == 2 and all(bound.size == values.size for bound in bounds):
        for k, (low, high) in enumerate(zip(*(b.values.ravel() for b in bounds), strict=True)):
            if not np.isnan(low):
                said[k] += f" ({level} interval {number(low)} to {number(high)})"
    where = ""
    if dims:
        where = "at the rates" if dims == ["rr"] else f"for {dims[0]}"
        where = f" {where} {labels(values[dims[0]].values)}"
    return f"{called} was {listed(said)}{where}"


def effects(result: xr.Dataset, lead: str = "") -> Iterator[str]:
    """The measures. Under a test of all the trials, their mean is what was tested."""
    trial = option(result, "trial")
    names = [name for name in _MEASURES if name in result.data_vars]
    if "separation" in result.dims:
        names = [name for name in names if not name.startswith("rate_by_lag")]
    elif "rate_by_lag_pseudo" in names:
        names = ["rate_by_lag", "rate_by_lag_pseudo"]
    if "p_value" in result and trial in result.dims and trial not in result["p_value"].dims:
        lead += f"on average over '{trial}', "
        result = result[names].mean(trial).assign_attrs(result.attrs)
    if (
        option(result, "contrast_statistic") == "F"
        and "score" in result
        and not result["score"].ndim
    ):
        freedom = (
            number(result.get(f"degrees_of_freedom{end}", np.nan)) for end in ("_between", "")
        )
        lead += f"F({', '.join(freedom)}) was {number(result['score'])}; "
        names = [name for name in names if name != "degrees_of_freedom"]
    if said := [text for name in names if (text := _values(result, name))]:
        text = lead + "; ".join(said)
        yield f"{text[0].upper()}{text[1:]}."


def _tests(result: xr.Dataset, p: xr.DataArray) -> xr.DataArray:
    """The p-values with each symmetric link once."""
    if not set(ENDS) <= set(p.dims):
        return p
    symmetric = xr.DataArray(
        result.attrs["analysis"] == "network" and not option(result, "directed")
    )
    if "kind" in p.coords and result.attrs["analysis"] in ("influence", "direct_links"):
        symmetric = p["kind"] == "simultaneous"
    sources, targets = (p[end].values.tolist() for end in ENDS)
    order = {name: k for k, name in enumerate(dict.fromkeys(sources + targets))}
    later = xr.DataArray([[order[s] > order[t] for t in targets] for s in sources], dims=ENDS)
    if not (p.indexes[ENDS[0]].is_unique and p.indexes[ENDS[1]].is_unique):
        return p
    mirror = p.rename(dict(zip(ENDS, ENDS[::-1], strict=True))).reindex_like(p)
    return p.where(~(symmetric & later & mirror.notnull()))


def _family(result: xr.Dataset, p: xr.DataArray) -> str:
    """The correction in words."""
    method, over = option(result, "correct_method"), each(option(result, "correct_over"))
    if method is None:
        return "The p-values were corrected, but the result no longer records how."
    how = _CORRECTIONS.get(method, f"by '{method}'")
    if method == "max" and option(result, "contrast_design") == WITHIN_RECORD:
        how = "for the family-wise error rate after Holm"
    held = int(p.count([dim for dim in over if dim in p.dims]).max())
    size, fewest = option(result, "correct_size"), option(result, "correct_size_min")
    if size is not None and held > size:
        return (
            "The p-values were corrected in separate families and joined afterwards, so no "
            "correction covers them all."
        )
    family = ""
    if size is not None:
        bound = "at most " * bool(option(result, "correct_size_is_bound"))
        family = f", in a family of {bound}{f'{fewest:,} to ' if fewest else ''}"
        family += counted(size, "test")
    text = f"The p-values were corrected {how}{f' over {quoted(over)}' if over else ''}{family}"
    if size is not None and held < size and not bound:
        text += f", of which this result holds {held:,}"
    elif size is None:
        text += f", in a family of which this result holds {counted(held, 'test')}"
    # After renaming or stacking, the record no longer says which dimensions are meant.
    apart = [dim for dim in p.dims if dim not in over and p.sizes[dim] > 1]
    if apart and all(dim in result.coords or dim in p.dims for dim in over):
        text += f", separately for each {quoted(apart)} and not across them"
    if forming := option(result, "correct_threshold_p"):
        along = each(option(result, "correct_along"))
        text += (
            f". Clusters joined tests with a nominal p of at most {forming:g} that were neighbours"
        )
        text += f" along {quoted(along)}" * bool(along)
        text += ", given an adjacency matrix" * bool(option(result, "correct_adjacency"))
    return f"{text}."


def _floor(result: xr.Dataset) -> float:
    """The smallest p that the surrogates allow. In an exact test, mirror images tie for the top."""
    null = result.get("score_null", result.get("jrci_null"))
    if null is None or "surrogate" not in null.dims:
        return np.nan
    n = null.count("surrogate")
    if not option(result, "contrast_exact") or "score" not in result:
        return 1 / (1 + int(n.max()))
    top = np.fmax(null.max("surrogate"), result["score"])
    top = top - 1e-9 * abs(top.clip(-1e30, 1e30))
    tied = (null >= top).sum("surrogate") + (result["score"] >= top)
    return float((tied / (1 + n)).where(tied > 0).min())


def _p(result: xr.Dataset, p: float, corrected: bool, alpha: float) -> str:
    # More digits, where rounding would hide on which side of the level p lies.
    digits = 2 if abs(p - alpha) > 0.02 * alpha else 4
    text = f"{'corrected ' * corrected}p = {number(p, digits) if p > 1e-6 else f'{p:.1e}'}"
    return text + ", the smallest attainable" * bool(p < 1 and np.isclose(p, _floor(result)))


def _clusters(result: xr.Dataset, p: xr.DataArray, alpha: float) -> Iterator[str]:
    over = each(option(result, "correct_over"))
    apart = [dim for dim in p.dims if dim not in over]
    found = []
    for index in np.ndindex(*(p.sizes[dim] for dim in apart)):
        at: dict[Hashable, int] = dict(zip(apart, index, strict=True))
        part, own = result.isel(at), p.isel(at)
        numbers = part["cluster"].where(own <= alpha)
        for k in np.unique(numbers.values[numbers.notnull().values]):
            inside = numbers == k
            about = [place(result, at)] * bool(at)
            for dim in inside.dims:
                held = inside.any([other for other in inside.dims if other != dim])
                about.append(extent(part, dim, np.flatnonzero(held.values)))
            about.append(_p(part, float(own.where(inside).min()), True, alpha))
            found.append(f"{counted(int(inside.sum()), 'test')} ({'; '.join(about)})")
    held_by = f", with {listed(found)}" * (len(found) <= _LISTED)
    yield (
        f"The result holds {counted(len(found), 'cluster')} that passed{held_by}. A cluster's "
        "p-value is for the whole of it, and does not establish where the effect begins or ends."
    )


def _links(result: xr.Dataset, p: xr.DataArray, alpha: float) -> Iterator[str]:
    """Each link that passed, read as the figure reads it."""
    found: dict[str, list[str]] = {}
    for index in np.argwhere((p <= alpha).values):
        at = dict(zip(p.dims, index.tolist(), strict=True))
        link = result.isel(at)
        if not all(name in link.coords for name in (*ENDS, "kind")):
            return
        source, target = (label(link[end].values) for end in ENDS)
        others = {d: k for d, k in at.items() if d not in (*ENDS, "kind") and p.sizes[d] > 1}
        about = [place(result, others)] * bool(others)
        about.append(_p(link, float(p[at]), p.name == "p_corrected", alpha))
        reading = "is linked within one sample to"
        if link["kind"] == "lagged":
            reversal = float(link.get("p_reversal", np.nan))
            reading = "drives" if reversal <= alpha else "only predicts"
            about.append(f"time reversal p = {number(reversal, 2)}")
            if "best_lag" in link and "pool_over" not in result.attrs:
                about.append(f"lag {number(link['best_lag'])}")
        if "correlation" in link:
            about.append(f"correlation {span(link['correlation'])}")
        found.setdefault(reading, []).append(f"{source} {reading} {target} ({'; '.join(about)})")
    if found.keys() & {"drives", "only predicts"}:
        yield (
            "A source is said to drive its target if the lagged test and an uncorrected test of "
            "time reversal both pass, and only to predict it if the first alone does."
        )
    for reading, links in sorted(found.items()):
        many = f"in {len(links):,} links the source {reading} the target"
        yield f"We found that {listed(links) if len(links) <= _LISTED else many}."


def findings(result: xr.Dataset, alpha: float) -> Iterator[str]:
    """Of a result with p-values that are still tests."""
    corrected = "p_corrected" in result
    p = _tests(result, result["p_corrected" if corrected else "p_value"])
    n, passed = int(p.count()), int((p <= alpha).sum())
    if not n:
        yield "The result holds no test that could be made, so nothing follows from it."
        return
    if corrected:
        yield _family(result, p)
    sought = "Excess recurrence" if result.attrs["analysis"] == "cross" else "Coupling"
    if "contrast_version" in result.attrs:
        sought = "A slope" if option(result, "contrast_statistic") == "slope" else "A difference"
        sought = "A mean above 0" if option(result, "contrast_sides") == 1 else sought
    score = result.get("score")
    strength = -score.transpose(*p.dims) if score is not None and {*score.dims} == {*p.dims} else p
    first = np.lexsort((strength.values.ravel(), p.values.ravel()))[0]
    at: dict[Hashable, int] = dict(
        zip(p.dims, map(int, np.unravel_index(first, p.shape)), strict=True)
    )
    best = result.isel(at)
    smallest = _p(best, float(p[at]), corrected, alpha)
    level = f"at the {100 * alpha:g}% level"
    if n == 1:
        yield f"{sought} was {'detected' if passed else 'not detected'} {level} ({smallest})."
    elif not passed:
        kind = "tests" if corrected else "uncorrected tests"
        yield f"{sought} was not detected {level} in any of the {n:,} {kind}."
    elif corrected and option(result, "correct_method") == "cluster" and "cluster" in result:
        yield f"{sought} was detected {level}."
        yield from _clusters(result, p, alpha)
    elif corrected:
        yield f"{sought} was detected {level} in {passed:,} of the {n:,} tests."
    else:
        yield (
            f"Of {n:,} tests, {passed:,} had p ≤ {alpha:g}. These p-values are not corrected for "
            f"multiple comparisons, and chance alone would give about {number(alpha * n, 2)} such "
            "tests, so they do not establish a finding."
        )
    if not passed and (floor := _floor(result)) > alpha:
        yield f"No test could have passed, since the smallest attainable p is {number(floor, 2)}."
    if passed and (corrected or n == 1) and "p_reversal" in result:
        yield from _links(result, p, alpha)
    elif n == 1:
        yield from effects(best)
    else:
        where = place(result, {dim: k for dim, k in at.items() if p.sizes[dim] > 1})
        which = "strongest evidence" if passed else "nearest to a finding"
        yield f"The {which} was at {where} ({smallest})."
        yield from effects(best, "There, where selection favours large values, ")
