"""Recurrence matrices, whole or as densities."""

from __future__ import annotations

import math
from collections.abc import Hashable
from functools import partial

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import flag, whole_number
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.structure.picture import Density, Points, cell_borders
from xr_mvjrqa._inference.solve import solve
from xr_mvjrqa._labels.cross import CrossProblem
from xr_mvjrqa._labels.diagnosis import Labels, data_checks, missed_rates
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Each,
    Metric,
    Normalize,
    Radius,
    Rates,
    StateArgs,
    ThresholdArgs,
    Ties,
    Weights,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._netcdf.conversion import safe_name


@public(PAIR)
@takes_durations
def recurrence_plot(
    x: Data,
    y: Data | None = None,
    rr: Rates = None,
    *,
    cross: bool = False,
    bins: int | None = None,
    radius: Each[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: Each[int] = 1,
    delay: Each[Samples] = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Each[Metric] = "euclidean",
    weights: Each[Weights] = None,
    theiler: Samples | None = None,
    ties: Ties = "nearest",
    tolerance: float | None = None,
) -> xr.DataArray:
    """Return the recurrence matrix of one system, or those of two and their joint matrix.

    Parameters
    ----------
    y : DataArray or Dataset, optional
        A second system, on the same time axis.
    cross : bool, default False
        Give the one cross recurrence matrix of x and y, as ``cross`` defines it, with x along
        ``time_i``. The two then share their channels and options, and may differ in length.
    theiler : int or duration, optional
        Pairs fewer than this many samples apart are left out. It is 1, or 0 with ``cross``.
    bins : int, optional
        Give the mean of the matrix in ``bins`` × ``bins`` cells instead, which needs no N × N
        array. Each cell is labelled by its middle sample, and holds at least one.

    Returns
    -------
    DataArray
        On ``(time_i, time_j)``, named after ``dim``, with ``system`` (x, y, joint) in front if
        ``y`` is given. The Theiler window and the times without a valid state are blank.

    Examples
    --------
    >>> import xarray as xr, xr_mvjrqa
    >>> x = xr.DataArray([0, 1, 0], dims="time")
    >>> x.mvjrqa.recurrence_plot(radius=0.5).values.astype(int)
    array([[0, 0, 1],
           [0, 0, 0],
           [1, 0, 0]])
    """
    if y is not None and (np.isscalar(y) or isinstance(y, list)):
        raise TypeError(f"The argument after x is a second system. For a rate, write rr={y!r}.")
    inputs = {"x": x} if y is None else {"x": x, "y": y}
    if flag("cross", cross) and y is None:
        raise ValueError("cross=True needs a second system, y.")
    theiler = int(not cross) if theiler is None else theiler
    options = parse_options(
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        systems=["x"] if cross else list(inputs),
    )
    options.refuse_split("recurrence plots")
    axes = [safe_name(f"{dim}_{axis}") for axis in "ij"]
    name = "recurrence" if bins is None else "recurrence_density"
    has_systems = y is not None and not cross
    if y is not None and cross:
        problem: Problem = CrossProblem(x, y, options, [name, *axes])
    else:
        problem = Problem(inputs, options, [name, *axes, *["system"] * has_systems])

    lengths = problem.n_steps, problem.systems[-1].data.sizes[dim]
    most = max(lengths) if bins is None else whole_number("bins", bins)
    sides = min(most, lengths[0]), min(most, lengths[1])
    picture = Points(lengths) if bins is None else Density(lengths, sides)
    job = Analysis(problem.plan(), False, (picture,))
    shape = job.outputs["recurrence"].shape
    check_bytes(
        f"A recurrence plot of shape {shape}",
        math.prod(shape) * (1 if bins is None else 8),
        "Pass bins=1000 for its density in a grid of that size",
    )
    missed = partial(missed_rates, Labels.of(problem), can_split=False)
    found = solve(problem, job, [*data_checks(problem, tested=False), missed])

    result, matrices = Result(problem), found["recurrence"]
    dims = dict(zip(axes, (Axis.ROW, Axis.COLUMN), strict=True))
    result.add(name, matrices if has_systems else matrices.isel({Axis.MATRIX: 0}), **dims)
    if has_systems:
        result.add_coord("system", np.array(["x", "y", "joint"]))
    for k, (axis, borders) in enumerate(zip(axes, map(cell_borders, lengths, sides), strict=True)):
        result.add_times(axis, axis, (borders[:-1] + borders[1:]) // 2, k)
    plot = xr.DataArray(result.variables[name], result.coords, name=name)
    recorded = {"bins": None if bins is None else max(sides), "cross": cross}
    return plot.assign_attrs(result.attrs("recurrence_plot", **recorded))
