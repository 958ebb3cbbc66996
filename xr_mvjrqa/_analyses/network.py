"""Links between every two of many systems."""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr
from dask import is_dask_collection

from xr_mvjrqa._analyses.direction import DIRECTED_RR, parse_horizon
from xr_mvjrqa._base.checks import Seed, flag
from xr_mvjrqa._base.float_errors import lenient
from xr_mvjrqa._base.public import BY_NAME, public
from xr_mvjrqa._engine import ratios
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.profiles import Links
from xr_mvjrqa._engine.surrogates.scores import benjamini_hochberg
from xr_mvjrqa._engine.surrogates.statistics import Gain, Jrci
from xr_mvjrqa._inference.checks import jrci_checks
from xr_mvjrqa._inference.pairwise_checks import with_doubts
from xr_mvjrqa._inference.surrogates import Method, Period, Surrogates, Within, parse_surrogates
from xr_mvjrqa._inference.testing import add_test, run_test
from xr_mvjrqa._labels.diagnosis import within_tolerance
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.groups import check_links, named_inputs, split_by
from xr_mvjrqa._labels.links import LinkTable
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Metric,
    Normalize,
    Radius,
    Rates,
    StateArgs,
    ThresholdArgs,
    Ties,
    Weights,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.sweep import SweepArgs
from xr_mvjrqa._labels.variables import SINGLE

_T = TypeVar("_T")
ByName: TypeAlias = _T | dict[Any, _T]

# Listing the links of more takes long enough to be worth a check beforehand.
_MANY_SYSTEMS = 300
_NAMES = ("source", "target", "jrr", "jrci", "gain", "p_value", "q_value", *SINGLE)


def _links(
    n: int, lagged: bool, directed: bool, horizon: int
) -> tuple[Links, LinkTable, LinkTable]:
    """The links among n systems, with the tables of the joint ones and of those tested.

    If ``lagged``, the targets are the n systems after them. Shifts always move the later of two
    systems, so that a link at one lag is the very test of its reverse at the opposite lag.
    """
    arrows, first_target = list(itertools.permutations(range(n), 2)), n * lagged
    pairs = arrows if lagged else list(itertools.combinations(range(n), 2))
    joint = tuple((s, first_target + t) if s < t else (first_target + t, s) for s, t in pairs)
    of_pairs, of_arrows = (LinkTable.of({e: k for k, e in enumerate(a)}) for a in (pairs, arrows))
    if not directed:
        return Links(joint), of_pairs, of_pairs
    return (
        Links(joint, tuple((first_target + t, s) for s, t in arrows), horizon),
        of_pairs,
        of_arrows,
    )


def _least_bytes_of_a_link(problem: Problem, surrogates: Surrogates) -> int:
    """Those of its scores. A lazy result holds only one recording's at a time."""
    plan = problem.plan()
    if surrogates.by_trials:
        return 4 * (1 + surrogates.count_pairings(problem))
    lazy = any(map(is_dask_collection, problem.all_operands().values()))
    n_recordings = 1 if lazy else math.prod(problem.swept_sizes.values())
    return 4 * n_recordings * (1 + surrogates.shifting(problem, plan.n_states).n_surrogates)


def _network(
    systems: Mapping[Any, Data],
    states: StateArgs,
    thresholds: ThresholdArgs,
    sweep: SweepArgs,
    surrogates: Surrogates,
    directed: bool,
    horizon: int,
) -> xr.Dataset:
    inputs, directed = named_inputs(systems, "network"), flag("directed", directed)
    if not directed and horizon != 1:
        raise ValueError("horizon is how far a directed test looks ahead. Add directed=True.")
    rr, n, lagged = DIRECTED_RR if directed else 0.02, len(inputs), sweep.lags is not None
    options = parse_options(states, thresholds, systems=list(systems), default_rr=rr, by_name=True)
    problem = Problem(inputs, options, _NAMES, sweep, "direction" if directed else None)
    horizon = parse_horizon(horizon, problem) if directed else 1
    if n > _MANY_SYSTEMS:
        check_links(n, _least_bytes_of_a_link(problem, surrogates) * (1 + (lagged or directed)))
    links, pairs, tested = _links(n, lagged, directed, horizon)
    statistic = Gain(links) if directed else Jrci(links, without_recurrences=0)
    solved = problem.with_lagged_copies() if lagged else problem
    job, checks = Analysis(solved.plan(), paired=False), jrci_checks(solved, surrogates)
    n_links = len(statistic.tested_links)
    test = run_test(
        solved, statistic, surrogates, job, checks, reports_chance=True, n_corrected=n_links
    )
    test = with_doubts(test, problem, links)

    result, found = Result(problem), test.found
    result.add_ends(list(systems))
    by_link = [xr.Variable([Axis.LINK], own) for own in np.transpose(links.joint)]
    ends = [found["rate"].isel({Axis.SYSTEM: own}) for own in by_link]
    result.add("jrr", pairs.square(found["link_jrr"]))
    result.add("jrci", pairs.square(ratios.jrci(found["link_jrr"], *ends)))
    if directed:
        result.add("gain", tested.square(found["gain"]))
    add_test(result, test, tested)
    links_last = [[Axis.LINK]]
    q_values = xr.apply_ufunc(
        lenient(benjamini_hochberg),
        test.tested["p_value"],
        input_core_dims=links_last,
        output_core_dims=links_last,
        dask="parallelized",
        output_dtypes=[float],
    )
    result.add("q_value", tested.square(q_values))
    rate, radius = (found[name].isel({Axis.SYSTEM: slice(n)}) for name in ("rate", "radius"))
    result.add("recurrence_rate", rate, source=Axis.SYSTEM)
    result.add("radius", radius, source=Axis.SYSTEM)
    if options.rates is not None:
        result.add("within_tolerance", within_tolerance(options, rate), source=Axis.SYSTEM)
    result.add_counts(found)
    if lagged:
        result.coords["lag"].attrs["long_name"] = "lag of the target behind the source, in samples"
    return result.dataset("network", directed=directed, horizon=horizon, **test.attrs)


