"""A test of the difference between two conditions: by permutation, or within one record."""

import numbers
from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.checks import Seed, brief, flag, generator, suggestion, whole_number
from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._base.version import __version__
from xr_mvjrqa._base.warn import Notice, warn
from xr_mvjrqa._labels.diagnosis import Findings
from xr_mvjrqa._labels.variables import T_STATISTIC
from xr_mvjrqa._results.change import WITHIN_RECORD, change_between
from xr_mvjrqa._results.deriving import (
    SURROGATE,
    derived,
    described,
    refuse_empty,
    run_over,
    split_draws,
)
from xr_mvjrqa._results.permuted_t import Independent, Paired, PermutedT
from xr_mvjrqa._results.summary import as_dataset, warn_of_dependent

_LEVELS_SHOWN = 6


class Conditions(NamedTuple):
    levels: list[Any]
    # The dimension of size two, if the observations are paired.
    paired_along: Hashable | None = None
    # Otherwise, each group's positions along the observations.
    groups: tuple[np.ndarray, ...] = ()


def find_conditions(result: xr.Dataset, by: Hashable, over: Hashable) -> Conditions:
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
        way_out = "Select one element of the others first" if dims else "Keep both conditions"
        raise ValueError(
            f"by must run along {over!r} alone, or be a dimension of size two, but {by!r} has the "
            f"dimensions {dims}. {way_out}."
        )
    labels = pd.Series(result[by].values)
    if dims == (over,):
        return _groups(labels, by, over)
    levels = labels.tolist()
    if len(levels) != 2:
        hint = f"result.isel({{{dims[0]!r}: [0, 1]}})"
        if by in result.indexes:
            hint = f"result.sel({{{by!r}: {_plain(levels[:2])}}})"
        if by != dims[0]:
            hint += f". For independent groups along {dims[0]!r}, pass over={dims[0]!r}"
        raise _not_two(by, levels, hint)
    return Conditions(_plain(levels), paired_along=dims[0])


def _groups(labels: pd.Series, by: Hashable, over: Hashable) -> Conditions:
    # In an archive, and so in every result, missing text is empty.
    codes, unique = pd.factorize(labels.mask(labels.astype(object) == ""), sort=True)
    levels = _plain(unique.tolist())
    if len(levels) != 2:
        raise _not_two(by, levels, f"result.isel({{{over!r}: result[{by!r}].isin({levels[:2]})}})")
    groups = tuple(np.flatnonzero(codes == code) for code in (0, 1))
    for level, group in zip(levels, groups, strict=True):
        if group.size < 2:
            raise ValueError(
                f"Each condition needs at least two observations along {over!r}, but "
                f"{by} = {level!r} has one."
            )
    if unlabelled := (codes < 0).sum():
        warn(f"Left out {unlabelled:,} of {codes.size:,} along {over!r}, which have no {by!r}.")
    return Conditions(levels, groups=groups)


def _plain(levels: list[Any]) -> list[Any]:
    return [level if isinstance(level, int | float) else str(level) for level in levels]


def _not_two(by: Hashable, levels: list[Any], selection: str) -> Exception:
    shown = ", ".join(map(repr, _plain(levels[:_LEVELS_SHOWN])))
    shown += ", …" * (len(levels) > _LEVELS_SHOWN)
    hint = f" Select two, as in {selection}." if len(levels) > 2 else ""
    return ValueError(
        f"contrast() compares two conditions, but {by!r} has {len(levels)}: [{shown}].{hint}"
    )


# These rise when one system alone gets smoother.
_CONFOUNDED = ("jrci", "jrr", "sync")


