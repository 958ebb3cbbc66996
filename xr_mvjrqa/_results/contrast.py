"""A test of conditions, a covariate or one sample: by permutation, or within one record."""

import math
import numbers
from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.checks import Seed, brief, flag, generator, suggestion, whole_number
from xr_mvjrqa._base.settings import MAX_RESAMPLES, check_bytes, check_count
from xr_mvjrqa._base.version import __version__
from xr_mvjrqa._base.warn import Notice, warn
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._labels.diagnosis import Findings
from xr_mvjrqa._labels.variables import CONTRAST_SCORES, LONG_NAMES
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._results.change import WITHIN_RECORD, change_between
from xr_mvjrqa._results.deriving import (
    SURROGATE,
    derived,
    described,
    refuse_empty,
    run_over,
    split_draws,
)
from xr_mvjrqa._results.permuted_t import Groups, Independent, Paired, PermutedT, Repeated, Slope
from xr_mvjrqa._results.summary import as_dataset, warn_of_dependent

_LEVELS_SHOWN = 6


class Design(NamedTuple):
    name: str  # the attribute ``contrast_design``
    statistic: str
    levels: list[Any]
    # The dimension of the conditions, if each observation has them all.
    along: Hashable | None = None
    # Otherwise, the positions of the observations to use.
    used: np.ndarray | slice = slice(None)
    # The covariate, or the number of each used observation's group.
    labels: tuple[float, ...] = ()


def _design(result: xr.Dataset, by: Hashable, over: Hashable, slope: bool) -> Design:
    if by is None:
        if slope:
            raise ValueError(f"slope=True needs by, the name of a covariate along {over!r}.")
        return Design("one sample", "t", [])
    if not isinstance(by, Hashable):
        raise TypeError(
            f"by must be the name of a coordinate or a dimension, not {brief(by)}. Attach labels "
            f"with result.assign_coords(condition=({over!r}, labels)), and pass 'condition'."
        )
    if by not in result.variables and by not in result.dims:
        names = list(dict.fromkeys([*result.coords, *result.dims]))
        raise ValueError(
            f"The result has no coordinate or dimension {by!r}, only {tuple(names)}."
            f"{suggestion(by, names)} Attach labels with "
            f"result.assign_coords(condition=({over!r}, labels))."
        )
    dims = result[by].dims
    if len(dims) != 1:
        way_out = "Select one element of the others first" if dims else "Keep all the conditions"
        raise ValueError(
            f"by must run along {over!r} alone, or be another dimension, but {by!r} has the "
            f"dimensions {dims}. {way_out}."
        )
    labels = pd.Series(result[by].values)
    if slope:
        return _covariate(labels, by, over, dims[0])
    if dims == (over,):
        return _groups(labels, by, over)
    levels = _plain(labels.tolist())
    if len(levels) < 2 or (by != dims[0] and len(levels) > 2 and labels.duplicated().any()):
        hint = f" For independent groups along {dims[0]!r}, pass over={dims[0]!r}."
        raise _wrong_levels(by, levels, "each condition once", hint * (by != dims[0]))
    if len(levels) == 2:
        return Design("paired", "t", levels, dims[0])
    return Design("repeated", "F", levels, dims[0])


def _groups(labels: pd.Series, by: Hashable, over: Hashable) -> Design:
    # In an archive, and so in every result, missing text is empty.
    codes, unique = pd.factorize(labels.mask(labels.astype(object) == ""), sort=True)
    levels = _plain(unique.tolist())
    if len(levels) < 2:
        raise _wrong_levels(by, levels, "two conditions or more")
    if (sizes := np.bincount(codes[codes >= 0])).min() < 2:
        hint = " For a covariate, pass slope=True." * (labels.dtype.kind in "iuf")
        raise ValueError(
            f"Each condition needs at least two observations along {over!r}, but "
            f"{by} = {levels[sizes.argmin()]!r} has one.{hint}"
        )
    used = _labelled(codes >= 0, by, over)
    used = used[np.argsort(codes[used], kind="stable")]
    statistic = "t" if len(levels) == 2 else "F"
    return Design("independent", statistic, levels, None, used, tuple(codes[used].tolist()))


