"""Joint recurrence of two systems: on the whole record, by lag, and in windows."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import partial

import xarray as xr

from xr_mvjrqa._analyses.structure import Structure
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._engine import ratios
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.chance import LagMatched
from xr_mvjrqa._inference.checks import few_times_carry
from xr_mvjrqa._inference.solve import solve
from xr_mvjrqa._inference.sweep import NO_SWEEP, Sweep, parse_lags, parse_windows, window_names
from xr_mvjrqa._labels.diagnosis import USUAL_CHECKS, within_tolerance
from xr_mvjrqa._labels.findings import Findings, along
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Each,
    Metric,
    MinLine,
    Normalize,
    Options,
    Radius,
    Rates,
    Ties,
    Weights,
    WhichLines,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.variables import ADJUSTED, JOINT
from xr_mvjrqa._netcdf.conversion import safe_name


def pair_problem(
    x: Data,
    y: Data,
    options: Options,
    needed: Iterable[Hashable] = (),
    steps_matter_for: str | None = None,
) -> Problem:
    by_matrix = Structure(options).names
    names = (
        *JOINT,
        *by_matrix,
        *["system"] * bool(by_matrix),
        *(ADJUSTED if options.adjusted else ()),
        *needed,
    )
    return Problem({"x": x, "y": y}, options, names, steps_matter_for)


def pair_analysis(problem: Problem, n_steps: int | None = None) -> Analysis:
    return Analysis(problem.plan(n_steps), True, Structure(problem.options).measures)


CARRYING = partial(few_times_carry, ((0, 1),))


def joint_result(problem: Problem, sweep: Sweep = NO_SWEEP) -> Result:
    """All of `joint`, on the whole time axis or along a sweep."""
    job, checks = pair_analysis(problem, sweep.window), USUAL_CHECKS
    if problem.options.adjusted:
        job, checks = job.with_measure(LagMatched()), (*checks, CARRYING)
    result = sweep.result(problem)
    add_joint(result, solve(problem, job, checks, sweep))
    return result


def add_counts(result: Result, found: Findings) -> None:
    """They do not vary along a dimension that only the radius has."""
    problem = result.problem
    radius_only = {safe_name(dim): 0 for dim in problem.sizes if dim not in problem.data_dims}
    result.add("n_states", found.n_states.isel(radius_only))
    if "n_states_y" in found.measures:
        result.add("n_states_y", found.measures["n_states_y"].isel(radius_only))
    result.add("n_pairs", found.n_pairs.isel(radius_only))


def add_joint(result: Result, found: Findings) -> None:
    """Add `joint`'s variables."""
    options, jrr = result.problem.options, found.measures["jrr"]
    rr_x, rr_y = along(found.rate, Axis.SYSTEM)
    sync, jrci = ratios.sync(jrr, rr_x, rr_y), ratios.jrci(jrr, rr_x, rr_y)
    values = rr_x, rr_y, jrr, sync, jrci, rr_x * rr_y, *along(found.radius, Axis.SYSTEM)
    for name, variable in zip(JOINT, values, strict=True):
        result.add(name, variable)
    if options.rates is not None:
        of_x, of_y = along(within_tolerance(options, found.rate), Axis.SYSTEM)
        result.add("within_tolerance", of_x & of_y)
    add_counts(result, found)
    if options.adjusted:
        expected = found.measures["jrr_expected"].isel({Axis.LINK: 0})
        result.add("jrr_expected", expected)
        result.add("jrci_adjusted", ratios.ratio(jrr, expected))
    Structure(options).add_to(result, found)


@public(PAIR)
def joint(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    radius: Each[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: Each[int] = 1,
    delay: Each[int] = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Each[Metric] = "euclidean",
    weights: Each[Weights] = None,
    theiler: int = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
    lines: WhichLines = False,
    min_line: MinLine = 2,
    histograms: int | None = None,
    diag_theiler: int | None = None,
    profile: int | None = None,
    adjusted: bool = False,
) -> xr.Dataset:
    """Measure the coupling of two systems by how often they recur together.

    Each system is thresholded, exactly, at the recurrence rate ``rr``. JRCI is 1 for independent
    white noise and 1 / ``rr`` for identical systems. Autocorrelation alone raises it far above
    1: ``adjusted=True`` corrects for that, and ``dependence`` tests for coupling.

    Returns
    -------
    Dataset
        ``rr_x`` and ``rr_y`` (whose mean is RR), ``jrr``, ``sync`` (JRR / RR), ``jrci``
        (JRR / RR²), ``jrr_chance``, ``radius_x``, ``radius_y``, ``within_tolerance``,
        ``n_states`` and ``n_pairs``, over ``rr`` and the broadcast dimensions.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.lorenz([0, 0.2], trials=5, rng=0)
    >>> x.mvjrqa.joint(y, rr=[0.01, 0.02, 0.05]).jrci.dims
    ('rr', 'coupling', 'trial')
    >>> round(float(x.mvjrqa.joint(x, rr=0.02).jrci.mean()), 1)
    50.0
    """
    return joint_result(pair_problem(x, y, parse_options(locals()))).dataset("joint")


@public(PAIR)
def lagged(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    lags: Iterable[int],
    radius: Each[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: Each[int] = 1,
    delay: Each[int] = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Each[Metric] = "euclidean",
    weights: Each[Weights] = None,
    theiler: int = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
    lines: WhichLines = False,
    min_line: MinLine = 2,
    histograms: int | None = None,
    diag_theiler: int | None = None,
    profile: int | None = None,
    adjusted: bool = False,
) -> xr.Dataset:
    """Run ``joint`` with y moved against x. A peak at a positive lag means that x leads.

    Parameters
    ----------
    lags : sequence of int
        In samples. Lag L pairs x(t) with y(t + L), and equals ``joint`` on that overlap.

    Returns
    -------
    Dataset
        The variables of ``joint``, with the dimension ``lag``.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> x = xr.DataArray(np.random.default_rng(0).normal(size=300), dims="time")
    >>> int(x.mvjrqa.lagged(x.shift(time=3), lags=range(-5, 6)).jrci.idxmax("lag"))
    3
    """
    options = parse_options(locals())
    problem = pair_problem(x, y, options, ["lag"], "lags")
    sweep = parse_lags(lags, problem)
    return joint_result(problem, sweep).dataset("lagged", **sweep.attrs)


@public(PAIR)
def windowed(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    window: int,
    step: int | None = None,
    radius: Each[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: Each[int] = 1,
    delay: Each[int] = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Each[Metric] = "euclidean",
    weights: Each[Weights] = None,
    theiler: int = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
    lines: WhichLines = False,
    min_line: MinLine = 2,
    histograms: int | None = None,
    diag_theiler: int | None = None,
    profile: int | None = None,
    adjusted: bool = False,
) -> xr.Dataset:
    """Run ``joint`` on each whole window of the time axis.

    Parameters
    ----------
    window : int
        The samples in a window. Each window is normalised and thresholded on its own.
    step : int, optional
        The samples from one window to the next; by default ``window``.

    Returns
    -------
    Dataset
        The variables of ``joint`` along ``dim``, labelled by sample ``window // 2`` of each
        window. ``window_start`` and ``window_end`` are its first and last sample.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(3, trials=1, n=400, rng=0)
    >>> x.mvjrqa.windowed(y, rr=0.05, window=200, step=50).sizes["time"]
    5
    """
    options = parse_options(locals())
    problem = pair_problem(x, y, options, window_names(dim), "windows")
    sweep = parse_windows(window, step, problem)
    return joint_result(problem, sweep).dataset("windowed", **sweep.attrs)
