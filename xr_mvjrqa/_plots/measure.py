"""Which variable of a result is drawn, what it is averaged over, and its chance level."""

from collections.abc import Hashable, Iterable
from typing import NamedTuple

import pandas as pd
import xarray as xr

from xr_mvjrqa._base.checks import suggestion
from xr_mvjrqa._plots import canvas
from xr_mvjrqa._results.family import made_by_old_shift_test
from xr_mvjrqa._results.summary import dimension_names, is_test_or_count

# What a contrast is drawn by. One of several conditions has only the last.
EFFECTS = ("difference", "slope", "effect_size")
DEFAULT_MEASURES = (*EFFECTS, "correlation", "jrci_adjusted", "jrci")
# Values without coupling, or without a difference. Plain JRCI and scores have no fixed one.
CHANCE = {"correlation": 0.0, "difference": 0.0, "z_score": 0.0, "jrci_adjusted": 1.0}
_SIGNED = ("difference", "pearson", "pattern", "contribution", "t", "effect_size", "slope")
CHANCE |= {"correlation_linear": 0.0, "pearson": 0.0, "slope": 0.0, "t": 0.0}
_NAMES = {"jrci": "JRCI", "jrci_adjusted": "adjusted JRCI", "sync": "JRR / RR"}
_NAMES |= {"rate_by_lag": "recurrence rate", "diag_histogram": "diagonal lines"}
_NAMES |= {"vert_histogram": "vertical lines", "white_histogram": "white lines"}
_NAMES |= {"pearson": "Pearson's r"}

# Whole numbers with one of these names are quantities. Others, such as subjects, are labels.
_QUANTITIES = ("lag", "coupling", "time", "sample", "year", "month", "day", "hour")
# A lag profile and a histogram are curves along these.
OWN_AXES = ("separation", "length")

_MISMATCHED, _PSEUDO = "mismatched trials", "pseudo-pairs"
# What a lone curve is called beside each.
PAIRED = {_MISMATCHED: "matched trials", _PSEUDO: "real pairs"}


def choose(
    result: xr.Dataset, measure: str | None, plot: str, usual: Iterable[str] = DEFAULT_MEASURES
) -> str:
    """The variable that was asked for, or else the first ``usual`` one that is held."""
    held = [str(name) for name, values in result.items() if "surrogate" not in values.dims]
    if measure is None:
        measure = next((name for name in usual if name in held), None)
    if measure is None and len(held) == 1 and usual is DEFAULT_MEASURES:
        measure = held[0]
    if measure is None:
        raise ValueError(
            f"plot.{plot}() draws the result of dependence(), or of a like analysis. "
            f"Name the variable to draw with measure=: this has {', '.join(map(repr, held))}."
        )
    if measure not in held:
        raise ValueError(
            f"measure must be one of {held}, not {measure!r}.{suggestion(measure, held)}"
        )
    canvas.require(result, [measure], plot, "an analysis")
    return measure


def name_of(result: xr.Dataset, measure: str) -> str:
    """The measure's name in a figure. That of a difference says which way round it is."""
    if measure in EFFECTS:
        return str(result[measure].attrs.get("long_name", measure))
    return _NAMES.get(measure, measure)


def has_sign(result: xr.Dataset, measure: str) -> bool:
    """Whether a value below 0 means the opposite of one above it."""
    return measure in _SIGNED and "eta squared" not in name_of(result, measure)


def trial_dimension(result: xr.Dataset) -> Hashable:
    """``trial``, unless the analysis was given another name for it."""
    return "trial" if "trial" in result.dims else result.attrs.get("trial", "trial")


def window_dims(data: xr.Dataset | xr.DataArray) -> tuple[Hashable, ...]:
    """The dimension of the windows, if there are any."""
    return data["window_start"].dims if "window_start" in data.coords else ()


def is_label(coord: xr.DataArray, result: xr.Dataset) -> bool:
    """Whether a coordinate's numbers only tell things apart, so that nothing lies between them."""
    if coord.name == trial_dimension(result):
        return coord.dtype.kind in "iuf"
    measured = (
        coord.name in (*_QUANTITIES, *OWN_AXES)
        or set(coord.dims) & set(window_dims(result))
        or str(coord.attrs.get("units", "1")) not in ("", "1")
    )
    return coord.dtype.kind in "iu" and not measured


