"""Surrogate tests of JRCI."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import xarray as xr

from xr_mvjrqa._analyses.joint import add_joint, needing_all_pairs, pair_analysis, pair_problem
from xr_mvjrqa._base.checks import Seed
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.statistics import Jrci
from xr_mvjrqa._inference.checks import jrci_checks
from xr_mvjrqa._inference.sampling import parse_sampling
from xr_mvjrqa._inference.surrogates import Method, Period, Within, parse_surrogates
from xr_mvjrqa._inference.testing import add_test, run_test
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Each,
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
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.sweep import SweepArgs

_TEST = ("jrci_null", "surrogate", "z_score", "p_value")


@public(PAIR)
@takes_durations
def significance(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    method: Method = "shift",
    n_surrogates: int = 999,
    period: Period = "auto",
    trial: Hashable = "trial",
    within: Within = None,
    lags: Iterable[Samples] | None = None,
    window: Samples | None = None,
    step: Samples | None = None,
    diagonals: int | None = None,
    rng: Seed = None,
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
) -> xr.Dataset:
    """Test JRCI against surrogates that keep each system's own recurrences.

    Each rate is a test of its own. To ask whether two systems are coupled at all, use
    ``dependence``, which needs no choice of rate.

    Parameters
    ----------
    method : {"shift", "trials"}, default "shift"
        "shift" tests each recording, by rotating y's recurrences, less those that lag alone
        explains, along the time axis.
        "trials" is one test of the mean JRCI, by permuting which trial of y meets which of x;
        it also discounts a time course that all trials share.
    n_surrogates : int, default 999
        How many distinct shifts or permutations to draw; all of them if there are fewer.

    Returns
    -------
    Dataset
        The variables of ``joint(adjusted=True)``, with ``jrci_null`` (along ``surrogate``),
        ``z_score`` and ``p_value``, which is (1 + surrogates at least as large) / (1 + surrogates).
        ``score`` and ``score_null`` are JRCI and its surrogates, standardised together.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(6, trials=1, n=200, rng=0)
    >>> x.mvjrqa.significance(y, rr=0.05, n_surrogates=99, rng=0).p_value.item()
    0.01
    """
    options = parse_options(
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        StructureArgs(lines, min_line, histograms, diag_theiler, profile),
        adjusted=True,
    )
    surrogates = parse_surrogates(method, n_surrogates, period, trial, within, rng)
    needing_all = needing_all_pairs(options) | {'method="trials"': surrogates.by_trials}
    sampling = parse_sampling(diagonals, surrogates.seed, needing_all)
    problem = pair_problem(x, y, options, SweepArgs(lags, window, step), _TEST)
    job, checks = pair_analysis(problem), jrci_checks(problem, surrogates)
    test = run_test(
        problem,
        Jrci(keeps_draws=True),
        surrogates,
        job,
        checks,
        reports_chance=True,
        sampling=sampling,
    )

    result = Result(problem)
    add_joint(result, test.found)
    result.add("jrci_null", test.tested["draws"].isel({Axis.LINK: 0, Axis.DRAW: slice(1, None)}))
    result.add("z_score", test.tested["z_score"].isel({Axis.LINK: 0}))
    add_test(result, test)
    return result.dataset("significance", **test.attrs)
