"""Surrogate tests of JRCI."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Literal

import xarray as xr

from xr_mvjrqa._analyses.joint import CARRYING, add_joint, pair_analysis, pair_problem
from xr_mvjrqa._base.checks import Seed, one_of
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._engine import ratios
from xr_mvjrqa._engine.jobs.trials import TrialJrci
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.chance import LagMatched
from xr_mvjrqa._inference.checks import few_expected, shifts_mislead
from xr_mvjrqa._inference.solve import solve, solve_across_trials
from xr_mvjrqa._inference.surrogates import TOO_FEW_TRIALS, Enough, Period, parse_surrogates
from xr_mvjrqa._labels.diagnosis import USUAL_CHECKS, Check
from xr_mvjrqa._labels.draws import null, p_value, z_score
from xr_mvjrqa._labels.findings import along
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Each,
    Metric,
    MinLine,
    Normalize,
    Radius,
    Rates,
    Ties,
    Weights,
    WhichLines,
    parse_options,
)
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._netcdf.conversion import safe_name

_TEST = ("jrci_null", "surrogate", "z_score", "p_value")


@public(PAIR)
def significance(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    method: Literal["shift", "trials"] = "shift",
    n_surrogates: int = 999,
    period: Period = None,
    trial: Hashable = "trial",
    rng: Seed = None,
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

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear(6, trials=1, n=200, rng=0)
    >>> x.mvjrqa.significance(y, rr=0.05, n_surrogates=99, rng=0).p_value.item()
    0.01
    """
    options = parse_options(locals() | {"adjusted": True})
    method = one_of("method", method, ("shift", "trials"))
    surrogates = parse_surrogates(n_surrogates, period, rng)
    problem = pair_problem(x, y, options, _TEST)
    job, shifting = pair_analysis(problem), None
    if method == "shift":
        shifting = surrogates.shifting(problem, job.plan)
        checks: list[Check] = [*USUAL_CHECKS, CARRYING, partial(few_expected, 1)]
        mislead = partial(shifts_mislead, "shifted_jrr", ((0, 1),), shifting.period)
        checks += [Enough("shifted_jrr"), mislead]
        found = solve(problem, job.with_measure(LagMatched(shifting=shifting)), checks)
        jrr = found.measures["shifted_jrr"].isel({Axis.LINK: 0})
        jrci = ratios.jrci(jrr, *along(found.rate, Axis.SYSTEM))
    else:
        permutations = surrogates.permutations(TrialJrci, problem, job.plan, trial)
        # Times that stand out in every trial stay in this null, so they need no warning.
        few = partial(few_expected, permutations.n_trials)
        found = solve(problem, job.with_measure(LagMatched()), (*USUAL_CHECKS, few))
        enough = Enough("draws", TOO_FEW_TRIALS).inspect
        jrci = solve_across_trials(problem, permutations, trial, found, enough)["draws"]
        jrci = jrci.isel({Axis.LINK: 0})

    result = Result(problem)
    add_joint(result, found)
    result.add("jrci_null", null(jrci))
    result.add("z_score", z_score(jrci))
    result.add("p_value", p_value(jrci))
    recorded = surrogates.attrs(shifting) | {"method": method, "trial": safe_name(trial)}
    return result.dataset("significance", **recorded)
