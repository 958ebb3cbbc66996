"""Runs any test: a problem with its sweep, a statistic on some links, and the surrogates."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_mvjrqa._base.settings import SETTINGS, check_bytes
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.surrogate_tests import LagMatched, TrialTest, count_permutations
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.statistics import Statistic
from xr_mvjrqa._inference import checks
from xr_mvjrqa._inference.sampling import EXACT, Sampling
from xr_mvjrqa._inference.solve import solve, solve_across_trials
from xr_mvjrqa._inference.surrogates import Surrogates
from xr_mvjrqa._labels.conditions import possible_conditions
from xr_mvjrqa._labels.diagnosis import Check, Findings, Labels, at, labelled
from xr_mvjrqa._labels.links import LinkTable
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result

# Scores that would take more than this are kept in single precision, and are not padded.
_AMPLE_BYTES = 2**26
# A lazy result is often loaded whole, so it keeps fewer surrogates than would fit.
_LAZY_SHARE = 8


class Test(NamedTuple):
    found: Findings  # for each recording
    tested: Findings  # the statistic's outputs; by trials, only "observed" and "pseudo" have trials
    attrs: dict[str, Any]
    conditions: tuple[int, ...] = ()  # of the trials that were re-paired


def run_test(
    problem: Problem,
    statistic: Statistic,
    surrogates: Surrogates,
    job: Analysis,
    own_checks: Sequence[Check],
    *,
    reports_chance: bool = False,
    measure: LagMatched | None = None,
    n_corrected: int = 1,
    sampling: Sampling = EXACT,
) -> Test:
    """Run the ``job`` on each recording, and test the statistic.

    If the caller ``reports_chance``, `LagMatched` is measured with trial surrogates too.
    So is a ``measure`` that asks for more outputs; shifts are added to it.
    ``n_corrected`` is the number of links among which a lone one must be able to stand out.
    """
    plan, links, by_trials = job.plan, statistic.links, surrogates.by_trials
    if by_trials:
        n_surrogates = surrogates.count_pairings(problem)
    else:
        shifting = surrogates.shifting(problem, plan.n_states)
        n_surrogates = shifting.n_surrogates
    n_tests = math.prod(problem.swept_sizes.values()) * plan.target.n_rates
    n_tests //= problem.sizes[surrogates.trial] if by_trials else 1
    n_bytes = 16 * n_tests * len(statistic.tested_links) * n_surrogates
    if n_bytes > _AMPLE_BYTES and not statistic.combines_rates:
        statistic = replace(statistic, precision=np.float32)
    of_test: list[Check] = [partial(checks.too_few_surrogates, by_trials, n_corrected)]
    of_test += [checks.no_rate_left] * statistic.combines_rates

    if by_trials:
        n_trials = problem.sizes[surrogates.trial]
        conditions = surrogates.conditions(problem)
        others = {} if surrogates.within else possible_conditions(problem, surrogates.trial)
        across = TrialTest(
            plan, statistic, conditions, n_surrogates, surrogates.seed, tuple(others.values())
        )
        of_test += [partial(checks.conditions_explain, list(others))] * bool(others)
        way_out = 'Use fewer or shorter trials, fewer rates, or method="shift"'
        check_bytes(f"Holding {n_trials:,} trials together", across.largest_bytes, way_out)
        # Times that stand out in every trial stay in this null, so they need no warning.
        if measure or reports_chance:
            job = job.with_measure(measure or LagMatched(links))
        found = solve(problem, job, own_checks)
        tested = solve_across_trials(
            problem, across, surrogates.trial, of_test, thresholds=found["thresholds"]
        )
        return Test(found, tested, surrogates.attrs(problem, 1), conditions)

    labels = Labels.of(problem)
    of_test.append(partial(checks.drift_or_cycle, labels, statistic.tested_links, shifting.period))
    carrying = partial(checks.few_times_carry, labels, links.joint)
    job = job.with_measure(
        replace(measure or LagMatched(links), statistic=statistic, shifting=shifting)
    )
    found = sampling.solve(
        problem, job, [*own_checks, carrying, *(of_test if n_surrogates else ())]
    )
    return Test(found, found, surrogates.attrs(problem, shifting.period) | sampling.attrs)


def add_test(result: Result, test: Test, table: LinkTable | None = None) -> None:
    """Add ``score``, ``score_null`` and ``p_value``; with a ``table``, on (source, target)."""
    if "scores" not in test.tested:
        return
    scores, p_value = test.tested["scores"], test.tested["p_value"]
    seen, null = at(scores, {Axis.DRAW: 0}), at(scores, {Axis.DRAW: slice(1, None)})
    surrogate: Hashable = result.free_name("surrogate")
    if table is None:
        seen, null, p_value = (at(values, {Axis.LINK: 0}) for values in (seen, null, p_value))
    else:
        seen, p_value = table.square(seen), table.square(p_value)
        null = _surrogates_of_links(null, table, test.attrs["n_surrogates"])
    result.add("score", seen)
    if null is not None:
        result.add("score_null", null, **{str(surrogate): Axis.DRAW})
    if null is not None and table is not None:
        # With labels, xr.concat still joins networks that have different numbers of surrogates.
        result.add_coord("surrogate", np.arange(null.sizes[Axis.DRAW]))
    result.add("p_value", p_value)
    add_seeds(result, p_value, test.found["n_states"], test.attrs, test.conditions)


def add_seeds(
    result: Result,
    p_value: xr.Variable,
    n_states: xr.Variable,
    attrs: dict[str, Any],
    conditions: Sequence[int],
) -> None:
    """Add each test's seed, where it chose among the surrogates.

    xr.concat keeps only the first result's attributes. On the dimensions of ``p_value``, a variable
    joins and merges wherever that does.
    """
    wanted, seed = attrs["n_surrogates"], float(attrs["rng"] % 2**53)
    if conditions:
        drawn = count_permutations(conditions, wanted + 1) > wanted
    else:
        if n_states.dims != p_value.dims:
            n_states = n_states.set_dims(dict(p_value.sizes))
        drawn = (n_states.data - 1) // attrs["period"] > wanted
    seeds = np.where(~np.isnan(p_value.data) & drawn, seed, np.nan)
    result.add("surrogate_seed", labelled(p_value.dims, seeds))


def _surrogates_of_links(null: xr.Variable, table: LinkTable, wanted: int) -> Any:
    """On (source, target), or None if they would not fit where the links alone do."""
    n_drawn = null.sizes[Axis.DRAW]
    each = null.nbytes // null.sizes[Axis.LINK] // n_drawn * table.links.size
    if each * n_drawn > SETTINGS.max_bytes // (1 if null.chunks is None else _LAZY_SHARE):
        warn(
            f"score_null is left out, because it would take {each * n_drawn / 2**30:.3g} GiB. "
            "The p-values stand, but pool, correct and plot.null need it. Analyse fewer recordings "
            "at a time, or raise the limit with xr_mvjrqa.set_options(max_bytes=...)."
        )
        return None
    # Results of records with different lengths then have the same shape.
    if n_drawn < wanted and each * wanted <= min(_AMPLE_BYTES, SETTINGS.max_bytes):
        null = null.pad({Axis.DRAW: (0, wanted - n_drawn)})
    return table.square(null)
