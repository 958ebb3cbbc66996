"""Quantifies one recurrence matrix: that of one system, or the cross matrix of two."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import xarray as xr

from xr_mvjrqa._analyses.structure import Structure
from xr_mvjrqa._base.checks import Seed
from xr_mvjrqa._base.public import public
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._inference.cross import run_profile_test
from xr_mvjrqa._inference.solve import solve
from xr_mvjrqa._inference.surrogates import Method, Period, Surrogates, Within, parse_surrogates
from xr_mvjrqa._inference.testing import add_test
from xr_mvjrqa._labels.cross import CrossProblem
from xr_mvjrqa._labels.diagnosis import usual_checks, within_tolerance
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Metric,
    MinLine,
    Normalize,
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
from xr_mvjrqa._labels.sweep import SweepArgs
from xr_mvjrqa._labels.variables import SINGLE

_TEST = ("rate_by_lag_pseudo", "score", "score_null", "surrogate", "p_value")


@public()
@takes_durations
def rqa(
    x: Data,
    rr: Rates = None,
    *,
    radius: Radius | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: int = 1,
    delay: Samples = 1,
    normalize: Normalize = "zscore",
    metric: Metric = "euclidean",
    weights: Weights = None,
    theiler: Samples = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
    lines: WhichLines = True,
    min_line: MinLine = 2,
    histograms: int | None = None,
    diag_theiler: Samples | None = None,
    profile: Samples | None = None,
    window: Samples | None = None,
    step: Samples | None = None,
) -> xr.Dataset:
    """Quantify the recurrences of one multichannel system (MdRQA).

    Parameters
    ----------
    lines : bool or "all", default True
        Include the line measures. "all" adds those of white lines, ``divergence`` and ``trend``.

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
    options = parse_options(
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        StructureArgs(lines, min_line, histograms, diag_theiler, profile),
        systems=["x"],
    )
    structure = Structure(options)
    problem = Problem({"x": x}, options, (*SINGLE, *structure.names), SweepArgs(None, window, step))
    return _quantify(problem, structure, "rqa")


def _quantify(
    problem: Problem, structure: Structure, analysis: str, surrogates: Surrogates | None = None
) -> xr.Dataset:
    """The result for one recurrence matrix; with ``surrogates``, a cross profile is tested."""
    options, job = problem.options, Analysis(problem.plan(), False, structure.measures)
    test = run_profile_test(problem, job, surrogates) if surrogates else None
    found = test.found if test else solve(problem, job, usual_checks(problem))
    result, only = Result(problem), {Axis.SYSTEM: 0}
    result.add("recurrence_rate", found["rate"].isel(only))
    result.add("radius", found["radius"].isel(only))
    if options.rates is not None:
        result.add("within_tolerance", within_tolerance(options, found["rate"].isel(only)))
    result.add_counts(found)
    structure.add_to(result, found)
    if not test:
        return result.dataset(analysis)
    trials = {test.attrs["trial"]: Axis.TRIAL}
    result.add("rate_by_lag_pseudo", test.tested["pseudo"], **trials)
    add_test(result, test)
    return result.dataset(analysis, **test.attrs)


@public()
@takes_durations
def cross(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    radius: Radius | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: int = 1,
    delay: Samples = 1,
    normalize: Normalize = "zscore",
    metric: Metric = "euclidean",
    weights: Weights = None,
    theiler: Samples = 0,
    ties: Ties = "nearest",
    tolerance: float | None = None,
    lines: WhichLines = True,
    min_line: MinLine = 2,
    histograms: int | None = None,
    diag_theiler: Samples | None = None,
    profile: Samples | None = None,
    lags: Iterable[Samples] | None = None,
    window: Samples | None = None,
    step: Samples | None = None,
    method: Method | None = None,
    n_surrogates: int | None = None,
    period: Period = "auto",
    trial: Hashable = "trial",
    within: Within = None,
    rng: Seed = None,
) -> xr.Dataset:
    """Quantify how the states of x recur in y, in one shared space (CRQA and MdCRQA).

    Each system is normalised on its own, and categories are compared by label. x runs down the
    rows, so a vertical line is a stretch of x that stays near one state of y.

    Parameters
    ----------
    y : DataArray or Dataset
        A system of any length with the same channels, matched by label where both have labels.
        Two single channels always match. For systems with different channels, use ``joint``.
    channel : str, sequence of str or None, default "channel"
        The dimensions that make up a state. All others broadcast. A channel that either system
        lacks throughout a recording is dropped from both.
    theiler : int or duration, default 0
        Pairs x(i), y(j) whose positions i and j are fewer than this many apart are left out.
    lines : bool or "all", default True
        Include the line measures. "all" adds those of white lines, ``divergence`` and ``trend``.
    profile : int or duration, optional
        Add ``rate_by_lag``, the recurrence rate of each diagonal, along ``separation`` from
        −``profile`` to ``profile``. At a positive separation, x leads. With ``window``, this is
        the map of recurrence by lag and time. Windows and ``lags`` need x and y of one length.
    method : {"shift", "trials"}, optional
        Test whether each diagonal of the ``profile`` recurs more than in surrogates. "shift" tests
        each recording, by rotating one system against the other at the observed radius; every
        diagonal then wraps round the end of the record. "trials" is one test of the mean over
        trials, against mismatched trials that are analysed with the same ``radius`` or ``rr``.
    n_surrogates : int, optional
        How many distinct shifts or permutations to draw; all of them if there are fewer. It is 999
        if ``method`` is given. A number above 0 without ``method`` asks for shifts.

    Returns
    -------
    Dataset
        The variables of ``rqa``. ``n_states`` counts the valid times of x, and ``n_states_y``
        those of y. A test adds ``score``, ``score_null`` and ``p_value`` along ``separation``, and
        ``rate_by_lag_pseudo``, the surrogates' mean profile. With ``method="trials"``, the scores
        and the p-value have no trials.

    Examples
    --------
    >>> import xarray as xr, xr_mvjrqa
    >>> x, y = (xr.DataArray(list(word), dims="time") for word in ("abcdef", "xxabcdex"))
    >>> result = x.mvjrqa.cross(y, radius=0, profile=3)
    >>> int(result.diag_max), int(result.rate_by_lag.idxmax("separation"))
    (5, 2)
    """
    options = parse_options(
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        StructureArgs(lines, min_line, histograms, diag_theiler, profile),
        systems=["x"],
    )
    if n_surrogates is None:
        n_surrogates = 0 if method is None else 999
    method = "shift" if method is None else method
    surrogates = parse_surrogates(method, n_surrogates, period, trial, within, rng, fewest=0)
    tested = surrogates if surrogates.n_surrogates else None
    if tested and profile is None:
        raise ValueError(
            "cross tests the recurrence rate of each diagonal, since a shift does not change the "
            "overall rate. Pass profile=, such as profile=20 for lags of up to 20 samples, or "
            "profile=0 for the main diagonal alone."
        )
    structure = Structure(options, cross=True)
    names, sweep = (
        (*SINGLE, *structure.names, *(_TEST if tested else ())),
        SweepArgs(lags, window, step),
    )
    return _quantify(CrossProblem(x, y, options, names, sweep), structure, "cross", tested)
