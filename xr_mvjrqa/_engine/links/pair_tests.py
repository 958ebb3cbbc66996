"""Tests the correlation of some residuals with others, and compares the two ways of time."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.recordings import Inputs, Plan
from xr_mvjrqa._engine.jobs.surrogate_tests import LagMatched, TrialTest
from xr_mvjrqa._engine.links.conditioning import Conditioning
from xr_mvjrqa._engine.links.series import (
    on_axis,
)
from xr_mvjrqa._engine.outputs import Arrays
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Serial
from xr_mvjrqa._engine.states.states import StateSpec
from xr_mvjrqa._engine.surrogates import scores
from xr_mvjrqa._engine.surrogates.contributions import block_sums, count_blocks, standard_error
from xr_mvjrqa._engine.surrogates.profiles import Profiles
from xr_mvjrqa._engine.surrogates.shifts import Shifted, Shifting
from xr_mvjrqa._engine.surrogates.statistics import ONE_LINK, Correlation

# Residuals are narrow, so larger batches fit, and the threads wait less for each other in Python.
_BATCHES_AT_ONCE = 4


@dataclass(frozen=True)
class _BeyondLags(Correlation):
    """Without the shifts that would only bring another of the tested lags into the null."""

    reach: int = 0

    def by_shifts(self, profiles: Profiles, shifted: Shifted | None) -> np.ndarray:
        draws = super().by_shifts(profiles, shifted)
        if shifted is None:
            return draws
        shifts, lengths = shifted.rings.shifts, shifted.rings.places.lengths[:, None]
        near = (shifts > 0) & (np.minimum(shifts, lengths - shifts) <= self.reach)
        return np.where(near[:, None, None], np.nan, draws)


class Residuals(NamedTuple):
    """(channel, time) residuals on one fit: those of one system, and those that meet them."""

    fit: Conditioning
    fixed: np.ndarray
    moving: Sequence[np.ndarray]


class LinkTest(NamedTuple):
    """One test of one link."""

    draws: np.ndarray  # standardised scores
    p_value: float
    by_lag: np.ndarray  # the observed score at each lag
    correlation: np.ndarray  # (lag, rate)
    drift: float  # of whichever system's residuals drift less
    fit: tuple[float, bool]  # its terms over its samples, and whether they had to be reduced

    @property
    def weakness(self) -> tuple[float, float]:
        return self.p_value, -self.draws[0]


def _in_batches(job: Analysis, inputs: Inputs) -> Arrays:
    n = len(next(iter(inputs.values())))
    size = math.ceil(n / math.ceil(n / (_BATCHES_AT_ONCE * job.batch_size)))
    parts = [
        job.run(Serial(), {name: array[at : at + size] for name, array in inputs.items()})
        for at in range(0, n, size)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _finite_mean(values: np.ndarray, axis: int) -> np.ndarray:
    return ratio(np.nansum(values, axis), np.isfinite(values).sum(axis))


class PairTests(NamedTuple):
    plan: Plan
    shifting: Shifting  # with trials, it gives their number of surrogates and the seed
    conditions: tuple[int, ...]  # of the trials; empty for shifts

    @property
    def n_trials(self) -> int:
        return len(self.conditions)

    def analysis(self, widths: Sequence[int], *measures: LagMatched) -> Analysis:
        specs = (
            StateSpec("a residual", 1, 1, None, "euclidean", np.ones(width), np.zeros(width, bool))
            for width in widths
        )
        return Analysis(self.plan._replace(specs=tuple(specs)), False, measures)

    def by_shifts(self, reach: int) -> LagMatched:
        return LagMatched(ONE_LINK, _BeyondLags(reach=reach), self.shifting)

    def _samples(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """On (trial, time, channel), where a test by shifts has one trial."""
        whole = on_axis(rows, times, self.plan.n_steps * max(self.n_trials, 1), np.nan)
        return whole.T.reshape(-1, self.plan.n_steps, len(rows))

    def _measured(self, residuals: Residuals, *measures: LagMatched) -> list[Arrays]:
        """For each of the moving residuals, the outputs of its `Analysis`, by trial."""
        fit, fixed, moving = residuals
        x = self._samples(fixed, fit.times)
        alone = _in_batches(self.analysis([len(fixed)]), {("samples", 0, 0): x})
        known: dict[Hashable, np.ndarray] = {("samples", 0, 0): x}
        known |= {("thresholds", 0): alone["thresholds"][:, 0], ("n_usable", 0): alone["n_usable"]}
        found: dict[int, Arrays] = {}
        for width in set(map(len, moving)):
            alike = [k for k, rows in enumerate(moving) if len(rows) == width]
            inputs = {name: np.concatenate([array] * len(alike)) for name, array in known.items()}
            each = [self._samples(moving[k], fit.times) for k in alike]
            inputs["samples", 1, 0] = np.concatenate(each)
            arrays = _in_batches(self.analysis([len(fixed), width], *measures), inputs)
            for at, k in enumerate(alike):
                found[k] = {name: a[at * len(x) : (at + 1) * len(x)] for name, a in arrays.items()}
        return [found[k] for k in range(len(moving))]

    def _by_trials(self, residuals: Residuals) -> list[Arrays]:
        (fit, fixed, moving), (n_surrogates, _, seed) = residuals, self.shifting
        x, found = self._samples(fixed, fit.times)[None], []
        for rows, arrays in zip(moving, self._measured(residuals), strict=True):
            plan = self.analysis([len(fixed), len(rows)]).plan
            samples = {
                ("samples", 0, 0): x,
                ("samples", 1, 0): self._samples(rows, fit.times)[None],
            }
            job = TrialTest(plan, Correlation(), self.conditions, n_surrogates, seed)
            tested = job.run(Serial(), {**samples, "thresholds": arrays["thresholds"][None]})
            found.append(tested | {"observed": _finite_mean(tested["observed"], -1)})
        return found

    def test(self, residuals: Residuals, lags: Sequence[int] = (0,)) -> list[LinkTest]:
        """A test of the largest score over the lags, for each system among the moving ones."""
        if self.n_trials:
            each = self._by_trials(residuals)
        else:
            each = self._measured(residuals, self.by_shifts(lags[-1]))
        tests, fit = [], (residuals.fit.share_of_terms, residuals.fit.is_reduced)
        for start in range(0, len(each), len(lags)):
            own = each[start : start + len(lags)]
            by_lag = np.array([arrays["scores"][0, 0] for arrays in own])
            draws = scores.standardised(np.fmax.reduce(by_lag), flat=0)
            if np.isnan(draws[0]):
                # Where the fit leaves nothing of a system, nothing is left to explain.
                draws = np.zeros(draws.size)
            correlation = np.array([arrays["observed"][0, 0] for arrays in own])
            drift = np.fmax.reduce([np.min(arrays.get("drift", np.nan)) for arrays in own])
            tests.append(
                LinkTest(draws, float(scores.p_value(draws)), by_lag[:, 0], correlation, drift, fit)
            )
        return tests

    def reversal(
        self, forwards: Residuals, backwards: Residuals, tests: Sequence[LinkTest]
    ) -> list[float]:
        """For each source, the p-value that it tells more forwards in time than backwards."""
        from scipy.special import stdtr

        plain, n_lags = LagMatched(ONE_LINK, Correlation()), len(tests[0].by_lag)
        chosen = np.arange(len(tests)) * n_lags
        if n_lags > 1:
            behind = [
                _finite_mean(a["observed"][:, 0], 0) for a in self._measured(backwards, plain)
            ]
            both = np.nan_to_num([np.concatenate([t.correlation for t in tests]), behind]).sum(0)
            # The lag at which the two together are largest favours neither.
            chosen += both.clip(min=0).sum(axis=1).reshape(len(tests), -1).argmax(axis=1)
        ways = [
            own._replace(moving=[own.moving[k] for k in chosen.tolist()])
            for own in (forwards, backwards)
        ]
        measured = (self._measured(own, replace(plain, by_time=not self.n_trials)) for own in ways)
        times, p_values = forwards.fit.times, []
        most_blocks = count_blocks(forwards.fixed.T[None], times[None])[0]
        for source, *outputs in zip(ways[0].moving, *measured, strict=True):
            ahead, back = (np.nan_to_num(arrays["observed"][:, 0]) for arrays in outputs)
            # A folded link is negative at high rates, which would cancel the others in a mean.
            rates = (ahead + back).sum(axis=0) >= min((ahead + back).sum(axis=0).max(), 0)
            by_trial = (ahead - back)[outputs[0]["n_pairs"] > 0][:, rates].mean(axis=1)
            if self.n_trials:
                n = by_trial.size
                error = by_trial.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan
            else:
                n = min(most_blocks, count_blocks(source.T[None], times[None])[0])
                first, second = (
                    block_sums(np.nan_to_num(a["effect"][0, 0, rates][:, own.fit.times]).mean(0), n)
                    for a, own in zip(outputs, ways, strict=True)
                )
                error = float(standard_error(first - second, outputs[0]["n_pairs"][0]))
            p_values.append(stdtr(n - 1, -by_trial.mean() / max(error, 1e-12)) if n > 1 else np.nan)
        return p_values