@public(BY_NAME)
@takes_durations
def network(
    systems: Mapping[Any, Data],
    rr: Rates = None,
    *,
    directed: bool = False,
    horizon: Samples = 1,
    method: Method = "shift",
    n_surrogates: int = 999,
    period: Period = "auto",
    trial: Hashable = "trial",
    within: Within = None,
    lags: Iterable[Samples] | None = None,
    window: Samples | None = None,
    step: Samples | None = None,
    rng: Seed = None,
    radius: ByName[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: ByName[int] = 1,
    delay: ByName[Samples] = 1,
    normalize: ByName[Normalize] = "zscore",
    metric: ByName[Metric] = "euclidean",
    weights: ByName[Weights] = None,
    theiler: Samples = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
) -> xr.Dataset:
    """Test the link between every two of several systems, of any sizes.

    Each system is thresholded once, on the times that are valid in all. Links are pairwise, so
    a common driver can create one.

    Use ``direct_links`` in its place to tell direct links from indirect ones, or to ask who drives
    whom. This call warns if most of its links lie in triangles, and doubts arrows as
    ``direction`` does.

    Parameters
    ----------
    systems : mapping of name to DataArray or Dataset
        At least two systems on one time axis. A Dataset counts as a mapping, so that each of
        its variables is a system.
    lags : sequence of int or duration, optional
        Repeat the analysis at each of these lags, in samples. Lag L pairs the source at t with
        the target at t + L. ``q_value`` is corrected within each lag and window.

    Returns
    -------
    Dataset
        ``jrr``, ``jrci``, ``score``, ``score_null``, ``p_value``, ``q_value`` (Benjamini–Hochberg)
        and, if directed, ``gain``, on ``(source, target)`` with NaN on the diagonal. Each system's
        ``recurrence_rate``, ``radius`` and ``within_tolerance`` lie along ``source``. With
        ``method="trials"``, the tests have no trials.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> a, b, c = xr.DataArray(np.random.default_rng(0).normal(size=(3, 300)), dims=("k", "time"))
    >>> result = xr_mvjrqa.network({"a": a, "b": a + 0.1 * b, "c": c}, rr=0.05, rng=0)
    >>> bool(result.q_value.sel(source="a", target="b") < 0.05)
    True
    """
    return _network(
        systems,
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        SweepArgs(lags, window, step),
        parse_surrogates(method, n_surrogates, period, trial, within, rng),
        directed,
        horizon,
    )


@public(BY_NAME, name="network")
@takes_durations
def network_by(
    x: Data,
    by: Hashable,
    rr: Rates = None,
    *,
    directed: bool = False,
    horizon: Samples = 1,
    method: Method = "shift",
    n_surrogates: int = 999,
    period: Period = "auto",
    trial: Hashable = "trial",
    within: Within = None,
    lags: Iterable[Samples] | None = None,
    window: Samples | None = None,
    step: Samples | None = None,
    rng: Seed = None,
    radius: ByName[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: ByName[int] = 1,
    delay: ByName[Samples] = 1,
    normalize: ByName[Normalize] = "zscore",
    metric: ByName[Metric] = "euclidean",
    weights: ByName[Weights] = None,
    theiler: Samples = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
) -> xr.Dataset:
    """Split this array into systems, and test the link between every two.

    Use ``direct_links`` in its place to tell direct links from indirect ones, or to ask who drives
    whom. This call warns if most of its links lie in triangles, and doubts arrows as
    ``direction`` does.

    Parameters
    ----------
    by : str
        A dimension, each of whose labels is a system, or a coordinate that groups the channels.
        Channels whose group is missing are left out.
    lags : sequence of int or duration, optional
        Repeat the analysis at each of these lags, in samples. Lag L pairs the source at t with
        the target at t + L. ``q_value`` is corrected within each lag and window.

    Returns
    -------
    Dataset
        ``jrr``, ``jrci``, ``score``, ``score_null``, ``p_value``, ``q_value`` (Benjamini–Hochberg)
        and, if directed, ``gain``, on ``(source, target)`` with NaN on the diagonal. Each system's
        ``recurrence_rate``, ``radius`` and ``within_tolerance`` lie along ``source``. With
        ``method="trials"``, the tests have no trials.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> region = ("channel", ["front", "front", "back"])
    >>> noise = np.random.default_rng(0).normal(size=(200, 3))
    >>> eeg = xr.DataArray(noise, dims=("time", "channel"), coords={"region": region})
    >>> eeg.mvjrqa.network("region", rng=0).source.values.tolist()
    ['front', 'back']
    """
    systems, channel, weights = split_by(x, by, dim, channel, weights)
    return _network(
        systems,
        StateArgs(dim, channel, embed, delay, normalize, metric, weights, theiler),
        ThresholdArgs(rr, radius, ties, tolerance),
        SweepArgs(lags, window, step),
        parse_surrogates(method, n_surrogates, period, trial, within, rng),
        directed,
        horizon,
    ).assign_attrs(by=str(by))
