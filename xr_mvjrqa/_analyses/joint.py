"""Joint recurrence of two systems: on the whole record, by lag, and in windows."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from functools import partial

import xarray as xr

from xr_mvjrqa._analyses.structure import Structure
from xr_mvjrqa._base.checks import Seed, whole_number
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._engine import ratios
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.surrogate_tests import LagMatched
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._inference.checks import few_times_carry
from xr_mvjrqa._inference.sampling import EXACT, Sampling, parse_sampling
from xr_mvjrqa._inference.surrogates import seed_of
from xr_mvjrqa._labels.diagnosis import (
    Findings,
    Labels,
    along,
    labelled,
    usual_checks,
    within_tolerance,
)
from xr_mvjrqa._labels.durations import Samples, takes_durations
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
    StateArgs,
    StructureArgs,
    ThresholdArgs,
    Ties,
    Weights,
    WhichLines,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.sweep import SweepArgs, lag_sequence
from xr_mvjrqa._labels.variables import ADJUSTED, JOINT


def pair_problem(
    x: Data,
    y: Data,
    options: Options,
    sweep: SweepArgs,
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
    return Problem({"x": x, "y": y}, options, names, sweep, steps_matter_for)


def pair_analysis(problem: Problem) -> Analysis:
    return Analysis(problem.plan(), True, Structure(problem.options).measures)


def _joint(
    x: Data, y: Data, options: Options, sweep: SweepArgs, name: str, sampling: Sampling = EXACT
) -> xr.Dataset:
    problem = pair_problem(x, y, options, sweep)
    job, checks = pair_analysis(problem), usual_checks(problem)
    if options.adjusted:
        job = job.with_measure(chance := LagMatched())
        checks.append(partial(few_times_carry, Labels.of(problem), chance.links.joint))
    result = Result(problem)
    add_joint(result, sampling.solve(problem, job, checks))
    return result.dataset(name, **sampling.attrs)


def needing_all_pairs(options: Options) -> dict[str, bool]:
    return {"lines": bool(options.lines), "profile": options.profile is not None}


def add_joint(result: Result, found: Findings) -> None:
    """Add `joint`'s variables."""
    options, jrr = result.problem.options, found["jrr"]
    rr_x, rr_y = along(found["rate"], Axis.SYSTEM)
    bare = jrr.data, rr_x.data, rr_y.data
    derived = ratios.sync(*bare), ratios.jrci(*bare), rr_x.data * rr_y.data
    sync, jrci, by_chance = (labelled(jrr.dims, data) for data in derived)
    values = rr_x, rr_y, jrr, sync, jrci, by_chance, *along(found["radius"], Axis.SYSTEM)
    for name, variable in zip(JOINT, values, strict=True):
        result.add(name, variable)
    if "jrci_error" in found:
        result.add("jrci_error", found["jrci_error"])
    if options.rates is not None:
        of_x, of_y = along(within_tolerance(options, found["rate"]), Axis.SYSTEM)
        result.add("within_tolerance", labelled(of_x.dims, of_x.data & of_y.data))
    result.add_counts(found)
    if options.adjusted:
        expected = found["jrr_expected"].isel({Axis.LINK: 0})
        result.add("jrr_expected", expected)
        result.add("jrci_adjusted", ratios.ratio(jrr, expected))
    Structure(options).add_to(result, found)


@public(PAIR)
@takes_durations
def joint(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    radius: Each[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: Each[int] = 1,
    delay: Each[Samples] = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Each[Metric] = "euclidean",
    weights: Each[Weights] = None,
    theiler: Samples = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
    lines: WhichLines = False,
    min_line: MinLine = 2,
    histograms: int | None = None,
    diag_theiler: Samples | None = None,
    profile: Samples | None = None,
    adjusted: bool = False,
    lags: Iterable[Samples] | None = None,
    window: Samples | None = None,
    step: Samples | None = None,
    diagonals: int | None = None,
    rng: Seed = None,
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
        ``n_states`` and ``n_pairs``, over ``rr``, the broadcast dimensions, and any lags and
        windows. ``diagonals`` adds ``jrci_error``, the standard error due to the sample.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.lorenz([0, 0.2], trials=5, rng=0)
    >>> x.mvjrqa.joint(y, rr=[0.01, 0.02, 0.05]).jrci.dims
    ('rr', 'coupling', 'trial')
    >>> round(float(x.mvjrqa.joint(x, rr=0.02).jrci.mean()), 1)
    50.0
    """
    options = parse_options(
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        StructureArgs(lines, min_line, histograms, diag_theiler, profile),
        adjusted=adjusted,
    )
    sampling = parse_sampling(diagonals, seed_of(rng), needing_all_pairs(options))
    return _joint(x, y, options, SweepArgs(lags, window, step), "joint", sampling)


@public(PAIR)
@takes_durations
def lagged(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    lags: Iterable[Samples],
    radius: Each[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: Each[int] = 1,
    delay: Each[Samples] = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Each[Metric] = "euclidean",
    weights: Each[Weights] = None,
    theiler: Samples = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
    lines: WhichLines = False,
    min_line: MinLine = 2,
    histograms: int | None = None,
    diag_theiler: Samples | None = None,
    profile: Samples | None = None,
    adjusted: bool = False,
) -> xr.Dataset:
    """Run ``joint`` with ``lags``. A peak at a positive lag means that x leads.

    Parameters
    ----------
    lags : sequence of int or duration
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
    options = parse_options(
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        StructureArgs(lines, min_line, histograms, diag_theiler, profile),
        adjusted=adjusted,
    )
    return _joint(x, y, options, SweepArgs(lag_sequence(lags)), "lagged")


@public(PAIR)
@takes_durations
def windowed(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    window: Samples,
    step: Samples | None = None,
    radius: Each[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: Each[int] = 1,
    delay: Each[Samples] = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Each[Metric] = "euclidean",
    weights: Each[Weights] = None,
    theiler: Samples = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
    lines: WhichLines = False,
    min_line: MinLine = 2,
    histograms: int | None = None,
    diag_theiler: Samples | None = None,
    profile: Samples | None = None,
    adjusted: bool = False,
) -> xr.Dataset:
    """Run ``joint`` on each whole window of the time axis.

    Parameters
    ----------
    window : int or duration
        The samples in a window. Each window is normalised and thresholded on its own.
    step : int or duration, optional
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
    options = parse_options(
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        StructureArgs(lines, min_line, histograms, diag_theiler, profile),
        adjusted=adjusted,
    )
    sweep = SweepArgs(None, whole_number("window, in samples,", window), step)
    return _joint(x, y, options, sweep, "windowed")