def contrast(
    result: xr.Dataset | xr.DataArray,
    by: Hashable,
    *,
    over: Hashable = "trial",
    measure: Hashable = "correlation",
    combine_rates: bool = False,
    n_permutations: int = 9999,
    rng: Seed = None,
) -> xr.Dataset:
    """Test whether a measure differs between two conditions.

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
    by : str
        A coordinate along ``over`` with two levels, for independent groups: Welch's t is permuted.
        Or a dimension of size two, for paired observations: their differences change sign.
    over : str
        The dimension of the observations, which must be independent of each other.
    measure : str
        The variable to compare. ``jrci``, ``jrr`` and ``sync`` give a warning, because they differ
        between conditions when one system alone gets smoother.
    combine_rates : bool, default False
        Within one record, make one test of the mean correlation over the rates.
    n_permutations : int
        How many permutations to draw; all of them if there are no more.
    rng : int, numpy.random.Generator or None
        Seed or source of the permutations. The attribute ``contrast_rng`` records a seed that
        repeats them.

    Returns
    -------
    xarray.Dataset
        ``difference``, the second condition less the first, in the dimension's order or else
        sorted; ``low`` and ``high``, its 95% interval after Student or Welch; ``score``, the size
        of t; ``score_null``; a two-sided ``p_value``; and ``n_used``, the observations or pairs.
        Lazy if ``result`` is. The attribute ``contrast_levels`` lists the two conditions.

        Within one record, there are no scores or counts. ``paired`` says whether the labels
        interleave, and ``pearson_first`` and ``pearson_second`` keep any ``pearson``.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear([0, 6], trials=8, rng=0)
    >>> result = x.mvjrqa.dependence(y, rr=0.5, n_surrogates=0).mvjrqa.contrast("coupling")
    >>> bool(result.low > 0), result.p_value.item() == 2 / 2**8
    (True, True)
    """
    if isinstance(result, xr.DataArray) and measure == "correlation":
        measure = "value" if result.name is None else result.name
    result = as_dataset(result)
    combine_rates = flag("combine_rates", combine_rates)
    labelled = isinstance(by, str) and by == result.attrs.get("by")
    if labelled and over in ("trial", None) and over not in result.dims:
        return _within_record(result, by, measure, combine_rates)
    values = _values(result, measure, over)
    if combine_rates:
        raise ValueError(
            "combine_rates=True is for two labels within one record. Across observations, pass "
            "result.correlation.mean('rr') instead."
        )
    wanted = whole_number("n_permutations", n_permutations)
    random = generator(rng)
    seed = int(rng) if isinstance(rng, numbers.Integral) else int(random.integers(2**53))
    levels, pairs, groups = find_conditions(result, by, over)

    job: PermutedT
    if groups:
        values = values.isel({over: np.concatenate(groups)}).transpose(..., over)
        job = Independent(values.sizes[over], wanted, seed, groups[0].size)
    elif pairs not in values.dims:
        raise ValueError(f"{measure!r} does not run along {pairs!r}, only along {values.dims}.")
    elif values.sizes[over] < 2:
        raise ValueError(f"A paired contrast needs at least two pairs along {over!r}.")
    else:
        values = values.transpose(..., pairs, over)
        job = Paired(values.sizes[over], wanted, seed)
    dims = [dim for dim in values.dims if dim not in (over, pairs)]
    way_out = "Lower n_permutations"
    check_bytes(f"{job.n_draws:,} permutations", 24 * job.n_draws * job.n_observations, way_out)
    if values.chunks is None:
        n_tests = values.size // job.n_observations // (1 if groups else 2)
        check_bytes(f"score_null for {n_tests:,} tests", 8 * n_tests * job.n_draws, way_out)
    if measure in _CONFOUNDED:
        warn(
            f"{measure} differs between conditions when one system alone gets smoother, without "
            "any coupling. Compare the correlation of dependence() instead, which does not."
        )
    warn_of_dependent(result, [measure], [over])
    found = run_over(job, dims, {"values": values}, partial(_check, over))

    of = f"{measure}: {levels[1]} less {levels[0]}"
    units = values.attrs.get("units", "1")
    score, surrogates = split_draws(found["draws"])
    counted = "observations" if groups else "pairs"
    variables: dict[Hashable, xr.Variable] = {
        "difference": described("difference", found["difference"], long_name=of, units=units),
        "low": described("low", found["low"], units=units),
        "high": described("high", found["high"], units=units),
        "score": described("score", score, long_name=T_STATISTIC),
        "score_null": described("score_null", surrogates, long_name="absolute t when permuted"),
        "p_value": described("p_value", found["p_value"], long_name="two-sided p-value"),
        "n_used": described("n_used", found["n_used"], long_name=f"number of {counted} compared"),
    }
    record = {
        "contrast_version": __version__,
        "contrast_by": by,
        "contrast_levels": [str(level) for level in levels],
        "contrast_over": over,
        "contrast_measure": measure,
        "contrast_design": "independent" if groups else "paired",
        "contrast_n_permutations": job.n_draws - 1,
        "contrast_exact": job.exact,
        "contrast_rng": seed,
    }
    return derived(result.drop_dims(SURROGATE, errors="ignore"), variables, record)


def _within_record(
    result: xr.Dataset, by: Hashable, measure: Hashable, combine_rates: bool
) -> xr.Dataset:
    levels = find_conditions(result, by, None).levels
    record = {
        "contrast_version": __version__,
        "contrast_by": by,
        "contrast_levels": [str(level) for level in levels],
        "contrast_measure": measure,
        "contrast_design": WITHIN_RECORD,
        "contrast_combine_rates": combine_rates,
    }
    return derived(result, change_between(result, by, levels, measure, combine_rates), record)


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


def _check(over: Hashable, found: Findings) -> Iterator[Notice]:
    smallest = found["smallest_p"].values
    if (short := smallest[smallest > 0.05]).size:
        among = f" in {short.size:,} of {smallest.size:,} tests" if smallest.size > 1 else ""
        yield Notice(
            "out of reach",
            f"The contrast cannot reach 0.05{among}: the smallest possible p-value is "
            f"{short.min():.3g}. It takes at least 6 pairs, or groups of 4 and 4 or of 3 and 5, "
            f"along {over!r}, and n_permutations of 19 or more.",
        )
    if (lost := np.isnan(found["p_value"].values) & (found["n_used"].values > 0)).any():
        yield Notice(
            "too few observations",
            f"The contrast is NaN in {lost.sum():,} of {lost.size:,} tests, where a condition has "
            f"under two observations along {over!r} that are not NaN.",
        )
