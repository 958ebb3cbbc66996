"""Links between every two of many systems."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._analyses.joint import add_counts
from xr_mvjrqa._base.checks import Seed, flag, one_of
from xr_mvjrqa._base.public import BY_NAME, public
from xr_mvjrqa._engine import ratios
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.recordings import Plan
from xr_mvjrqa._engine.jobs.trials import TrialJrci, TrialOutlasting, TrialPermutations
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.chance import LagMatched
from xr_mvjrqa._engine.surrogates.profiles import Links
from xr_mvjrqa._engine.surrogates.shifts import Shifting
from xr_mvjrqa._inference.checks import few_expected, few_times_carry, shifts_mislead
from xr_mvjrqa._inference.solve import solve, solve_across_trials
from xr_mvjrqa._inference.surrogates import Enough, Period, parse_horizon, parse_surrogates
from xr_mvjrqa._labels.diagnosis import USUAL_CHECKS, Check, within_tolerance
from xr_mvjrqa._labels.draws import observed, p_value
from xr_mvjrqa._labels.findings import Findings
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Metric,
    Normalize,
    Radius,
    Rates,
    Ties,
    Weights,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.variables import SINGLE
from xr_mvjrqa._netcdf.conversion import safe_coords, safe_name

_T = TypeVar("_T")
ByName: TypeAlias = _T | dict[Any, _T]

_NAMES = ("source", "target", "jrr", "jrci", "gain", "p_value", "q_value", *SINGLE)


def _q_values(p_values: Any) -> Any:
    """Benjamini–Hochberg along the last axis, among the links that have a p-value."""
    if not isinstance(p_values, np.ndarray):
        return p_values.rechunk({-1: -1}).map_blocks(_q_values, meta=np.empty((0,) * p_values.ndim))

    from scipy.stats import false_discovery_control

    q_values = p_values.copy()
    for index in np.ndindex(p_values.shape[:-1]):
        tested = ~np.isnan(p_values[index])
        if tested.any():
            q_values[index][tested] = false_discovery_control(p_values[index][tested])
    return q_values


def _square(values: xr.Variable, links: Sequence[tuple[int, int]], n_systems: int) -> xr.Variable:
    """Values by link on (source, target); a link without its reverse stands for both."""
    at = np.zeros((n_systems, n_systems), int)
    targets, sources = np.transpose(links)
    at[targets, sources] = at[sources, targets] = np.arange(len(links))
    values = values.transpose(..., Axis.LINK)
    square = values.data[..., at.ravel()].reshape(*values.shape[:-1], n_systems, n_systems)
    dims = (*values.dims[:-1], "source", "target")
    return xr.Variable(dims, np.where(np.eye(n_systems, dtype=bool), np.nan, square))


def _ends(values: xr.Variable) -> list[xr.Variable]:
    """Values by system along ``source``, and along ``target``."""
    return [
        xr.Variable([end if dim is Axis.SYSTEM else dim for dim in values.dims], values.data)
        for end in ("source", "target")
    ]


def _too_few(n_links: int, way_out: str, fewest: int) -> str:
    return (
        f"With {fewest:,} surrogates, a lone link among {n_links:,} cannot reach q <= 0.05; that "
        f"takes {20 * n_links - 1:,}. Use fewer systems or a larger n_surrogates; if there are no "
        f"more to draw, {way_out}."
    )


def _enough(name: str, links: Links, way_out: str) -> Enough:
    n_links = len(links.directed or links.joint)
    return Enough(name, partial(_too_few, n_links, way_out), 20 * n_links - 1)


def _by_shifts(
    problem: Problem, plan: Plan, links: Links, shifting: Shifting
) -> tuple[Findings, xr.Variable]:
    """What was found, and the draws of each link's test."""
    tested = "outlasting" if links.directed else "shifted_jrr"
    checks: list[Check] = [
        *USUAL_CHECKS,
        partial(few_times_carry, links.joint),
        partial(few_expected, 1),
        _enough(tested, links, "a longer series or a smaller period"),
        partial(shifts_mislead, tested, links.directed or links.joint, shifting.period),
    ]
    found = solve(problem, Analysis(plan, False, (LagMatched(links, shifting),)), checks)
    if links.directed:
        return found, found.measures[tested]
    # Over the expected rate, rounding has the same size as in the other tests.
    return found, found.measures[tested] / found.measures["jrr_expected"].clip(min=1e-12)


def _by_trials(
    problem: Problem, job: TrialPermutations, trial: Hashable
) -> tuple[Findings, xr.Variable]:
    checks: list[Check] = [*USUAL_CHECKS, partial(few_expected, job.n_trials)]
    found = solve(problem, Analysis(job.plan, False, (LagMatched(job.links),)), checks)
    enough = _enough("draws", job.links, "more trials").inspect
    return found, solve_across_trials(problem, job, trial, found, enough)["draws"]