def averaged_names(
    result: xr.Dataset, measure: str, over: Hashable | Iterable[Hashable] | None
) -> list[Hashable]:
    """The dimensions and coordinates in ``over``. Trials may be absent, or have another name."""
    asked = [] if over is None else dimension_names(over)
    values, trial = result[measure], trial_dimension(result)
    names = [trial if name == "trial" else name for name in asked]
    if asked == ["trial"] and trial not in values.dims:
        return []
    choices = [name for name in (*values.dims, *values.coords) if values[name].ndim == 1]
    for name in names:
        if name not in choices:
            raise ValueError(
                f"{measure!r} has no dimension {name!r} to average over, and no such coordinate, "
                f"only {tuple(dict.fromkeys(choices))}.{suggestion(name, choices)}"
            )
    if names and is_test_or_count(measure, values.variable):
        raise ValueError(
            f"A mean of {measure!r} is no test. For one test of them all, call "
            f".mvjrqa.pool({values[names[0]].dims[0]!r}) first; or pass over=None."
        )
    return list(dict.fromkeys(names))


def by_level(table: xr.Dataset, name: Hashable) -> xr.Dataset:
    """A coordinate made a dimension: each level holds its own observations, and NaN elsewhere."""
    coord = table[name].compute()
    codes, levels = pd.factorize(coord.values, sort=True)
    member = xr.DataArray(codes, dims=coord.dims) == xr.DataArray(range(len(levels)), dims=[name])
    spread = table.drop_vars([name]).where(member)
    return spread.assign_coords({name: ([name], levels, coord.attrs)})


def observations(table: xr.Dataset, names: list[Hashable]) -> tuple[xr.Dataset, list[Hashable]]:
    """The table, and its dimensions of separate observations, for an average over ``names``.

    Rates are views of the same data, and so are the trials that share a level of a coordinate
    such as ``subject``. They are averaged here, so that no interval counts them as independent.
    """
    within = {table[name].dims[0] for name in names if name not in table.dims or name == "rr"}
    for name in names:
        if name not in table.dims:
            table = by_level(table, name)
    if within:
        table = table.mean(within, keep_attrs=True)
    return table, [name for name in names if name not in within]


def pearson_like(result: xr.Dataset, names: list[Hashable]) -> xr.DataArray:
    """Pearson's r, averaged over whichever of ``names`` it has."""
    table = result[["pearson"]]
    if "statistic" in table.dims:
        table = table.sel(statistic="mean", drop=True)
    table, dims = observations(table, [n for n in names if n in table.dims or n in table.coords])
    return table["pearson"].mean(dims)


class ChanceLevel(NamedTuple):
    """The values, and their name in the legend."""

    values: xr.DataArray
    label: str


def chance_of_jrci(result: xr.Dataset) -> ChanceLevel | None:
    """The mean of a test's surrogates, or else the JRCI expected from the lags, if it is held."""
    if "jrci_null" in result:
        surrogates = result["jrci_null"]
        mean = surrogates.mean([dim for dim in surrogates.dims if dim == "surrogate"])
        if result.attrs.get("method") == "trials":
            return ChanceLevel(mean, _wrong_pairs(result))
        old = " (old test)" if made_by_old_shift_test(result) else ""
        return ChanceLevel(mean, f"mean of surrogates{old}")
    if not {"jrr_expected", "rr_x", "rr_y"} <= set(result):
        return None
    expected, divisor = result["jrr_expected"], ((result["rr_x"] + result["rr_y"]) / 2) ** 2
    if "statistic" in result.coords and "rr" not in result.coords and "jrci_adjusted" in result:
        # A fixed radius gives each trial its own RR, so the square of their mean is too small.
        expected, divisor = result["jrci"], result["jrci_adjusted"]
    return ChanceLevel(expected / divisor.where(divisor > 0), "chance, matched by lag")


def chance_of(result: xr.Dataset, measure: str) -> ChanceLevel | None:
    """The measure in wrongly paired trials, or in shifted records, if it is held."""
    if f"{measure}_pseudo" not in result:
        return None
    shifted = result.attrs.get("method") == "shift"
    label = "mean of surrogates" if shifted else _wrong_pairs(result)
    return ChanceLevel(result[f"{measure}_pseudo"], label)


def _wrong_pairs(result: xr.Dataset) -> str:
    return _MISMATCHED if result.attrs.get("trial", "trial") == "trial" else _PSEUDO
