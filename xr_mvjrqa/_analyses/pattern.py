"""What a link looks like: the pattern among x's channels that goes with y."""

from __future__ import annotations

from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr

from xr_mvjrqa._analyses.dependence import RATES
from xr_mvjrqa._base.checks import whole_number
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.jobs.pattern import FEWEST_TIMES, Pattern
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._inference.solve import run_job
from xr_mvjrqa._labels.broadcast import broadcast_coords
from xr_mvjrqa._labels.diagnosis import Findings, data_checks
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Each,
    Metric,
    Normalize,
    StateArgs,
    ThresholdArgs,
    Weights,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.variables import attributes
from xr_mvjrqa._netcdf.conversion import safe_coords, safe_name

_NAMES = ("pattern", "amplitude", "amplitude_held_out", "eigenvalue", "y_values", "mode")


@public(PAIR)
@takes_durations
def pattern(
    x: Data,
    y: Data,
    *,
    modes: int = 1,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: int = 1,
    delay: Samples = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Metric = "euclidean",
    weights: Each[Weights] = None,
    theiler: Samples = 1,
) -> xr.Dataset:
    """Find the direction among x's channels along which x is most alike when y recurs.

    The link may be straight or curved. This describes a link and gives no p-value: independent
    systems have a pattern too, so test with ``dependence`` first. Judge the link's shape by
    ``amplitude_held_out``, because ``amplitude`` was fitted to y and follows it even by chance.

    Parameters
    ----------
    x : DataArray or Dataset
        A system of two or more numeric channels, such as a field; on the accessor, the object
        itself. NaN marks missing samples. Dask-backed input gives a lazy result.
    modes : int, default 1
        How many patterns to find. They are at right angles to each other.
    embed : int, default 1
        The number of delayed copies of each channel in a state of y. x is not embedded.
    delay : int or duration, default 1
        The samples between those copies.
    metric : {"euclidean", "manhattan", "chebyshev", "hamming"}, default "euclidean"
        The distance between the states of y.

    Returns
    -------
    Dataset
        Along ``mode``: ``pattern``, of unit length on x's channels, and NaN for those that are
        missing, constant or without weight; ``amplitude``, the normalised and weighted x times
        the pattern; ``amplitude_held_out``, in which each fifth of the times is projected on the
        pattern of the rest; and ``eigenvalue``. A y of one channel is kept as ``y_values``, and
        ``amplitude`` rises with it. A Dataset's variables lie along ``variable``, or, if their
        channel dimensions differ, each has its own ``pattern_<name>``.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> random = np.random.default_rng(0)
    >>> y = xr.DataArray(random.normal(size=500), dims="time")
    >>> x = y**2 * xr.DataArray([1, 0, -1], dims="channel") + random.normal(size=(500, 3))
    >>> abs(x.mvjrqa.pattern(y).pattern).round(1).values.max().item()
    0.7
    """
    for name, value in {"embed": embed, "delay": delay, "metric": metric}.items():
        if isinstance(value, tuple | list | dict):
            raise TypeError(f"In pattern, {name} applies to y alone. Give one value.")
    options = parse_options(
        StateArgs(
            dim, channel, (1, embed), (1, delay), normalize, ("euclidean", metric), weights, theiler
        ),
        ThresholdArgs(RATES, ties="split"),
    )
    problem = Problem({"x": x, "y": y}, options, _NAMES)
    job = Pattern(problem.plan(), whole_number("modes", modes))
    _check(problem, job)
    checks = [*data_checks(problem), _blank_modes]
    found = run_job(job, problem.swept_sizes, problem.all_operands(), checks)

    result, time = Result(problem), safe_name(dim)
    del result.coords["rr"]
    result.add_coord("mode", np.arange(1, job.modes + 1))
    result.add_times(time, time, np.arange(problem.n_steps))
    _add_pattern(result, found["pattern"])
    for name in "amplitude", "amplitude_held_out", "eigenvalue":
        result.add(name, found[name], **{"mode": Axis.MODE, time: Axis.TIME})
    _add_y(result)
    result.add_counts(found)
    return result.dataset("pattern", modes=job.modes)