@public(BY_NAME)
def network(
    systems: Mapping[Any, Data],
    rr: Rates = None,
    *,
    directed: bool = False,
    horizon: int = 1,
    method: Literal["shift", "trials"] = "shift",
    n_surrogates: int = 999,
    period: Period = None,
    trial: Hashable = "trial",
    rng: Seed = None,
    radius: ByName[Radius] | None = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    embed: ByName[int] = 1,
    delay: ByName[int] = 1,
    normalize: ByName[Normalize] = "zscore",
    metric: ByName[Metric] = "euclidean",
    weights: ByName[Weights] = None,
    theiler: int = 1,
    ties: Ties = "nearest",
    tolerance: float | None = None,
) -> xr.Dataset:
    """Test the link between every two of several systems, of any sizes.

    Each system is thresholded once, on the times that are valid in all. Links are pairwise, so
    a common driver can create one.

    Parameters
    ----------
    systems : mapping of name to DataArray or Dataset
        At least two systems on one time axis. A Dataset counts as a mapping, so that each of
        its variables is a system.

    Returns
    -------
    Dataset
        ``jrr``, ``jrci``, ``p_value``, ``q_value`` (Benjamini–Hochberg) and, if directed,
        ``gain``, on ``(source, target)`` with NaN on the diagonal. Each system's
        ``recurrence_rate``, ``radius`` and ``within_tolerance`` lie along ``source``. With
        ``method="trials"``, the p- and q-values have no trials.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> a, b, c = xr.DataArray(np.random.default_rng(0).normal(size=(3, 300)), dims=("k", "time"))
    >>> result = xr_mvjrqa.network({"a": a, "b": a + 0.1 * b, "c": c}, rr=0.05, rng=0)
    >>> bool(result.q_value.sel(source="a", target="b") < 0.05)
    True
    """
    if not isinstance(systems, Mapping):
        raise TypeError(
            'systems must map names to systems, as in {"eeg": eeg, "gaze": gaze}, not be a '
            f"{type(systems).__name__}. To split one array, use da.mvjrqa.network(by)."
        )
    inputs = {str(name): data for name, data in systems.items()}
    if len(inputs) < max(len(systems), 2):
        raise ValueError(f"A network needs two or more distinct names, not {list(systems)}.")
    directed, method = flag("directed", directed), one_of("method", method, ("shift", "trials"))
    if not directed and horizon != 1:
        raise ValueError("horizon is how far a directed test looks ahead. Add directed=True.")
    options = parse_options(locals(), list(systems), directed, by_name=True)
    surrogates = parse_surrogates(n_surrogates, period, rng)
    problem = Problem(inputs, options, _NAMES, "direction" if directed else None)

    n, plan = len(inputs), problem.plan()
    pairs = tuple(itertools.combinations(range(n), 2))
    arrows = tuple(itertools.permutations(range(n), 2)) if directed else ()
    compared = Links(pairs, arrows, parse_horizon(horizon, plan) if directed else 1)
    if method == "shift":
        shifting = surrogates.shifting(problem, plan)
        found, draws = _by_shifts(problem, plan, compared, shifting)
    else:
        kind, shifting = TrialOutlasting if directed else TrialJrci, None
        job = surrogates.permutations(kind, problem, plan, trial, compared)
        found, draws = _by_trials(problem, job, trial)

    links, jrr = arrows or pairs, found.measures["shifted_jrr"]
    p_values = p_value(draws).transpose(..., Axis.LINK)
    squares = {"jrr": _square(observed(jrr), pairs, n)}
    squares["jrci"] = ratios.jrci(squares["jrr"], *_ends(found.rate))
    if directed:
        squares["gain"] = _square(found.measures["gain"], links, n)
    squares["p_value"] = _square(p_values, links, n)
    squares["q_value"] = _square(p_values.copy(data=_q_values(p_values.data)), links, n)

    result = Result(problem)
    for name, square in squares.items():
        result.add(name, square)
    result.add("recurrence_rate", found.rate, source=Axis.SYSTEM)
    result.add("radius", found.radius, source=Axis.SYSTEM)
    if options.rates is not None:
        result.add("within_tolerance", within_tolerance(options, found.rate), source=Axis.SYSTEM)
    add_counts(result, found)
    labels = pd.Index(list(systems), tupleize_cols=False)
    for axis in ("source", "target"):
        result.coords |= safe_coords(
            {axis: xr.Variable(axis, labels, {"long_name": f"{axis} system"})}
        )
    recorded = surrogates.attrs(shifting) | {"method": method, "trial": safe_name(trial)}
    return result.dataset("network", directed=directed, horizon=compared.horizon, **recorded)