def _covariate(labels: pd.Series, by: Hashable, over: Hashable, along: Hashable) -> Design:
    if labels.dtype.kind not in "biuf":
        raise ValueError(f"slope=True needs numbers, but {by!r} holds {labels.dtype}. Convert it.")
    x = labels.to_numpy(float)
    known = np.isfinite(x)
    if np.unique(x[known]).size < 2 or (known.sum() < 3 if along == over else not known.all()):
        raise ValueError(
            f"A slope needs different values of {by!r}: for three observations or more along "
            f"{over!r}, or for every element of another dimension."
        )
    if along != over:
        return Design("repeated", "slope", [], along, labels=tuple(x.tolist()))
    used = _labelled(known, by, over)
    return Design("covariate", "slope", [], None, used, tuple(x[used].tolist()))


def _labelled(known: np.ndarray, by: Hashable, over: Hashable) -> np.ndarray:
    if unlabelled := (~known).sum():
        warn(f"Left out {unlabelled:,} of {known.size:,} along {over!r}, which have no {by!r}.")
    return np.flatnonzero(known)


def _plain(levels: list[Any]) -> list[Any]:
    return [level if isinstance(level, int | float) else str(level) for level in levels]


def _wrong_levels(by: Hashable, levels: list[Any], needed: str, hint: str = "") -> Exception:
    shown = ", ".join(map(repr, levels[:_LEVELS_SHOWN])) + ", …" * (len(levels) > _LEVELS_SHOWN)
    return ValueError(f"contrast() needs {needed}, but {by!r} has {len(levels)}: [{shown}].{hint}")


# These rise when one system alone gets smoother.
_CONFOUNDED = ("jrci", "jrr", "sync")
# Of our variables, only these are 0 by chance.
_CENTRED = (
    *("correlation", "correlation_linear", "pearson", "contribution", "gain", "gain_xy", "gain_yx"),
    *("difference", "slope", "t", "effect_size", "z_score"),
)
_UNSUITED: dict[type[PermutedT], tuple[str, str]] = {
    Paired: (
        "The values are skewed away from the effect",
        "Look for outliers, or add observations",
    ),
    Slope: ("The values spread more at the covariate's extremes", "Try the covariate's ranks"),
    Repeated: ("The levels differ in variance or correlation", "Compare two levels at a time"),
}
_EFFECT_SIZES = {
    Paired: "Cohen's d_z",
    Independent: "Hedges' g",
    Groups: "eta squared",
    Repeated: "partial eta squared",
    Slope: "Pearson's r with the covariate",
}


