"""Which system helps to predict the other."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Literal

import xarray as xr

from xr_mvjrqa._analyses.joint import CARRYING, add_joint, pair_analysis, pair_problem
from xr_mvjrqa._base.checks import Seed, one_of
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._engine.jobs.trials import TrialOutlasting
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.chance import LagMatched
from xr_mvjrqa._engine.surrogates.profiles import Links
from xr_mvjrqa._inference.checks import shifts_mislead
from xr_mvjrqa._inference.solve import solve, solve_across_trials
from xr_mvjrqa._inference.surrogates import (
    TOO_FEW_TRIALS,
    Enough,
    Period,
    parse_horizon,
    parse_surrogates,
)
from xr_mvjrqa._labels.diagnosis import USUAL_CHECKS, Check
from xr_mvjrqa._labels.draws import p_value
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

_GAINS, _P_VALUES = ("gain_xy", "gain_yx"), ("p_xy", "p_yx")


@public(PAIR)
def direction(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    horizon: int = 1,
    method: Literal["shift", "trials"] = "shift",
    n_surrogates: int = 199,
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
    """Ask whether a recurrence of one system makes a recurrence of the other more likely to last.

    ``gain_xy`` is P(y recurs ``horizon`` steps later | x and y recur) less P(y recurs then | y
    recurs). If it is positive and significant, x's state helps to predict y's. Prediction is not
    cause: of two sensors that see one source, the cleaner can seem to drive the other.

    Parameters
    ----------
    n_surrogates : int, default 199
        How many distinct shifts or permutations to draw; all of them if there are fewer.

    Returns
    -------
    Dataset
        The variables of ``joint``, with ``gain_xy``, ``gain_yx``, ``p_xy`` and ``p_yx``. A gain
        is NaN if no pair meets its condition. With ``method="trials"``, the p-values lack trials.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> x = xr.DataArray(np.random.default_rng(0).normal(size=500), dims="time")
    >>> result = x.mvjrqa.direction(x.shift(time=1), rng=0)
    >>> bool(result.gain_xy > 0.9), float(result.p_xy)
    (True, 0.005)
    """
    options = parse_options(locals(), directed=True)
    surrogates = parse_surrogates(n_surrogates, period, rng)
    method = one_of("method", method, ("shift", "trials"))
    problem = pair_problem(x, y, options, _GAINS + _P_VALUES, "direction")
    job, shifting = pair_analysis(problem), None
    links = Links(((0, 1),), ((1, 0), (0, 1)), parse_horizon(horizon, job.plan))
    if method == "shift":
        shifting = surrogates.shifting(problem, job.plan)
        mislead = partial(shifts_mislead, "outlasting", links.directed, shifting.period)
        checks: list[Check] = [*USUAL_CHECKS, CARRYING, Enough("outlasting"), mislead]
        found = solve(problem, job.with_measure(LagMatched(links, shifting)), checks)
        draws = found.measures["outlasting"]
    else:
        permutations = surrogates.permutations(TrialOutlasting, problem, job.plan, trial, links)
        found = solve(problem, job.with_measure(LagMatched(links)))
        enough = Enough("draws", TOO_FEW_TRIALS).inspect
        draws = solve_across_trials(problem, permutations, trial, found, enough)["draws"]

    result = Result(problem)
    add_joint(result, found)
    for link, (gain_name, p_name) in enumerate(zip(_GAINS, _P_VALUES, strict=True)):
        result.add(gain_name, found.measures["gain"].isel({Axis.LINK: link}))
        result.add(p_name, p_value(draws.isel({Axis.LINK: link})))
    recorded = surrogates.attrs(shifting) | {"method": method, "trial": safe_name(trial)}
    return result.dataset("direction", horizon=links.horizon, **recorded)