def _check(problem: Problem, job: Pattern) -> None:
    x, n_times = problem.systems[0], job.plan.n_states
    if x.categorical.any():
        raise ValueError(
            "x holds categories, and a pattern is a direction among numbers. Leave them out of x. "
            "Only y may hold categories."
        )
    if x.n_channels < 2:
        raise ValueError(
            "x has one channel, and a pattern needs several. Call it on the field, and name the "
            'dimensions that make up the pattern, as in channel=("lat", "lon").'
        )
    if n_times < FEWEST_TIMES:
        raise ValueError(
            f"A pattern needs at least {FEWEST_TIMES} times, and there are {n_times}. "
            "Use a longer record."
        )
    if job.modes > (most := min(x.n_channels, n_times - 1)):
        raise ValueError(
            f"{x.n_channels:,} channels and {n_times:,} times allow at most modes={most}, "
            f"not {job.modes}."
        )
    taken = {*_NAMES, *problem.sizes, "n_states", "n_pairs"}
    taken |= {"variable"} if isinstance(x.data, xr.Dataset) else set()
    for dim in {problem.options.dim, *(d for f in x.fields for d in f.channel_dims)} & taken:
        raise ValueError(
            f"x has a dimension {dim!r}, and the result needs that name for another. Rename it "
            f"in x, as in .rename({{{dim!r}: '{dim}_in'}})."
        )
    check_bytes("The products of x's components", job.largest_bytes, "Use fewer channels or times")


def _blank_modes(found: Findings) -> Iterator[Notice]:
    blank = found["eigenvalue"].isnull().any([Axis.MODE]) & (found["n_pairs"] > 0)
    if blank.values.any():
        yield Notice(
            "no pattern",
            f"In {blank.values.sum():,} of {blank.size:,} recordings, some or all modes are NaN. "
            f"A pattern needs {FEWEST_TIMES} valid times, a y whose recurrences are not explained "
            "by lag alone, as those of a constant are, and as many independent channels as modes.",
        )


def _add_pattern(result: Result, flat: xr.Variable) -> None:
    """Lay the channels out on x's own dimensions."""
    x, first, parts = result.problem.systems[0], 0, {}
    for field in x.fields:
        sizes, data = field.channel_sizes, flat.data[..., first : first + field.n_channels]
        dims = (*result.dims, "mode", *map(safe_name, sizes))
        data = data.reshape(*flat.shape[:-1], *sizes.values())
        parts[field.name] = xr.Variable(dims, data, attributes("pattern"))
        first += field.n_channels
    if None in parts:
        result.variables["pattern"] = parts[None]
    elif len({part.dims for part in parts.values()}) == 1 and "variable" not in result.dims:
        result.variables["pattern"] = xr.Variable.concat(list(parts.values()), "variable")
        names = np.array([str(name) for name in parts])
        result.coords["variable"] = xr.Variable("variable", names, {"long_name": "variable of x"})
    else:
        result.variables |= {safe_name(f"pattern_{name}"): part for name, part in parts.items()}
    channels = {dim for field in x.fields for dim in field.channel_dims}
    taken = {*_NAMES, *result.variables, "n_states", "n_pairs"}
    labels = broadcast_coords({"x": x.data}, {*channels, *result.problem.sizes}, taken)
    own = set(map(safe_name, channels))
    # A scalar label of y, such as the latitude of a cell, must not displace x's.
    result.coords |= {name: label for name, label in labels.items() if own & set(label.dims)}
    for name in own & result.coords.keys() - labels.keys():
        del result.coords[name]


def _add_y(result: Result) -> None:
    """Keep a y of one channel as it came, for the figure."""
    y = result.problem.systems[1]
    if y.n_channels > 1:
        return
    field = y.fields[0]
    given = y.data if isinstance(y.data, xr.DataArray) else y.data[field.name]
    values = (given.variable if field.categorical else field.variable).squeeze(field.channel_dims)
    attrs = {"long_name": str(given.attrs.get("long_name", given.name or "y"))}
    attrs["units"] = str(given.attrs.get("units", "1"))
    kept: dict[Hashable, xr.Variable] = {"y_values": xr.Variable(values.dims, values.data, attrs)}
    result.variables["y_values"] = safe_coords(kept)["y_values"].copy()