def contrast(
    result: xr.Dataset | xr.DataArray,
    by: Hashable | None,
    *,
    over: Hashable = "trial",
    measure: Hashable = "correlation",
    combine_rates: bool = False,
    baseline: tuple[Any, Any] | None = None,
    slope: bool = False,
    n_permutations: int = 9999,
    rng: Seed = None,
) -> xr.Dataset:
    """Test whether a measure differs between conditions, follows a covariate, or exceeds 0.

    Each element of the other dimensions, such as ``rr``, gets a test of its own. All share their
    permutations, so ``correct`` can follow. Observations that are NaN are left out.

    Two labels of ``dependence(by=..., interval=True)`` can be compared within one record, if the
    result has no trials or ``over`` is None. Eras then use their two standard errors, and labels
    that interleave, as seasons do, use the paired differences of shared blocks of time.

    Parameters
    ----------
    result : xarray.Dataset or xarray.DataArray
        The result of any analysis, or one of its variables; on the accessor, the object itself.
        It may be computed, lazy or reloaded.
    by : str or None
        A coordinate along ``over``, for independent groups: Welch's t is permuted, or Welch's F
        for more than two. Or another dimension, for repeated observations: two levels' differences
        change sign, and more levels are permuted within each observation, for a repeated-measures
        F. None tests one sample against 0 by changing signs, after subtracting any
        ``correlation_pseudo``. That test is one-sided, unless there is a baseline.
    over : str
        The dimension of the observations, which must be independent of each other.
    measure : str
        The variable to compare. ``jrci``, ``jrr`` and ``sync`` give a warning, because they differ
        between conditions when one system alone gets smoother.
    combine_rates : bool, default False
        Make one test of the mean over the rates. An observation that lacks a rate which others
        have is left out.
    baseline : (start, stop), optional
        Subtract each observation's mean over the windows whose labels lie in this range, ends
        included. Either end may be None. A window's label is its centre.
    slope : bool, default False
        Take ``by`` as a number, and test the least-squares slope on it. If ``by`` runs along
        another dimension than ``over``, each observation's own slope changes sign.
    n_permutations : int
        How many permutations to draw; all of them if there are no more.
    rng : int, numpy.random.Generator or None
        Seed or source of the permutations. The attribute ``contrast_rng`` records a seed that
        repeats them.

    Returns
    -------
    xarray.Dataset
        ``difference``, the second condition less the first, in the dimension's order or else
        sorted, or the mean of one sample, or in its place ``slope``; ``low`` and ``high``, its
        two-sided 95% interval after Student or Welch; the signed ``t`` and ``t_null``;
        ``degrees_of_freedom``; ``effect_size``, which is Hedges' g, d_z for pairs and one sample,
        or r for a covariate; ``score``, the size of t, or t itself if one-sided; ``score_null``;
        ``p_value``; and ``n_used``, the observations or pairs. Lazy if ``result`` is. The attribute
        ``contrast_levels`` lists the conditions.

        With more than two levels, ``score`` is F and ``effect_size`` is η², partial if repeated.
        There is ``degrees_of_freedom_between``, but no difference, interval or t.

        Within one record, there are no scores, effect sizes or counts.
        ``paired`` says whether the labels
        interleave, and ``pearson_first`` and ``pearson_second`` keep any ``pearson``.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear([0, 6], trials=8, rng=0)
    >>> result = x.mvjrqa.dependence(y, rr=0.5, n_surrogates=0).mvjrqa.contrast("coupling")
    >>> bool(result.low > 0), result.p_value.item() == 2 / 2**8
    (True, True)
    >>> tested = x.mvjrqa.dependence(y, n_surrogates=0).sel(coupling=6)
    >>> tested.mvjrqa.contrast(None, combine_rates=True).p_value.item() == 1 / 2**8
    True
    """
    if isinstance(result, xr.DataArray) and measure == "correlation":
        measure = "value" if result.name is None else result.name
    result = as_dataset(result)
    combine_rates, slope = flag("combine_rates", combine_rates), flag("slope", slope)
    labelled = isinstance(by, str) and by == result.attrs.get("by")
    if labelled and over in ("trial", None) and over not in result.dims:
        if slope or baseline is not None:
            raise ValueError("slope and baseline need repeated observations. Name them with over=.")
        return _within_record(result, by, measure, combine_rates)
    values = _values(result, measure, over)
    wanted = whole_number("n_permutations", n_permutations)
    random = generator(rng)
    seed = int(rng) if isinstance(rng, numbers.Integral) else int(random.integers(2**53))
    design = _design(result, by, over, slope)
    if design.along is not None and design.along not in values.dims:
        raise ValueError(
            f"{measure!r} does not run along {design.along!r}, only along {values.dims}."
        )
    units, of = values.attrs.get("units", "1"), str(measure)
    pseudo = _pseudo(result, measure, baseline) if by is None else None
    if pseudo:
        values, of = values - result[pseudo].variable, f"{of} less pseudo-pairs"
    values = values.isel({over: design.used})
    if averaged := combine_rates and "rr" in values.dims:
        values, of = _mean_of_rates(values, [over, design.along]), f"mean {of}"
    if baseline is not None:
        values, baseline = _less_baseline(result, values, baseline, over)
        of += " from baseline" if pseudo else " less baseline"

    sides = 1 if by is None and baseline is None else 2
    job, values = _job(design, values, over, wanted, seed, sides)
    dims = [dim for dim in values.dims if dim not in (over, design.along)]
    n_tests, signed = math.prod(values.sizes[dim] for dim in dims), design.statistic != "F"
    way_out = "Lower n_permutations"
    check_count("permutations", job.n_draws - 1, MAX_RESAMPLES, way_out)
    width = job.n_observations * (job.n_levels if isinstance(job, Repeated) else 1)
    check_bytes(f"{job.n_draws:,} permutations", 24 * job.n_draws * width, way_out)
    if values.chunks is None:
        size = 8 * n_tests * job.n_draws * (sides if signed else 1)
        check_bytes(f"score_null{' and t_null' * signed} for {n_tests:,} tests", size, way_out)
    if measure in _CONFOUNDED:
        warn(
            f"{measure} differs between conditions when one system alone gets smoother, without "
            "any coupling. Compare the correlation of dependence() instead, which does not."
        )
    warn_of_dependent(result, [measure], [over])
    found = run_over(job, dims, {"values": values}, partial(_check, over, type(job)))

    record = {
        "contrast_version": __version__,
        "contrast_by": by,
        "contrast_levels": [str(level) for level in design.levels] or None,
        "contrast_over": over,
        "contrast_measure": measure,
        "contrast_design": design.name,
        "contrast_statistic": design.statistic,
        "contrast_sides": sides,
        "contrast_baseline": baseline,
        "contrast_combine_rates": averaged,
        "contrast_less_pseudo": bool(pseudo),
        "contrast_n_permutations": job.n_draws - 1,
        "contrast_exact": job.exact,
        "contrast_rng": seed,
    }
    variables = _variables(found, design, job, by, of, units)
    return _derived(result.drop_dims(SURROGATE, errors="ignore"), variables, record)


