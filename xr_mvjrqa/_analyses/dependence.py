"""One test, over several rates, of whether two systems are coupled at all."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

import xarray as xr

from xr_mvjrqa._base.checks import Seed, flag
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._inference.intervals import add_interval, interval_names, plan_interval
from xr_mvjrqa._inference.linear import add_correlations, linear_names, plan_linear
from xr_mvjrqa._inference.sampling import parse_sampling
from xr_mvjrqa._inference.surrogates import Method, Period, Within, parse_surrogates
from xr_mvjrqa._inference.testing import add_test, run_test
from xr_mvjrqa._labels.diagnosis import data_checks
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Each,
    Metric,
    Normalize,
    Rates,
    StateArgs,
    ThresholdArgs,
    Weights,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.sweep import SweepArgs
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._residuals.conditioning import conditioned

RATES = (0.02, 0.1, 0.5, 0.85)
_NAMES = ("correlation", "correlation_pseudo", "score", "score_null", "surrogate", "p_value")


@public(PAIR)
@takes_durations
def dependence(
    x: Data,
    y: Data,
    rr: Rates = RATES,
    *,
    given: Data | Sequence[Data] | None = None,
    given_lags: Samples | Iterable[Samples] | None = None,
    method: Method = "shift",
    n_surrogates: int = 999,
    period: Period = "auto",
    trial: Hashable = "trial",
    within: Within = None,
    lags: Iterable[Samples] | None = None,
    window: Samples | None = None,
    step: Samples | None = None,
    by: xr.DataArray | str | None = None,
    linear: bool = False,
    interval: bool = False,
    by_time: bool = False,
    diagonals: int | None = None,
    rng: Seed = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: Each[int] = 1,
    delay: Each[Samples] = 1,
    normalize: Each[Normalize] = "zscore",
    metric: Each[Metric] = "euclidean",
    weights: Each[Weights] = None,
    theiler: Samples = 1,
) -> xr.Dataset:
    """Test whether two systems are coupled, with one p-value for several recurrence rates.

    At each rate, ``correlation`` compares the two recurrence matrices, less what lag alone
    explains. It is about 0 for independent stationary systems, however smooth, and 1 for
    identical ones. It has no sign. Tied distances are always split.

    Parameters
    ----------
    rr : float or sequence of float, default (0.02, 0.1, 0.5, 0.85)
        The recurrence rates. Low ones see fine nonlinear structure, and high ones straight lines.
    given : DataArray, Dataset or list of them, optional
        What to account for, such as an index, a field, ``x.time`` or ``x.time.dt.month``. The
        test is then of the ``residuals`` of x and y, fitted on each whole recording or trial, and
        not rescaled if ``normalize`` is None. A given of more than 5 numeric channels is z-scored,
        weighted and reduced to at most 4 principal components. One of x and y may hold
        categories, and then stays as it is. The attribute ``given`` records what was given.
        In a test across many short trials, y has one fit over all of them.
    given_lags : int, duration or sequence of them, optional
        The delays of ``given`` to account for, in samples; by default only 0. Systems that have
        memory need its past too, as in ``range(4)``, and a warning then names the lags to use.
    method : {"shift", "trials"}, default "shift"
        "shift" tests each recording, by rotating y's recurrences along the time axis. "trials" is
        one test of the mean correlation, by permuting which trial of y meets which of x. It
        discounts a time course that all trials share, and is the pseudo-pair test for dyads.
    n_surrogates : int, default 999
        How many distinct shifts or permutations to draw; all of them if there are fewer. 0 gives
        ``correlation`` without a test.
    by : DataArray or str, optional
        Labels along time, such as ``x.time.dt.season`` or an era, or the name of a coordinate that
        holds them. The result gains a dimension of their name, with an analysis for each label,
        normalised on its own. Times without a label are left out. The labels choose the times of
        y; with ``lags`` or ``embed``, the other samples may come from any time. Numbers are sorted,
        seasons go by the calendar, and other text by its first time. It cannot go with ``window``.
    linear : bool, default False
        Let the score also weigh ``correlation_linear``, which is about r² and finds weak straight
        links more often, but is more open to shared spikes and trends. It takes no categories.
        If both systems have one channel and no embedding, also add ``pearson``, the signed r of
        each recording over its valid times. With ``normalize="rank"`` that is the r of the normal
        scores, which is near to Spearman's; with ``given``, that of the residuals.
    interval : bool, default False
        Add each recording's ``standard_error``, its 95% interval from ``low`` to ``high``, and the
        ``block_effect`` along ``block`` from which they come. It needs 20 valid times.
    by_time : bool, default False
        Add ``contribution``, each time's part of ``correlation``, which is NaN at times that are
        not valid. With ``lags``, the times are those of y. It cannot go with ``window``.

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
    options = parse_options(
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, ties="split"),
        default_rr=RATES,
    )
    surrogates = parse_surrogates(method, n_surrogates, period, trial, within, rng, fewest=0)
    interval, by_time = flag("interval", interval), flag("by_time", by_time)
    names = _NAMES + interval_names(interval, by_time) + linear_names(linear)
    needing_all = {"interval": interval, "by_time": by_time, "linear": linear}
    needing_all['method="trials"'] = surrogates.by_trials
    sampling = parse_sampling(diagonals, surrogates.seed, needing_all)
    across = trial if surrogates.by_trials else None
    left = conditioned({"x": x, "y": y}, options, given, given_lags, across)
    problem = Problem(left.inputs, left.options, names, SweepArgs(lags, window, step, by))
    job = Analysis(problem.plan(), paired=False)
    measure, checks = plan_interval(problem, surrogates.period, interval, by_time)
    checks = [*data_checks(problem), *checks]
    statistic, job, of_linear = plan_linear(problem, job, surrogates, linear)
    test = run_test(
        problem, statistic, surrogates, job, checks + of_linear, measure=measure, sampling=sampling
    )

    result, trials = Result(problem), {safe_name(trial): Axis.TRIAL}
    add_correlations(result, test, job.plan, trials)
    add_interval(result, test.found)
    add_test(result, test)
    result.add_counts(test.found)
    return left.finish(result.dataset("dependence", **test.attrs))
