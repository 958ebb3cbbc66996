"""Runs the test of a cross recurrence profile."""

from functools import partial

from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._base.version import SHIFT_TEST
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.cross_tests import MismatchedProfiles, ShiftedProfile
from xr_mvjrqa._engine.structure.rates_by_lag import RateByLag
from xr_mvjrqa._inference.checks import drift_or_cycle, too_few_surrogates
from xr_mvjrqa._inference.solve import solve, solve_across_trials
from xr_mvjrqa._inference.surrogates import Surrogates
from xr_mvjrqa._inference.testing import Test
from xr_mvjrqa._labels.diagnosis import Labels, usual_checks
from xr_mvjrqa._labels.problem import Problem


def run_profile_test(problem: Problem, job: Analysis, surrogates: Surrogates) -> Test:
    """Run the ``job`` on each recording, and test the diagonals of its profile."""
    (separations,) = (own.separations for own in job.measures if isinstance(own, RateByLag))
    plan, checks = job.plan, usual_checks(problem)
    too_few = partial(too_few_surrogates, surrogates.by_trials, 1)
    if surrogates.by_trials:
        n_surrogates, conditions = (
            surrogates.count_pairings(problem),
            surrogates.conditions(problem),
        )
        across = MismatchedProfiles(plan, separations, conditions, n_surrogates, surrogates.seed)
        way_out = 'Use fewer trials, a smaller profile, or method="shift"'
        check_bytes(f"Pairing {len(conditions):,} trials", across.largest_bytes, way_out)
        found = solve(problem, job, checks)
        tested = solve_across_trials(problem, across, surrogates.trial, [too_few])
        return Test(found, tested, surrogates.attrs(problem, 1), conditions)

    longest = max(system.data.sizes[problem.options.dim] for system in problem.systems)
    n_steps = problem.n_analysed if problem.sweep.windows else longest
    shifting = surrogates.shifting(problem, n_steps - max(plan.lags))
    drifting = partial(drift_or_cycle, Labels.of(problem), [(0, 1)], shifting.period)
    job = job.with_measure(ShiftedProfile(separations, shifting))
    found, attrs = (
        solve(problem, job, [*checks, too_few, drifting]),
        surrogates.attrs(problem, shifting.period),
    )
    del attrs[SHIFT_TEST]  # these shifts are plain rotations
    return Test(found, found, attrs)