def _pseudo(result: xr.Dataset, measure: Hashable, baseline: Any) -> str | None:
    """The variable to subtract from one sample, for its mean to be 0 by chance."""
    if (name := f"{measure}_pseudo") in result.data_vars:
        return name
    if baseline is None and measure in LONG_NAMES and measure not in _CENTRED:
        raise ValueError(
            f"contrast(None) tests against 0, but {measure} is not 0 by chance. Use the "
            "correlation of dependence(), pass baseline=, or subtract the chance level and rename."
        )
    return None


def _mean_of_rates(values: xr.Variable, observations: list[Hashable]) -> xr.Variable:
    """Every observation of a test averages the same rates, since the rates differ in level."""
    if "rr" in observations:
        raise ValueError(
            "combine_rates=True averages over 'rr', so by and over cannot run along it."
        )
    usable = values.notnull().any([dim for dim in observations if dim is not None])
    return ratio(values.where(usable, 0).sum("rr", skipna=False), usable.sum("rr"))


def _less_baseline(
    result: xr.Dataset, values: xr.Variable, baseline: Any, over: Hashable
) -> tuple[xr.Variable, tuple[Any, Any]]:
    """The values less their mean over the baseline, and its first and last window's labels."""
    if not isinstance(baseline, tuple | list | np.ndarray) or len(baseline) != 2:
        raise TypeError(f"baseline must be (start, stop), as in (None, 0), not {brief(baseline)}.")
    starts = result["window_start"].dims if "window_start" in result.coords else ()
    axes = (safe_name(result.attrs.get("dim", "time")), *starts)
    dim = next((dim for dim in axes if dim in values.dims and dim != over), None)
    if dim is None:
        raise ValueError(
            f"baseline needs windows along {axes[0]!r}, beside the observations along {over!r}, "
            f"but the dimensions are {values.dims}. Run the analysis with window=."
        )
    labels = result[dim].to_index()
    order = labels.argsort()
    labels = labels[order]
    span = f"The windows along {dim!r} run from {labels[0]} to {labels[-1]}."
    try:
        start, stop = baseline
        if labels.dtype.kind in "iuf":
            # A centre of 0 s may be stored as 1e-17.
            slack = 1e-9 * float(labels[-1] - labels[0])
            start = None if start is None else start - slack
            stop = None if stop is None else stop + slack
        chosen = labels.slice_indexer(start, stop)
    except (TypeError, ValueError, KeyError) as error:
        raise TypeError(
            f"baseline={brief(baseline)} is not in the windows' labels. {span}"
        ) from error
    if not (held := labels[chosen]).size:
        raise ValueError(f"baseline={brief(baseline)} holds no window. {span}")
    first, last = _plain(held[[0, -1]].tolist())
    base = values.isel({dim: order[chosen]})
    return values - ratio(base.sum([dim]), base.count([dim])), (first, last)


