"""Recurrence quantification of one system."""

from __future__ import annotations

from collections.abc import Hashable

import xarray as xr

from .._engine.analysis import Analysis
from .._labels.diagnosis import diagnose, within_tolerance
from .._labels.options import (
    Channels,
    Data,
    Metric,
    Normalize,
    Radius,
    Rates,
    Ties,
    Weights,
    parse_options,
)
from .._labels.problem import Problem
from .._labels.public import public
from .._labels.result import LEVEL, Result
from .._labels.solve import solve
from .._labels.variables import LINES, SINGLE
from .pair import add_counts, line_readers


@public()
def rqa(
    x: Data,
    rr: Rates = None,
    *,
    radius: Radius | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: int = 1,
    delay: int = 1,
    normalize: Normalize = "zscore",
    metric: Metric = "euclidean",
    weights: Weights = None,
    theiler: int = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
    lines: bool = True,
    min_line: int = 2,
) -> xr.Dataset:
    """Quantify the recurrences of one multichannel system (MdRQA).

    Parameters
    ----------
    lines : bool, default True
        Include the line measures.

    Returns
    -------
    Dataset
        ``recurrence_rate``, ``radius``, ``within_tolerance``, ``n_states``, ``n_pairs``, and the
        line measures: ``det``, ``diag_count``, ``diag_max``, ``diag_mean``, ``diag_entropy``,
        ``lam``, ``vert_count``, ``vert_max``, ``vert_mean`` and ``vert_entropy``.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> ramp = xr.DataArray(np.arange(10), dims="time")
    >>> result = ramp.mvjrqa.rqa(radius=1.5, normalize=None)
    >>> float(result.recurrence_rate), int(result.diag_max)
    (0.2, 9)
    """
    options = parse_options(locals(), systems=["x"])
    line_measures = LINES if options.lines else ()
    problem = Problem({"x": x}, options, (*SINGLE, *line_measures))
    arrays = solve(problem, Analysis(problem.plan(), False, line_readers(options)))
    diagnose(problem, arrays)

    result, rate = Result(problem), arrays["rate"][..., 0, :]
    result.add("recurrence_rate", rate, LEVEL)
    result.add("radius", arrays["radius"][..., 0, :], LEVEL)
    if options.rates is not None:
        result.add("within_tolerance", within_tolerance(options, rate), LEVEL)
    add_counts(result, arrays)
    for name in line_measures:
        result.add(name, arrays[name][..., 0, :], LEVEL)
    return result.dataset("rqa")
