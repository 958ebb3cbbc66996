"""Who drives whom, and which links are direct."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xr_mvjrqa._analyses.dependence import RATES
from xr_mvjrqa._analyses.network import ByName
from xr_mvjrqa._arrays import plain
from xr_mvjrqa._base.checks import Seed, brief, whole_number
from xr_mvjrqa._base.public import BY_NAME, PAIR, public
from xr_mvjrqa._base.settings import check_count
from xr_mvjrqa._engine.links.record import FEWEST_TIMES, Design
from xr_mvjrqa._engine.links.search import DirectLinks
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.shifts import Shifting
from xr_mvjrqa._inference.link_checks import link_checks
from xr_mvjrqa._inference.solve import run_job, solve_across_trials
from xr_mvjrqa._inference.surrogates import Method, Period, Surrogates, Within, parse_surrogates
from xr_mvjrqa._inference.testing import add_seeds
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.groups import named_inputs
from xr_mvjrqa._labels.links import ENDS
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    Each,
    Options,
    StateArgs,
    ThresholdArgs,
    Weights,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.systems import check_inputs
from xr_mvjrqa._residuals.givens import Regressor, named_givens, read_given, read_lags
from xr_mvjrqa._results.correct import correct

_MOST_SYSTEMS, _MOST_LAGS = 200, 100
# A trial needs this many times for its own recurrence matrix.
_FEWEST_IN_A_TRIAL = 8
_AS_FOUND = ("p_value", "p_reversal", "best_lag", "correlation")
_RECORDED = ("n_components", "ties_broken", "trend_degree", "n_states")
_NAMES = (*ENDS, "kind", "surrogate", "score", "score_null", "p_corrected", *_AS_FOUND, *_RECORDED)
_THRESHOLDS = ThresholdArgs(RATES, ties="split")


def _parse_lags(lags: Any, n_steps: int, fewest: int) -> list[int]:
    parsed = sorted(read_lags(lags, n_steps))
    if parsed[0] < 0:
        raise ValueError(
            f"lags={brief(lags)} has a negative lag. Every lag looks back from the target, and "
            "both directions are tested anyway. Use 0 and positive lags, such as range(4)."
        )
    check_count("lags", len(parsed), _MOST_LAGS, "Use wider steps, such as range(0, 200, 20)")
    if n_steps - parsed[-1] < fewest:
        raise ValueError(
            f"The record is too short: {n_steps} samples leave {n_steps - parsed[-1]} after a lag "
            f"of {parsed[-1]}, and a test needs at least {fewest}. Use smaller lags, or more "
            "samples."
        )
    return parsed


def _with_givens(
    inputs: dict[str, Data], options: Options, given: Any, surrogates: Surrogates
) -> tuple[Problem, list[list[Regressor]]]:
    """The problem of the systems followed by the givens, and what each given holds."""
    named, dim, trial = {} if given is None else named_givens(given), options.dim, surrogates.trial
    if clash := named.keys() & inputs.keys():
        raise ValueError(f"A system is named {clash.pop()!r}, as what is given is. Rename it.")
    check_inputs(inputs | named, dim, options.channel)
    first, regressors = next(iter(inputs.values())), []
    for name, data in named.items():
        system, own = read_given(name, plain(data, name), dim, options.channel)
        # What is the same in every trial is given in each.
        lacks_trials = surrogates.by_trials and trial in first.dims and trial not in data.dims
        named[name] = (
            system.data.expand_dims({trial: first.sizes[trial]}) if lacks_trials else system.data
        )
        fields = zip(own, system.fields, strict=True)
        regressors.append([role for role, field in fields for _ in range(field.n_channels)])
    weights = options.systems[0].weights if options.shares_weights else None
    of_given = replace(options.systems[0], channel=options.channel, weights=weights)
    options = replace(options, systems=options.systems + (of_given,) * len(named))
    return Problem(inputs | named, options, _NAMES), regressors


def _links(
    name: str,
    systems: Mapping[Any, Data],
    options: Options,
    surrogates: Surrogates,
    lags: Iterable[int],
    given: Any,
    components: int,
) -> xr.Dataset:
    inputs, components = named_inputs(systems, "network"), whole_number("components", components)
    way_out = (
        "Group them into fewer systems of several channels, or set each against one with influence"
    )
    check_count("systems", len(inputs), _MOST_SYSTEMS, way_out)
    problem, regressors = _with_givens(inputs, options, given, surrogates)
    by_trials = surrogates.by_trials
    lags = _parse_lags(lags, problem.n_steps, _FEWEST_IN_A_TRIAL if by_trials else FEWEST_TIMES)
    positive = tuple(lag for lag in lags if lag)
    if positive:
        problem.warn_of_steps("lags")

    plan, n = problem.plan(), len(inputs)
    specs = [
        spec._replace(categorical=np.array([role.categorical for role in own]))
        for spec, own in zip(plan.specs[n:], regressors, strict=True)
    ]
    plan = plan._replace(specs=(*plan.specs[:n], *specs))
    is_clock = tuple(all(role.from_clock for role in own) for own in regressors)
    if by_trials:
        shifting = Shifting(surrogates.count_pairings(problem), 1, surrogates.seed)
    else:
        shifting = surrogates.shifting(problem, plan.n_states - lags[-1])
    conditions = surrogates.conditions(problem) if by_trials else ()
    job = DirectLinks(
        plan, Design(n, is_clock, positive, 0 in lags, components, conditions), shifting
    )
    checks = link_checks(problem, positive, by_trials)
    if by_trials:
        found = solve_across_trials(problem, job, surrogates.trial, checks)
    else:
        found = run_job(job, problem.swept_sizes, problem.all_operands(), checks)

    result = Result(problem)
    result.add_ends(list(systems))
    result.add_coord("kind", np.array(["lagged"] * bool(positive) + ["simultaneous"] * (0 in lags)))
    result.add("score", found["scores"].isel({Axis.DRAW: 0}))
    result.add("score_null", found["scores"].isel({Axis.DRAW: slice(1, None)}))
    for variable in (*_AS_FOUND, *_RECORDED):
        result.add(variable, found[variable])
    recorded = {
        "lags": lags,
        "components": components,
        "given": [s.name for s in problem.systems[n:]] or None,
    }
    drawn = surrogates.attrs(problem, shifting.period)
    add_seeds(result, found["p_value"], found["n_states"], drawn, conditions)
    links = result.dataset(name, **recorded, **drawn)
    # A test of all the trials has nothing along them.
    unused = [dim for dim in links.dims if not any(dim in v.dims for v in links.values())]
    links = correct(links.drop_dims(unused), ENDS, method="fdr")
    # Lazy input has no count of its tests, and must give the same result as any other.
    links.attrs = {k: v for k, v in links.attrs.items() if not k.startswith("correct_size")}
    return links


@public(PAIR)
@takes_durations
def influence(
    x: Data,
    y: Data,
    *,
    lags: Iterable[Samples] = range(4),
    given: Data | Sequence[Data] | None = None,
    components: int = 4,
    method: Method = "shift",
    n_surrogates: int = 999,
    period: Period = "auto",
    trial: Hashable = "trial",
    within: Within = None,
    rng: Seed = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    weights: Each[Weights] = None,
) -> xr.Dataset:
    """Test whether x drives y, whether y drives x, and whether they are linked at the same moment.

    A source *predicts* a target if its past tells about the target's present, beyond what the
    target's own past tells: the lagged ``p_value`` is small. It *drives* the target if
    ``p_reversal`` is small too. Mixed signals, unequal sensors and equal feedback only predict.
    This is ``direct_links`` of two systems, named "x" and "y".

    Parameters
    ----------
    lags : sequence of int or duration, default range(4)
        In samples. The positive lags are searched for directed links, and 0 asks for simultaneous
        ones. Oversampled data need wider steps, such as ``[5, 10, 15]``.

    Returns
    -------
    Dataset
        The variables of ``direct_links``.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> x, noise = xr.DataArray(np.random.default_rng(0).normal(size=(2, 300)), dims=("k", "time"))
    >>> y = x.shift(time=2) ** 2 + noise
    >>> link = x.mvjrqa.influence(y, rng=0).sel(kind="lagged", source="x", target="y")
    >>> bool(link.p_value <= 0.05 and link.p_reversal <= 0.05), int(link.best_lag)
    (True, 2)
    """
    options = parse_options(StateArgs(dim, channel, weights=weights), _THRESHOLDS)
    surrogates = parse_surrogates(method, n_surrogates, period, trial, within, rng)
    return _links("influence", {"x": x, "y": y}, options, surrogates, lags, given, components)


@public(BY_NAME)
@takes_durations
def direct_links(
    systems: Mapping[Any, Data],
    *,
    lags: Iterable[Samples] = range(4),
    given: Data | Sequence[Data] | None = None,
    components: int = 4,
    method: Method = "shift",
    n_surrogates: int = 999,
    period: Period = "auto",
    trial: Hashable = "trial",
    within: Within = None,
    rng: Seed = None,
    dim: Hashable = "time",
    channel: Channels = "channel",
    weights: ByName[Weights] = None,
) -> xr.Dataset:
    """Find the links among several systems that no other of them explains, and their direction.

    A lagged link says that the source's past tells about the target's present, beyond what the
    target's own past and its other drivers tell. The source *drives* the target if both the lagged
    ``p_value`` and ``p_reversal`` are small. If only the first is, it *predicts* the target, as
    mixed signals, unequal sensors and equal feedback do too. A driver that was not measured still
    links its followers.

    Parameters
    ----------
    systems : mapping of name to DataArray or Dataset
        Up to 200 systems on one time axis; a gap in one is a gap in all. A Dataset counts as a
        mapping, so ``da.to_dataset("station")`` makes a system of each station.
    lags : sequence of int or duration, default range(4)
        In samples. The positive lags are searched for directed links, and 0 asks for simultaneous
        ones. ``[0]`` suits data without a useful order in time, and oversampled data need wider
        steps, such as ``[5, 10, 15]``.

    Returns
    -------
    Dataset
        On ``(kind, source, target)``, where ``kind`` is "lagged" or "simultaneous": ``p_value``,
        ``score``, ``score_null``, the effect's size ``correlation`` along ``rr``, and
        ``p_corrected``, the false discovery rate among the links of one kind and recording. On
        ``(source, target)``: ``p_reversal`` and ``best_lag``. For each system, ``n_components``
        is what it was reduced to, and ``ties_broken`` says whether it had so many equal values
        that they were put in random order. ``trend_degree`` is that of the trend accounted for.

    Examples
    --------
    >>> import numpy as np, xarray as xr, xr_mvjrqa
    >>> a, b, c = xr.DataArray(np.random.default_rng(1).normal(size=(3, 300)), dims=("k", "time"))
    >>> b = b + a.shift(time=1)
    >>> c = c + b.shift(time=1)
    >>> links = xr_mvjrqa.direct_links({"a": a, "b": b, "c": c}, lags=[1, 2], rng=0)
    >>> drives = (links.p_corrected <= 0.05) & (links.p_reversal <= 0.05)
    >>> drives.sel(kind="lagged").values.astype(int)
    array([[0, 1, 0],
           [0, 0, 1],
           [0, 0, 0]])
    """
    names = list(systems) if isinstance(systems, Mapping) else []
    options = parse_options(
        StateArgs(dim, channel, weights=weights), _THRESHOLDS, systems=names, by_name=True
    )
    surrogates = parse_surrogates(method, n_surrogates, period, trial, within, rng)
    return _links("direct_links", systems, options, surrogates, lags, given, components)