def _job(
    design: Design, values: xr.Variable, over: Hashable, wanted: int, seed: int, sides: int
) -> tuple[PermutedT, xr.Variable]:
    """The job for a design, and the values as it takes them."""
    common, values = (values.sizes[over], wanted, seed), values.transpose(..., over)
    if design.name == "covariate":
        return Slope(*common, design.labels), values
    if design.name == "independent":
        if design.statistic == "F":
            return Groups(*common, design.labels), values
        return Independent(*common, design.labels.count(0)), values
    if values.sizes[over] < 2:
        counted = "pairs" if design.name == "paired" else "observations"
        raise ValueError(f"A {design.name} contrast needs at least two {counted} along {over!r}.")
    if design.statistic == "slope":
        x = xr.Variable([design.along], np.array(design.labels) - np.mean(design.labels))
        values = (values * x / (x**2).sum()).sum([design.along], skipna=False)
    elif design.along is not None:
        values = values.transpose(..., design.along, over)
    if design.statistic == "F":
        return Repeated(*common, len(design.levels)), values
    return Paired(*common, sides=sides), values


def _variables(
    found: Findings, design: Design, job: PermutedT, by: Hashable, of: str, units: str
) -> dict[Hashable, xr.Variable]:
    variables: dict[Hashable, xr.Variable] = {}

    def add(name: str, values: xr.Variable, **attrs: str) -> None:
        variables[name] = described(name, values, **attrs)

    draws, freedom, levels = found["draws"], found["freedom"], design.levels
    if design.statistic == "F":
        score, tails = "F", "p-value of F"
        between = xr.full_like(freedom, len(levels) - 1).where(freedom.notnull())
        add("degrees_of_freedom_between", between)
    else:
        name = "slope" if design.statistic == "slope" else "difference"
        of += (
            f": {levels[1]} less {levels[0]}" if levels else f": slope on {by}" * (name == "slope")
        )
        add(name, found["difference"], long_name=of, units=units)
        for end in ("low", "high"):
            add(end, found[end], long_name=LONG_NAMES[end].replace("difference", name), units=units)
        for name, part in zip(("t", "t_null"), split_draws(draws), strict=True):
            add(name, part)
        score, tails = "t", "one-sided p-value"
        if job.sides == 2:
            score, tails, draws = "absolute t", "two-sided p-value", abs(draws)
    observed, null = split_draws(draws)
    add("degrees_of_freedom", freedom)
    add("effect_size", found["effect_size"], long_name=_EFFECT_SIZES[type(job)])
    add("score", observed, long_name=CONTRAST_SCORES[score])
    add("score_null", null, long_name=f"{score} when permuted")
    add("p_value", found["p_value"], long_name=tails)
    counted = "pairs" if design.name == "paired" else "observations"
    add("n_used", found["n_used"], long_name=f"number of {counted} compared")
    return variables


