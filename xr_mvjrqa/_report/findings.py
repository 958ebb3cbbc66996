"""What was found. Every number here comes from the values that the result holds now."""

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xr_mvjrqa._labels.links import ENDS
from xr_mvjrqa._report.words import (
    counted,
    each,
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
    "effect_size": "the effect size",
    "t": "t",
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
    if "statistic" in values.dims:
        parts = dict(
            zip(values["statistic"].values, values.transpose("statistic", ...), strict=True)
        )
        values = parts.get("mean", values[:0])
        bounds = [parts[end] for end in ("low", "high") if end in parts]
    elif name == ("difference" if "difference" in result else "correlation"):
        bounds = [result[end] for end in ("low", "high") if end in result]
    if not values.count():
        return ""
    level = f"{100 * option(result, 'summary_confidence', 0.95):g}%"
    dims = [dim for dim in values.dims if values.sizes[dim] > 1]
    if len(dims) > 1 or values.size > _LISTED:
        median = number(np.nanmedian(values))
        return f"{_MEASURES[name]} ranged from {span(values)} (median {median}) over {quoted(dims)}"
    said = [number(value) for value in values.values.ravel()]
    if len(bounds) == 2 and all(bound.size == values.size for bound in bounds):
        for k, (low, high) in enumerate(zip(*(b.values.ravel() for b in bounds), strict=True)):
            if not np.isnan(low):
                said[k] += f" ({level} interval {number(low)} to {number(high)})"
    where = ""
    if dims:
        where = "at the rates" if dims == ["rr"] else f"for {dims[0]}"
        where = f" {where} {labels(values[dims[0]].values)}"
    return f"{_MEASURES[name]} was {listed(said)}{where}"


def effects(result: xr.Dataset, lead: str = "") -> Iterator[str]:
    """The measures. Under a test of all the trials, their mean is what was tested."""
    trial = option(result, "trial")
    names = [name for name in _MEASURES if name in result.data_vars]
    if "p_value" in result and trial in result.dims and trial not in result["p_value"].dims:
        lead += f"{'on' if lead else 'On'} average over {result.sizes[trial]} of '{trial}', "
        result = result[names].mean(trial).assign_attrs(result.attrs)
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
    # After renaming or stacking, the record no longer says which dimensions are meant.
    apart = [dim for dim in p.dims if dim not in over and p.sizes[dim] > 1]
    if apart and all(dim in result.coords or dim in p.dims for dim in over):
        text += f", separately for each {quoted(apart)} and not across them"
    return f"{text}."


def _p(result: xr.Dataset, p: float, corrected: bool, alpha: float) -> str:
    text = f"{'corrected ' * corrected}p = {number(p, 2 if abs(p - alpha) > 0.01 * alpha else 4)}"
    if "score_null" in result and "surrogate" in result["score_null"].dims:
        n = int(result["score_null"].count("surrogate").max())
        if np.isclose(p * (n + 1), 1):
            return f"{text}, the smallest attainable"
    return text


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
    sought = "A difference" if "difference" in result else "Coupling"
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
        yield f"{sought} was not detected {level} in any of the {n:,} tests."
    elif corrected:
        yield f"{sought} was detected {level} in {passed:,} of the {n:,} tests."
    else:
        yield (
            f"Of {n:,} tests, {passed:,} had p ≤ {alpha:g}. These p-values are not corrected for "
            f"multiple comparisons, and chance alone would give about {number(alpha * n, 2)} such "
            "tests, so they do not establish a finding."
        )
    if not passed and "score_null" in result and "surrogate" in result["score_null"].dims:
        floor = 1 / (1 + int(result["score_null"].count("surrogate").max()))
        if floor > alpha:
            yield f"The test could not have passed: its smallest possible p is {number(floor, 2)}."
    if passed and (corrected or n == 1) and "p_reversal" in result:
        yield from _links(result, p, alpha)
    elif n == 1:
        yield from effects(best)
    else:
        where = place(result, {dim: k for dim, k in at.items() if p.sizes[dim] > 1})
        yield f"The strongest evidence was at {where} ({smallest})."
        yield from effects(best, "There, ")
