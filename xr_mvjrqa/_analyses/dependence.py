"""One test, over several rates, of whether two systems are coupled at all."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator
from functools import partial
from typing import Literal

import xarray as xr

from xr_mvjrqa._analyses.joint import CARRYING, add_counts
from xr_mvjrqa._base.checks import Seed, one_of
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.trials import TrialCorrelation
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.chance import LagMatched
from xr_mvjrqa._inference.checks import shifts_mislead
from xr_mvjrqa._inference.solve import solve, solve_across_trials
from xr_mvjrqa._inference.surrogates import TOO_FEW_TRIALS, Enough, Period, parse_surrogates
from xr_mvjrqa._inference.sweep import NO_SWEEP, parse_lags, parse_windows, window_names
from xr_mvjrqa._labels.diagnosis import DATA_CHECKS, About, Check
from xr_mvjrqa._labels.draws import largest, null, observed, p_value, standardised
from xr_mvjrqa._labels.findings import Findings, Variables
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Each,
    Metric,
    Normalize,
    Rates,
    Weights,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._netcdf.conversion import safe_name

_RATES = (0.02, 0.1, 0.5, 0.85)
_NAMES = ("correlation", "correlation_pseudo", "score", "score_null", "surrogate", "p_value")


def _scores(correlations: xr.Variable) -> xr.Variable:
    return largest(standardised(correlations), [Axis.RATE])


def _no_rate_left(correlations: xr.Variable, has_pairs: xr.Variable | bool) -> Iterator[Notice]:
    scores = standardised(correlations, observed(correlations))
    untested = (scores.isnull().all([Axis.RATE]) & has_pairs).values
    if untested.any():
        among = f" in {untested.sum():,} of {untested.size:,} tests" if untested.size > 1 else ""
        yield Notice(
            "no rate left",
            f"p_value is NaN{among}, because no rate has a correlation that differs between "
            "surrogates. That happens when lag alone explains a system's recurrences, as for a "
            "constant, a ramp or a uniform rotation, or when all surrogates are the same. Such a "
            "system holds no evidence of coupling; leave it out.",
        )


def _check_shifts(about: About, found: Findings) -> Iterator[Notice]:
    return _no_rate_left(found.measures["correlation"], found.n_pairs > 0)


def _check_trials(variables: Variables) -> Iterator[Notice]:
    yield from Enough("draws", TOO_FEW_TRIALS).inspect(variables)
    yield from _no_rate_left(variables["draws"], True)


@public(PAIR)
def dependence(
    x: Data,
    y: Data,
    rr: Rates = _RATES,
    *,
    method: Literal["shift", "trials"] = "shift",
    n_surrogates: int = 999,
    period: Period = "auto",
    trial: Hashable = "trial",
    lags: Iterable[int] | None = None,
    window: int | None = None,
    step: int | None = None,
    rng: Seed = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: Each[int] = 1,
    delay: Each[int] = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Each[Metric] = "euclidean",
    weights: Each[Weights] = None,
    theiler: int = 1,
) -> xr.Dataset:
    """Test whether two systems are coupled, with one p-value for several recurrence rates.

    At each rate, ``correlation`` compares the two recurrence matrices, less what lag alone
    explains. It is about 0 for independent stationary systems, however smooth, and 1 for
    identical ones. It has no sign. Tied distances are always split.

    Parameters
    ----------
    rr : float or sequence of float, default (0.02, 0.1, 0.5, 0.85)
        The recurrence rates. Low ones see fine nonlinear structure, and high ones straight lines.
    method : {"shift", "trials"}, default "shift"
        "shift" tests each recording, by rotating y's recurrences along the time axis. "trials" is
        one test of the mean correlation, by permuting which trial of y meets which of x. It
        discounts a time course that all trials share, and is the pseudo-pair test for dyads.
    n_surrogates : int, default 999
        How many distinct shifts or permutations to draw; all of them if there are fewer. 0 gives
        ``correlation`` without a test.
    period : int or "auto", default "auto"
        Shifts are multiples of this many samples, which keeps a shared cycle in the null. On an
        axis of dates, "auto" is a year if there are 20 with the same number of stamps, or else a
        day likewise, or else 1. The attribute ``period`` records the value used.
    lags : sequence of int, optional
        Test each of these lags, in samples. Lag L pairs x(t) with y(t + L), as in ``lagged``.
    window : int, optional
        Test each whole window of this many samples, as in ``windowed``.
    step : int, optional
        The samples from one window to the next; by default ``window``.

    Returns
    -------
    Dataset
        ``correlation`` along ``rr``; ``score``, the largest correlation over the rates once each
        is standardised among its surrogates; ``score_null`` along ``surrogate``; ``p_value``;
        ``n_states`` and ``n_pairs``. With ``method="trials"``, the scores and the p-value have no
        trials, and ``correlation_pseudo`` is the mean over each trial's wrong pairings.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> angle = xr.DataArray(np.random.default_rng(0).uniform(0, 7, 200), dims="time")
    >>> result = np.cos(angle).mvjrqa.dependence(np.sin(angle))
    >>> result.p_value.item(), result.correlation.dims
    (0.005, ('rr',))
    """
    fixed = {"rr": _RATES if rr is None else rr, "radius": None, "ties": "split"}
    options = parse_options(locals() | fixed)
    method = one_of("method", method, ("shift", "trials"))
    surrogates = parse_surrogates(n_surrogates, period, rng, fewest=0)
    if lags is not None and window is not None:
        raise ValueError("Give either lags or window, not both. For both, call once for each lag.")
    if step is not None and window is None:
        raise ValueError("step is the distance between windows, so it needs window= too.")
    inputs, sweep = {"x": x, "y": y}, NO_SWEEP
    if lags is not None:
        problem = Problem(inputs, options, (*_NAMES, "lag"), "lags")
        sweep = parse_lags(lags, problem)
    elif window is not None:
        problem = Problem(inputs, options, (*_NAMES, *window_names(dim)), "windows")
        sweep = parse_windows(window, step, problem)
    else:
        problem = Problem(inputs, options, _NAMES)

    plan, result, shifting = problem.plan(sweep.window), sweep.result(problem), None
    if method == "trials" and surrogates.n_surrogates:
        permutations = surrogates.permutations(TrialCorrelation, problem, plan, trial)
        found = solve(problem, Analysis(plan, False), DATA_CHECKS, sweep)
        paired = solve_across_trials(problem, permutations, trial, found, _check_trials, sweep)
        for name in ("correlation", "correlation_pseudo"):
            result.add(name, paired[name], **{safe_name(trial): Axis.TRIAL})
        draws = paired["draws"]
    else:
        shifting = surrogates.shifting(problem, plan)
        checks: list[Check] = [*DATA_CHECKS, CARRYING]
        if surrogates.n_surrogates:
            mislead = partial(shifts_mislead, "correlation", ((0, 1),), shifting.period)
            checks += [Enough("correlation"), _check_shifts, mislead]
        job = Analysis(plan, False, (LagMatched(shifting=shifting, correlation=True),))
        found = solve(problem, job, checks, sweep)
        draws = found.measures["correlation"].isel({Axis.LINK: 0})
        result.add("correlation", observed(draws))

    if surrogates.n_surrogates:
        scores = _scores(draws)
        result.add("score", observed(scores))
        result.add("score_null", null(scores))
        result.add("p_value", p_value(scores))
    add_counts(result, found)
    recorded = surrogates.attrs(shifting) | {"method": method, "trial": safe_name(trial)}
    if shifting is None:
        recorded["n_trials"] = problem.sizes[trial]
    return result.dataset("dependence", **recorded, **sweep.attrs)
