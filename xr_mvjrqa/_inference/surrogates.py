"""The surrogates of a test, and the period that keeps a shared year or day in the null."""

from collections.abc import Hashable, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from xr_mvjrqa._base.checks import Seed, brief, generator, one_of, suggestion, whole_number
from xr_mvjrqa._base.settings import MAX_SURROGATES, check_count
from xr_mvjrqa._base.version import SHIFT_TEST
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._engine.jobs.surrogate_tests import count_permutations
from xr_mvjrqa._engine.surrogates.ring import count_shifts
from xr_mvjrqa._engine.surrogates.shifts import Shifting
from xr_mvjrqa._labels.conditions import read_conditions
from xr_mvjrqa._labels.durations import Samples
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._stamps.comparing import read_dates_too, warn_of_irregular_steps
from xr_mvjrqa._stamps.cycles import find_cycles, like_decimal_years

Method: TypeAlias = Literal["shift", "trials"]
Period: TypeAlias = Samples | Literal["auto"] | None
Within: TypeAlias = str | Sequence[Hashable] | None

# With fewer cycles, there are too few shifts to reach p = 0.05.
_FEWEST_CYCLES = 20


class Surrogates(NamedTuple):
    method: Method
    n_surrogates: int
    period: int | None  # None for "auto"
    trial: Hashable
    seed: int  # it repeats the result, whatever ``rng`` was
    within: tuple[Hashable, ...] = ()

    @property
    def by_trials(self) -> bool:
        return self.method == "trials" and self.n_surrogates > 0

    def shifting(self, problem: Problem, n_states: int) -> Shifting:
        period = _choose_period(self.period, problem) if self.n_surrogates else 1
        if period >= n_states:
            raise ValueError(
                f"period={period} leaves no shift within {n_states} states. "
                "It counts samples; use a smaller one, or a longer series."
            )
        return Shifting(count_shifts(n_states, period, self.n_surrogates), period, self.seed)

    def count_pairings(self, problem: Problem) -> int:
        """How many wrong pairings of the trials to draw."""
        trial = self.trial
        for system in problem.systems:
            if trial not in problem.sizes or system.data.sizes.get(trial, 0) < 2:
                raise ValueError(
                    f'method="trials" needs at least two trials in each system, along a broadcast '
                    f"dimension {trial!r}; {system.name} has {dict(system.data.sizes)}."
                    f"{suggestion(trial, set(problem.sizes) - {trial})} Name it with trial=, or "
                    'use method="shift".'
                )
        if self.period not in (None, 1):
            raise ValueError('period applies to method="shift" only. Leave it out.')
        return count_permutations(self.conditions(problem), self.n_surrogates)

    def conditions(self, problem: Problem) -> tuple[int, ...]:
        """A number for each trial, which it shares with those that it may meet."""
        return read_conditions(problem, self.trial, self.within)

    def attrs(self, problem: Problem, period: int) -> dict[str, Any]:
        attrs: dict[str, Any] = {
            "n_surrogates": self.n_surrogates,
            "period": period,
            "rng": self.seed,
        }
        own = (
            {"n_trials": problem.sizes[self.trial]}
            if self.by_trials
            else {SHIFT_TEST: "lag-matched"}
        )
        if self.within and self.by_trials:
            attrs["within"] = [safe_name(name) for name in self.within]
        return attrs | own | {"method": self.method, "trial": safe_name(self.trial)}


def seed_of(rng: Seed) -> int:
    """A number that repeats the result, whatever ``rng`` is."""
    drawn = int(generator(rng).integers(2**53))
    return int(rng) if isinstance(rng, int | np.integer) else drawn


def parse_surrogates(
    method: Method,
    n_surrogates: int,
    period: Period,
    trial: Hashable,
    within: Within,
    rng: Seed,
    fewest: int = 1,
) -> Surrogates:
    method = one_of("method", method, ("shift", "trials"))
    count = whole_number("n_surrogates", n_surrogates, fewest)
    check_count("surrogates", count, MAX_SURROGATES, "Ask for fewer; 9,999 reach p = 0.0001")
    seed = seed_of(rng)
    if isinstance(period, str) and period != "auto":
        raise ValueError(f'period must be a number of samples or "auto", not {brief(period)}.')
    samples = None if period is None or isinstance(period, str) else whole_number("period", period)
    names = tuple(within) if isinstance(within, list | tuple) else (within,) * (within is not None)
    if not all(isinstance(name, Hashable) for name in names):
        raise TypeError(
            'within takes the names of coordinates along the trials, such as "condition". '
            "Attach the labels with assign_coords first."
        )
    if names and method != "trials":
        raise ValueError('within says which trials are re-paired. Add method="trials".')
    return Surrogates(method, count, samples, trial, seed, names)


def _choose_period(period: int | None, problem: Problem) -> int:
    """The period in samples, for the whole record or for its windows or labels.

    Labels share one period, so that ``correct`` can follow. The longest decides: a short one then
    has few shifts and a warning, which is safer than shifts that break the cycle in all of them.
    """
    if period == 1:
        return 1
    time, n_steps = problem.time, problem.n_analysed
    stamps = None if time is None else read_dates_too(time)
    cycles = find_cycles(stamps)
    year, day = (cycles.year, cycles.day) if cycles else (None, None)
    if period is not None:
        if not any(cycle and cycle > 1 and period % cycle == 0 for cycle in (year, day)):
            warn_of_irregular_steps(time, problem.options.dim, "a period")
        return period
    if rate := like_decimal_years(stamps):
        warn(
            f'The stamps look like decimal years but name no unit, so period="auto" shifts by '
            "single samples, and seasons that two systems share can pass for coupling. If they "
            f"are years, give the coordinate the attribute units='yr', or pass period={rate}. "
            "Otherwise name their unit, or pass period=1."
        )
    by = problem.sweep.by
    if by and year and by.fix_phase(year):
        return year
    year, day = (c if c and n_steps >= _FEWEST_CYCLES * c else None for c in (year, day))
    if by:
        year, day = (c if c and by.most_cycles(c) >= _FEWEST_CYCLES else None for c in (year, day))
    if not year and cycles and 1.5 < cycles.stamps_a_year <= n_steps / 1.99:
        whole = "window" if n_steps < problem.n_steps else "label" if by else "record"
        warn(
            f'period="auto" cannot shift by whole years, which takes {_FEWEST_CYCLES} of them with '
            f"the same number of stamps in each {whole}. Seasons that two systems share, even only "
            "in their variance, can pass for coupling. "
            "Standardise each season's mean and spread, or pick a single season; then pass "
            f"period={day or 1} to go on without this warning."
        )
    return year or day or 1
