"""Which system helps to predict the other."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import xarray as xr

from xr_mvjrqa._analyses.joint import add_joint, pair_analysis, pair_problem
from xr_mvjrqa._base.checks import Seed, whole_number
from xr_mvjrqa._base.public import PAIR, public
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.profiles import Links
from xr_mvjrqa._engine.surrogates.statistics import Gain
from xr_mvjrqa._inference.pairwise_checks import with_doubts
from xr_mvjrqa._inference.surrogates import Method, Period, Within, parse_surrogates
from xr_mvjrqa._inference.testing import add_test, run_test
from xr_mvjrqa._labels.diagnosis import along, usual_checks
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.links import LinkTable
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
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.sweep import SweepArgs

_GAINS, _P_VALUES = ("gain_xy", "gain_yx"), ("p_xy", "p_yx")
DIRECTED_RR = 0.05


def parse_horizon(horizon: int, problem: Problem) -> int:
    horizon, plan, lags = whole_number("horizon", horizon), problem.plan(), problem.sweep.lags
    n_states = plan.n_states - (0 if lags is None else abs(lags).max())
    if horizon + max(plan.theiler, 1) >= n_states:
        raise ValueError(
            f"horizon={horizon} and theiler={plan.theiler} leave no pairs among "
            f"{n_states} states. Use smaller values, or a longer series."
        )
    return horizon


@public(PAIR)
@takes_durations
def direction(
    x: Data,
    y: Data,
    rr: Rates = None,
    *,
    horizon: Samples = 1,
    method: Method = "shift",
    n_surrogates: int = 199,
    period: Period = "auto",
    trial: Hashable = "trial",
    within: Within = None,
    lags: Iterable[Samples] | None = None,
    window: Samples | None = None,
    step: Samples | None = None,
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
    """Ask whether a recurrence of one system makes a recurrence of the other more likely to last.

    ``gain_xy`` is P(y recurs ``horizon`` steps later | x and y recur) less P(y recurs then | y
    recurs). If it is positive and significant, x's state helps to predict y's. Prediction is not
    cause: of two sensors that see one source, the cleaner can seem to drive the other.

    Use ``influence`` in its place: it finds more links, and guards against mixed signals. This
    call warns of an arrow between systems that are strongly coupled at the same step, of arrows
    both ways, and of arrows that depend on ``rr``.

    Parameters
    ----------
    n_surrogates : int, default 199
        How many distinct shifts or permutations to draw; all of them if there are fewer.

    Returns
    -------
    Dataset
        The variables of ``joint``, with ``gain_xy``, ``gain_yx``, ``p_xy`` and ``p_yx``. A gain
        is NaN if no pair meets its condition. ``p_value``, ``score`` and ``score_null`` hold both
        tests on ``(source, target)``. With ``method="trials"``, the tests have no trials.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> x = xr.DataArray(np.random.default_rng(0).normal(size=500), dims="time")
    >>> result = x.mvjrqa.direction(x.shift(time=1), rng=0)
    >>> bool(result.gain_xy > 0.9), float(result.p_xy)
    (True, 0.005)
    """
    options = parse_options(
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        StructureArgs(lines, min_line, histograms, diag_theiler, profile),
        default_rr=DIRECTED_RR,
    )
    surrogates = parse_surrogates(method, n_surrogates, period, trial, within, rng)
    sweep = SweepArgs(lags, window, step)
    problem = pair_problem(x, y, options, sweep, _GAINS + _P_VALUES, "direction")
    gain = Gain(Links(((0, 1),), ((1, 0), (0, 1)), parse_horizon(horizon, problem)))
    job, checks = pair_analysis(problem), usual_checks(problem)
    test = run_test(problem, gain, surrogates, job, checks, reports_chance=True)
    test = with_doubts(test, problem, gain.links)

    result = Result(problem)
    add_joint(result, test.found)
    gains, p_values = along(test.found["gain"], Axis.LINK), along(test.tested["p_value"], Axis.LINK)
    for link in range(2):
        result.add(_GAINS[link], gains[link])
        result.add(_P_VALUES[link], p_values[link])
    result.add_ends(["x", "y"])
    add_test(result, test, LinkTable.of({(0, 1): 0, (1, 0): 1}))
    return result.dataset("direction", horizon=gain.links.horizon, **test.attrs)
