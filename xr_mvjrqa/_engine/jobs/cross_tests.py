"""Tests each diagonal of a cross recurrence matrix, against shifts or mismatched trials."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.recordings import Inputs, Plan, runs_along_time
from xr_mvjrqa._engine.jobs.surrogate_tests import permuted_means, pseudo_means
from xr_mvjrqa._engine.matrices import Matrices
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Portion, Runner, Serial
from xr_mvjrqa._engine.structure.rates_by_lag import RateByLag
from xr_mvjrqa._engine.surrogates import scores
from xr_mvjrqa._engine.surrogates.artefacts import cross_drift
from xr_mvjrqa._engine.surrogates.ring import drawn_cycles
from xr_mvjrqa._engine.surrogates.shifts import Shifting


def _outputs(n_rates: int, separations: range, n_surrogates: int) -> Outputs:
    tests = {Axis.LINK: 1, Axis.RATE: n_rates, Axis.SEPARATION: len(separations)}
    return {
        "scores": Output(tests | {Axis.DRAW: 1 + n_surrogates}),
        "p_value": Output(tests),
        "n_surrogates": Output({}, n_surrogates),
        "pseudo": Output({Axis.RATE: n_rates, Axis.SEPARATION: len(separations)}),
    }


def _test(draws: np.ndarray) -> Arrays:
    """From (recording, rate, separation, draw) values."""
    draws = np.where(np.isnan(draws[..., :1]), np.nan, draws)[:, None]
    return {
        "scores": scores.ranked_alike(scores.standardised(draws, flat=0), draws, np.float64),
        "p_value": scores.p_value(draws),
        "n_surrogates": scores.count_surrogates(draws).min(
            axis=(1, 2, 3), where=~np.isnan(draws[..., 0]), initial=draws.shape[-1] - 1
        ),
    }


@dataclass(frozen=True)
class ShiftedProfile(RateByLag):
    """The `Measure` of a test by shifts.

    Rotating one system only moves the circular diagonals, so one count of them gives every shift.
    The observed diagonals wrap round too, which makes them exchangeable with the others.
    """

    shifting: Shifting

    def outputs(self, n_systems: int, n_rates: int, n_steps: int) -> Outputs:
        outputs = _outputs(n_rates, self.separations, self.shifting.n_surrogates)
        return outputs | {"drift": Output({Axis.SYSTEM: 2})}

    def passes(self) -> float:
        return 5

    def lags(self, matrices: Matrices) -> range:
        return range(matrices.by_time.shape[1])

    def finish(self, matrices: Matrices, points: np.ndarray, pairs: np.ndarray) -> Arrays:
        (wanted, period, seed), start = self.shifting, matrices.valid_times.first_column
        observed = super().finish(matrices, points, pairs)["rate_by_lag"][:, 0]
        draws = np.full((*observed.shape, 1 + wanted), np.nan)
        pseudo = np.full(observed.shape, np.nan)
        for g, times in enumerate(matrices.valid_times.times):
            of_x, of_y = times[(times >= 0) & (times < start)], times[times >= start]
            n_cycles = int(max(np.ptp(of_x), np.ptp(of_y))) // period + 1
            length = n_cycles * period
            circular = (np.arange(pairs.shape[-1]) - start) % length
            counted, *recurrent = (
                np.bincount(circular, row, length) for row in (*pairs[g, 0], *points[g, 0])
            )
            shifts = period * drawn_cycles(n_cycles - 1, wanted, seed)
            met = (np.array(self.separations)[:, None] + shifts) % length
            hits, n = np.array(recurrent)[:, met], counted[met]
            # Gaps leave some diagonals fewer pairs, and so a less certain rate.
            chance = ratio(hits.sum(axis=-1), n.sum(axis=-1))[..., None]
            draws[g, ..., : shifts.size] = ratio(hits - chance * n, np.sqrt(n))
            pseudo[g] = ratio(hits[..., 1:].sum(axis=-1), n[:, 1:].sum(axis=-1))
        draws[np.isnan(observed)] = pseudo[np.isnan(observed)] = np.nan
        return _test(draws) | {"pseudo": pseudo, "drift": cross_drift(matrices.systems[0])}


def _merged(parts: list[dict[int, np.ndarray]]) -> dict[int, np.ndarray]:
    return {trial: row for part in parts for trial, row in part.items()}


@dataclass(frozen=True)
class MismatchedProfiles:
    """A `Job` whose recordings are whole sets of trials. It tests their mean profile.

    Every pairing is analysed as the real ones are. A radius that was fitted to a real pair's rate
    would set that pair apart from the others, even without coupling.
    """

    plan: Plan
    separations: range
    conditions: tuple[int, ...]
    n_surrogates: int
    seed: int

    batch_size: ClassVar[int] = 1

    @property
    def _analysis(self) -> Analysis:
        return Analysis(self.plan, False, (RateByLag(self.separations),))

    @property
    def outputs(self) -> Outputs:
        outputs = _outputs(self.plan.target.n_rates, self.separations, self.n_surrogates)
        by_trial = Output({Axis.TRIAL: len(self.conditions), **outputs["pseudo"].axes})
        return outputs | {"pseudo": by_trial}

    @property
    def seconds(self) -> float:
        return float((np.bincount(self.conditions) ** 2).sum()) * self._analysis.seconds

    @property
    def largest_bytes(self) -> int:
        n_trials, n_tests = len(self.conditions), self.plan.target.n_rates * len(self.separations)
        return 8 * n_trials * max(2 * n_trials * n_tests, self.n_surrogates)

    def run(self, runner: Runner, inputs: Any) -> Any:
        return runner.call(self._finish, runner.fan(self._rows, _merged, inputs))

    def _rows(self, inputs: Inputs, portion: Portion) -> dict[int, np.ndarray] | None:
        """For some trials of x, the (trial of y, rate, separation) profiles."""
        job, rows = self._analysis, {}
        of_y = [n for n in inputs if isinstance(n, tuple) and runs_along_time(n) and n[1]]
        for trial in range(portion.number, len(self.conditions), portion.total):
            rows[trial] = self.outputs["pseudo"].blanks()
            partners = np.flatnonzero(np.equal(self.conditions, self.conditions[trial]))
            for some in np.split(partners, range(job.batch_size, partners.size, job.batch_size)):
                own = np.full(some.size, trial)
                paired = {name: a[0][some if name in of_y else own] for name, a in inputs.items()}
                rows[trial][some] = job.run(Serial(), paired)["rate_by_lag"][:, 0]
        return rows or None

    def _finish(self, rows: dict[int, np.ndarray]) -> Arrays:
        arrays = {name: output.blanks()[None] for name, output in self.outputs.items()}
        usable = np.array([k for k in sorted(rows) if not np.isnan(rows[k][k]).all()])
        if not usable.size:
            return arrays
        pairings = np.array([rows[k][usable] for k in usable]).transpose(2, 3, 0, 1)
        conditions = np.array(self.conditions)[usable]
        for rate, values in enumerate(pairings):
            arrays["pseudo"][0, usable, rate] = pseudo_means(values, conditions).T
        means = permuted_means(pairings, conditions, self.n_surrogates, self.seed)
        return arrays | _test(means[None])
