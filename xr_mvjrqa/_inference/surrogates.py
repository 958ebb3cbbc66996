"""The surrogates of a test, and the period that keeps a shared year or day in the null."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from xr_mvjrqa._base.checks import Seed, brief, generator, suggestion, whole_number
from xr_mvjrqa._base.settings import MAX_SURROGATES, check_bytes, check_count
from xr_mvjrqa._base.version import SHIFT_TEST
from xr_mvjrqa._base.warn import Notice, warn
from xr_mvjrqa._engine.jobs.recordings import Plan
from xr_mvjrqa._engine.jobs.trials import TrialPermutations, count_permutations
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.profiles import Links
from xr_mvjrqa._engine.surrogates.ring import count_shifts
from xr_mvjrqa._engine.surrogates.shifts import Shifting
from xr_mvjrqa._labels.diagnosis import About
from xr_mvjrqa._labels.draws import null, observed
from xr_mvjrqa._labels.findings import Findings, Variables
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._stamps.comparing import read_dates_too, warn_of_irregular_steps
from xr_mvjrqa._stamps.cycles import find_cycles

Period: TypeAlias = int | Literal["auto"] | None

# With fewer cycles, there are too few shifts to reach p = 0.05.
_FEWEST_CYCLES = 20
_SEASONS = "Seasons that two systems share, even only in their variance, can pass for coupling."


def parse_period(period: Period) -> Period:
    if isinstance(period, str) and period != "auto":
        raise ValueError(f'period must be a number of samples or "auto", not {brief(period)}.')
    return period if period is None or isinstance(period, str) else whole_number("period", period)


def choose_period(period: Period, problem: Problem, window: int | None = None) -> int:
    """The period in samples, for the whole record or for windows of it."""
    if period == 1:
        return 1
    time, n_steps = problem.time, window or problem.n_steps
    cycles = None if time is None else find_cycles(read_dates_too(time))
    year, day = (cycles.year, cycles.day) if cycles else (None, None)
    if isinstance(period, int):
        if not any(cycle and cycle > 1 and period % cycle == 0 for cycle in (year, day)):
            warn_of_irregular_steps(time, problem.options.dim, "a period")
        return period
    year, day = (c if c and n_steps >= _FEWEST_CYCLES * c else None for c in (year, day))
    if period is None:
        if year and year > 1:
            warn(
                f'{_SEASONS} This record has {year:,} stamps a year: pass period="auto" to shift '
                "by whole years, or period=1 to shift by single samples all the same."
            )
        return 1
    if (
        not year
        and cycles
        and cycles.stamps_a_year > 1.5
        and n_steps >= 1.99 * cycles.stamps_a_year
    ):
        warn(
            f'period="auto" cannot shift by whole years, which takes {_FEWEST_CYCLES} of them with '
            f"the same number of stamps in each {'window' if window else 'record'}. {_SEASONS} "
            "Standardise each season's mean and spread, or pick a single season; then pass "
            f"period={day or 1} to go on without this warning."
        )
    return year or day or 1


# With fewer surrogates, no p-value can be 0.05 or less.
FEWEST = 19

_ONE_LINK = Links(joint=((0, 1),))
_Job = TypeVar("_Job", bound=TrialPermutations)


class Surrogates(NamedTuple):
    n_surrogates: int
    period: Period
    rng: int  # a seed that repeats the result, whatever was passed

    def shifting(self, problem: Problem, plan: Plan) -> Shifting:
        window = plan.n_steps if plan.n_steps < problem.n_steps else None
        period = choose_period(self.period, problem, window) if self.n_surrogates else 1
        if period >= plan.n_states:
            raise ValueError(
                f"period={period} leaves no shift within {plan.n_states} states. "
                "It counts samples; use a smaller one, or a longer series."
            )
        return Shifting(count_shifts(plan.n_states, period, self.n_surrogates), period, self.rng)

    def permutations(
        self,
        kind: type[_Job],
        problem: Problem,
        plan: Plan,
        trial: Hashable,
        links: Links = _ONE_LINK,
    ) -> _Job:
        for system in problem.systems:
            if trial not in problem.sizes or system.data.sizes.get(trial, 0) < 2:
                raise ValueError(
                    f'method="trials" needs at least two trials in each system, along a broadcast '
                    f"dimension {trial!r}; {system.name} has {dict(system.data.sizes)}."
                    f"{suggestion(trial, set(problem.sizes) - {trial})} Name it with trial=, or "
                    'use method="shift".'
                )
        if self.period not in (None, "auto", 1):
            raise ValueError('period applies to method="shift" only. Leave it out.')
        n_trials = problem.sizes[trial]
        job = kind(plan, n_trials, count_permutations(n_trials, self.n_surrogates), self.rng, links)
        way_out = 'Use fewer or shorter trials, fewer rates, or method="shift"'
        check_bytes(f"Holding {n_trials:,} trials together", job.largest_bytes, way_out)
        return job

    def attrs(self, shifting: Shifting | None) -> dict[str, Any]:
        """The record of a test by shifts, or else by trials."""
        if shifting is None:
            return self._asdict() | {"period": 1}
        return self._asdict() | {"period": shifting.period, SHIFT_TEST: "lag-matched"}


def parse_horizon(horizon: int, plan: Plan) -> int:
    horizon = whole_number("horizon", horizon)
    if horizon + max(plan.theiler, 1) >= plan.n_states:
        raise ValueError(
            f"horizon={horizon} and theiler={plan.theiler} leave no pairs among "
            f"{plan.n_states} states. Use smaller values, or a longer series."
        )
    return horizon


def parse_surrogates(n_surrogates: int, period: Period, rng: Seed, fewest: int = 1) -> Surrogates:
    count = whole_number("n_surrogates", n_surrogates, fewest)
    check_count("surrogates", count, MAX_SURROGATES, "Ask for fewer; 9,999 reach p = 0.0001")
    drawn = int(generator(rng).integers(2**53))
    seed = int(rng) if isinstance(rng, int | np.integer) else drawn
    return Surrogates(count, parse_period(period), seed)


def too_few(fewest: int, way_out: str = "a longer series or a smaller period") -> str:
    return (
        f"With only {fewest} surrogates, the smallest possible p-value is "
        f"{1 / (1 + fewest):.3g}, so the test cannot reach 0.05. It needs {FEWEST}: use a "
        f"larger n_surrogates, or, if there are no more to draw, {way_out}."
    )


TOO_FEW_TRIALS = partial(too_few, way_out="more trials")


@dataclass(frozen=True)
class Enough:
    """Checks that every test among the draws called ``name`` had enough surrogates."""

    name: str
    message: Callable[[int], str] = too_few
    needed: int = FEWEST

    def __call__(self, about: About, found: Findings) -> Iterator[Notice]:
        return self.inspect(found.measures)

    def inspect(self, variables: Variables) -> Iterator[Notice]:
        draws = variables[self.name]
        counts, tested = null(draws).count([Axis.DRAW]).values, observed(draws).notnull().values
        if (fewest := counts.min(where=tested, initial=draws.sizes[Axis.DRAW] - 1)) < self.needed:
            yield Notice("few surrogates", self.message(int(fewest)))
