"""What ``linear=True`` adds to a test of dependence: an entry of the score, r, and a warning."""

from collections.abc import Hashable, Iterator, Mapping
from functools import partial

import numpy as np

from xr_mvjrqa._base.checks import flag
from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.recordings import Plan
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.linear import Straight
from xr_mvjrqa._engine.surrogates.statistics import Correlation, CorrelationAndLinear
from xr_mvjrqa._inference.surrogates import Surrogates
from xr_mvjrqa._inference.testing import Test
from xr_mvjrqa._labels.diagnosis import Check, Findings, Labels, at
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._netcdf.conversion import safe_name

_NAMES = ("correlation_linear", "correlation_linear_pseudo", "pearson")


def linear_names(linear: bool) -> tuple[str, ...]:
    return _NAMES if flag("linear", linear) else ()


def plan_linear(
    problem: Problem, job: Analysis, surrogates: Surrogates, linear: bool
) -> tuple[Correlation, Analysis, list[Check]]:
    """The statistic to test, the job with any further measure, and its checks."""
    if not linear:
        return Correlation(), job, []
    for spec in job.plan.specs:
        if spec.categorical.any():
            raise ValueError(
                f"linear=True needs numbers, but {spec.name} holds categories or has "
                'metric="hamming". Leave linear out, or give each category a channel of 0.0 and '
                "1.0."
            )
    trial = safe_name(surrogates.trial) if surrogates.by_trials else None
    check = partial(_spikes_carry, Labels.of(problem), trial)
    return CorrelationAndLinear(), job.with_measure(Straight()), [check]


def _spikes_carry(labels: Labels, trial: Hashable, found: Findings) -> Iterator[Notice]:
    """Doubts a linear entry that stands out from chance, and is mostly gone without a few times."""
    entry, carried, count, step = (found["spikes"].isel({Axis.FIELD: k}) for k in range(4))
    variance = 2 / found["n_pairs"].where(found["n_pairs"] > 0)
    tested = [own if trial is None else own.sum([trial]) for own in (entry, carried, variance)]
    doubted = (tested[1] > tested[0] / 2) & (tested[0] > 2 * tested[2] ** 0.5)
    if "p_value" in found:
        doubted = doubted & (found["p_value"].isel({Axis.LINK: 0}) <= 0.05)
    if not doubted.any():
        return
    worst = np.nanargmax(carried.where(doubted).transpose(*carried.dims).values)
    at = int((step + found["origin"]).values.flat[worst])
    where = f"position {at}"
    if labels.stamps is not None:
        where += f"; {labels.options.dim} = {labels.stamps.to_index()[at]}"
    among = f" in {int(doubted.sum()):,} of {doubted.size:,} tests" if doubted.size > 1 else ""
    yield Notice(
        "spikes",
        f"A few times carry most of correlation_linear{among} ({'in the worst, ' * bool(among)}"
        f"{count.values.flat[worst]:,.0f}, with the largest at {where}). A spike in both systems "
        'can pass for coupling, and sways pearson too. Use normalize="rank", or make those times '
        "NaN.",
    )


def add_correlations(result: Result, test: Test, plan: Plan, trials: Mapping[str, Axis]) -> None:
    """Add ``correlation``, with whichever of its linear and pseudo-pair forms were found."""
    n_rates, linear = plan.target.n_rates, "pearson" in test.found
    for suffix, output in {"": "observed", "_pseudo": "pseudo"}.items():
        if output in test.tested:
            values = at(test.tested[output], {Axis.LINK: 0})
            result.add(f"correlation{suffix}", at(values, {Axis.RATE: slice(n_rates)}), **trials)
            if linear:
                result.add(f"correlation_linear{suffix}", values.isel({Axis.RATE: -1}), **trials)
    if linear and all(spec.width == 1 for spec in plan.specs):
        result.add("pearson", test.found["pearson"])