def _derived(
    result: xr.Dataset, variables: dict[Hashable, xr.Variable], record: dict[str, Any]
) -> xr.Dataset:
    # Time is often called t. The user's label keeps its name.
    dims = {dim for values in variables.values() for dim in values.dims}
    taken = dims | {name for name, label in result.coords.items() if dims.issuperset(label.dims)}
    named = {f"{name}_" if name in taken else name: values for name, values in variables.items()}
    return derived(result, named, record)


def _within_record(
    result: xr.Dataset, by: Hashable, measure: Hashable, combine_rates: bool
) -> xr.Dataset:
    levels = _design(result, by, None, False).levels
    if len(levels) != 2:
        hint = f" Select two, as in result.sel({{{by!r}: {levels[:2]}}})."
        raise _wrong_levels(by, levels, "two conditions within one record", hint)
    record = {
        "contrast_version": __version__,
        "contrast_by": by,
        "contrast_levels": [str(level) for level in levels],
        "contrast_measure": measure,
        "contrast_design": WITHIN_RECORD,
        "contrast_statistic": "t",
        "contrast_sides": 2,
        "contrast_baseline": None,
        "contrast_combine_rates": combine_rates,
    }
    return _derived(result, change_between(result, by, levels, measure, combine_rates), record)


def _values(result: xr.Dataset, measure: Hashable, over: Hashable) -> xr.Variable:
    for option, name in {"measure": measure, "over": over}.items():
        if not isinstance(name, Hashable):
            raise TypeError(f"{option} must be one name, not {brief(name)}.")
    if measure not in result.data_vars:
        hint = suggestion(measure, result.data_vars)
        if measure == "correlation":
            hint = " It comes from dependence(), which is quick with n_surrogates=0."
        raise ValueError(
            f"The result has no {measure!r} to compare.{hint} Or name one of these with "
            f"measure=: {', '.join(map(str, result.data_vars))}."
        )
    values = result[measure].variable
    if over not in values.dims:
        raise ValueError(
            f"{measure!r} has no dimension {over!r} of observations, only {values.dims}. "
            f"Name one with over=.{suggestion(over, values.dims)} To compare seasons or eras "
            "within one record, start from dependence(by=labels, interval=True)."
        )
    if "statistic" in values.dims:
        raise ValueError(
            "This has 'statistic', as a summary does. To compare its means, "
            "pass summary.sel(statistic='mean', drop=True)."
        )
    if SURROGATE in values.dims or values.dtype.kind not in "biuf":
        raise ValueError(f"measure must be one number for each observation; {measure!r} is not.")
    refuse_empty(values)
    return values


def _check(over: Hashable, kind: type[PermutedT], found: Findings) -> Iterator[Notice]:
    p_value, careful = found["p_value"].values, found["careful_p"].values
    doubtful = (p_value <= 0.05) & (careful > 0.05)
    # Among many tests, a few look unsuited by chance.
    if doubtful.any() and 2 * np.isfinite(careful).sum() > np.isfinite(p_value).sum():
        among = f" in {doubtful.sum():,} of {doubtful.size:,} tests" * (doubtful.size > 1)
        cause, way_out = _UNSUITED[kind]
        yield Notice(
            "unsuited values",
            f"{cause}, which makes p_value too small. Allowing for that lifts it above "
            f"0.05{among}. {way_out}.",
        )
    smallest = found["smallest_p"].values
    if (short := smallest[smallest > 0.05]).size:
        among = f" in {short.size:,} of {smallest.size:,} tests" if smallest.size > 1 else ""
        yield Notice(
            "out of reach",
            f"The contrast cannot reach 0.05{among}: the smallest possible p-value is "
            f"{short.min():.3g}. It takes at least 6 pairs (5 if one-sided), or groups "
            f"of 4 and 4 or of 3 and 5, along {over!r}, and n_permutations of 19 or more.",
        )
    if (lost := np.isnan(found["p_value"].values) & (found["n_used"].values > 0)).any():
        yield Notice(
            "too few observations",
            f"The contrast is NaN in {lost.sum():,} of {lost.size:,} tests, where a condition has "
            f"under two observations along {over!r} that are not NaN.",
        )
