"""One recording of several systems, made ready for tests of its direct links."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.jobs.recordings import Inputs, Plan, prepare, runs_along_time
from xr_mvjrqa._engine.links.conditioning import Conditioning, Lagged, at_lags
from xr_mvjrqa._engine.links.series import (
    Series,
    autocorrelation,
    cycle_length,
    find_trend,
    make_series,
    on_axis,
)
from xr_mvjrqa._engine.states.screening import COUNTER
from xr_mvjrqa._engine.surrogates.shifts import Shifting

FEWEST_TIMES = 20


class Design(NamedTuple):
    """What the caller asked for. The plan lists the systems, and then the givens."""

    n_systems: int
    is_clock: tuple[bool, ...]  # for each given
    lags: tuple[int, ...]  # the positive ones
    simultaneous: bool
    components: int
    # A number for each of the trials that make one recording and are re-paired; empty for shifts.
    conditions: tuple[int, ...] = ()

    @property
    def n_trials(self) -> int:
        return len(self.conditions)


class Record(NamedTuple):
    """One recording, ready for its tests."""

    systems: list[Series]
    givens: list[Series]
    clocks: list[Series]  # givens that further lags would only repeat
    trend: np.ndarray  # (term, step)
    complete: np.ndarray
    segments: np.ndarray

    def times(self, lags: Sequence[int]) -> np.ndarray:
        """Those at which every system is known, now and at each lag, without a seam between."""
        steps = np.arange(max((0, *lags)), self.complete.size + min((0, *lags)))
        for lag in (0, *lags):
            steps = steps[
                self.complete[steps - lag] & (self.segments[steps - lag] == self.segments[steps])
            ]
        return steps

    def given_past(self, lags: Sequence[int], target: int, others: Iterable[int]) -> Conditioning:
        own = at_lags([self.systems[target]], lags) + self.given(lags)
        drivers = at_lags([self.systems[k] for k in others], lags)
        return Conditioning(self.times(lags), self.trend, own, drivers)

    def given(self, lags: Sequence[int]) -> list[Lagged]:
        return at_lags(self.givens, (0, *lags)) + at_lags(self.clocks, (0,))

    @property
    def varying(self) -> list[int]:
        return [k for k, series in enumerate(self.systems) if series.width]


@one_blas_thread()
def prepare_record(
    plan: Plan, inputs: Inputs, design: Design, shifting: Shifting
) -> tuple[Record | None, dict[str, Any]]:
    """The record, or None if it is too short; and the values of the outputs that describe it."""
    n_systems, lags, n_trials = design.n_systems, design.lags, design.n_trials
    steps, period = np.arange(plan.n_steps * max(n_trials, 1)), shifting.period
    trials, phases = None, steps % period if period > 1 else None
    if n_trials:
        trials, phases = np.divmod(steps, plan.n_steps)
        # Each condition has a mean time course of its own.
        phases += plan.n_steps * np.array(design.conditions)[trials]
        inputs = {
            name: a.reshape(1, steps.size, *a.shape[3:]) if runs_along_time(name) else a[:, 0]
            for name, a in inputs.items()
        }
    recordings = prepare(plan._replace(n_steps=steps.size), inputs)
    valid = recordings.valid_times
    times = valid.times[0, : valid.n_states[0]]
    segments = 0 * steps if trials is None else trials.copy()
    segments[times] += 0 if valid.segments is None else valid.segments[0, : times.size]
    record = Record([], [], [], np.empty((0, steps.size)), np.isin(steps, times), segments)

    report: dict[str, Any] = {name: value[0] for name, value in recordings.report.items()}
    # A given may well be the time itself.
    report["channel_flags"][n_systems:, COUNTER] = -1
    n, recorded = record.times(lags).size, times.size / max(1 - report["lost"], 1e-9)
    lost = 1 - n / max(recorded - max(lags, default=0) * max(n_trials, 1), 1)
    report |= {"n_states": n, "n_pairs": n * (n - 1), "lost": lost}
    if min(n, record.times([-lag for lag in lags]).size) < FEWEST_TIMES:
        return None, report | {"n_pairs": 0}

    reduced = partial(make_series, n_steps=steps.size, components=design.components)
    untied = []
    for k, states in enumerate(recordings.systems[:n_systems]):
        rng = np.random.default_rng([shifting.seed, k])
        series, broken = reduced(states, phases=phases, trials=trials, rng=rng)
        record.systems.append(series)
        untied.append(broken)
    for states, is_clock in zip(recordings.systems[n_systems:], design.is_clock, strict=True):
        if is_clock:
            record.clocks.append(reduced(states)[0])
        else:
            record.givens.append(reduced(states, phases=phases, trials=trials)[0])
    if not n_trials:
        trend = find_trend([series.numbers[:, times] for series in record.systems], times)
        record = record._replace(trend=on_axis(trend, times, steps.size, 0))
    courses = [_time_course(record, series, lags, plan.n_steps) for series in record.systems]
    report |= zip(("memory", "oversampled", "cycle"), zip(*courses, strict=True), strict=True)
    return record, report | {
        "n_components": [series.width for series in record.systems],
        "ties_broken": untied,
        "trend_degree": len(record.trend),
    }


def _time_course(
    record: Record, series: Series, lags: Sequence[int], n_steps: int
) -> tuple[float, bool, float]:
    """The lag that halves autocorrelation, whether the lags are too short, and any cycle."""
    if not len(series.numbers):
        return np.nan, False, np.nan
    rows = series.numbers - series.numbers @ record.trend.T @ record.trend
    rho, cycle = autocorrelation(rows, record.complete), cycle_length(rows)
    longest = max(n_steps // 10, 2)
    memory = np.append(np.flatnonzero(rho[:longest] < 0.5), longest)[0]
    if not lags or memory <= lags[-1]:
        return memory, False, cycle
    # The increments of smooth data persist, where those of a slow random process do not.
    one, two = 1 - rho[[lags[0], min(2 * lags[0], rho.size - 1)]]
    return memory, bool(two > 3 * one or rho[lags[-1]] > 0.9), cycle
