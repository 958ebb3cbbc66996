"""Trial surrogates: every trial of x against every trial of y, at their observed thresholds."""

import itertools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_mvjrqa._engine import ratios
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.recordings import Inputs, Plan, prepare
from xr_mvjrqa._engine.matrices import Matrices, has_pairs, make_matrices
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.surrogates.pairings import paired_correlations, paired_jrr, paired_outlasting
from xr_mvjrqa._engine.surrogates.profiles import Links
from xr_mvjrqa._engine.thresholds.rule import RECURRENT
from xr_mvjrqa._kernels.lanes import LANES


def count_permutations(n_trials: int, wanted: int) -> int:
    return min(wanted, math.factorial(min(n_trials, 12)) - 1)


def _permutations(n_trials: int, wanted: int, seed: int) -> np.ndarray:
    """The observed pairing, then distinct others: all of them if there are no more than wanted."""
    if count_permutations(n_trials, wanted + 1) <= wanted:
        return np.array(list(itertools.permutations(range(n_trials))))
    rng, observed = np.random.default_rng(seed), np.arange(n_trials)
    drawn = {observed.tobytes(): observed}
    while len(drawn) <= wanted:
        order = rng.permutation(n_trials)
        drawn[order.tobytes()] = order
    return np.array(list(drawn.values()))


def _permuted_means(pairings: np.ndarray, n_surrogates: int, seed: int) -> np.ndarray:
    """The means of (..., trial, trial) values over each pairing of the trials, on (..., draw)."""
    n_trials = pairings.shape[-1]
    orders = _permutations(n_trials, n_surrogates, seed)
    means = np.full((*pairings.shape[:-2], 1 + n_surrogates), np.nan)
    for index in np.ndindex(pairings.shape[:-2]):
        means[index][: len(orders)] = _mean(pairings[index][np.arange(n_trials), orders])
    return means


def _mean(values: np.ndarray) -> np.ndarray:
    return ratio(np.nansum(values, axis=-1), (~np.isnan(values)).sum(axis=-1))


def _matrices(plan: Plan, inputs: Inputs) -> Matrices | None:
    by_trial = {name: array[0] for name, array in inputs.items()}
    thresholds = by_trial.pop("thresholds")
    return make_matrices(
        prepare(plan, by_trial).systems, thresholds, plan.target.split, plan.n_steps
    )


def _usable(inputs: Inputs) -> np.ndarray:
    return has_pairs(inputs["thresholds"][0])


@dataclass(frozen=True)
class TrialPermutations(ABC):
    """Its recordings are whole sets of trials, and come with their ``thresholds``."""

    plan: Plan
    n_trials: int
    n_surrogates: int
    seed: int
    links: Links = Links(joint=((0, 1),))  # noqa: RUF009
    batch_size = 1

    @property
    @abstractmethod
    def outputs(self) -> Outputs: ...

    @abstractmethod
    def run(self, runner: Runner, inputs: Any) -> Any: ...

    @property
    def _draws(self) -> Output:
        return Output({Axis.RATE: self.plan.target.n_rates, Axis.DRAW: 1 + self.n_surrogates})

    @property
    def _n_links(self) -> int:
        return len(self.links.directed or self.links.joint)

    @property
    def _draws_by_link(self) -> Output:
        return Output({Axis.LINK: self._n_links, **self._draws.axes})

    @property
    def seconds(self) -> float:
        target = self.plan.target
        words = self.plan.n_steps**2 / 128 * target.n_planes * (1 + target.split) * self._n_links
        return self.n_trials * (Analysis(self.plan, True).seconds + self.n_trials * words * 3e-10)

    @property
    def largest_bytes(self) -> int:
        plan = self.plan
        states = plan.n_steps * max(sum(spec.width for spec in plan.specs), plan.target.n_planes)
        pairings = self.n_trials * max(4 * plan.target.n_planes * self._n_links, 2 * LANES)
        return 8 * self.n_trials * max(states, pairings, self.n_surrogates)


class TrialJrci(TrialPermutations):
    """The mean JRCI of each joint link."""

    @property
    def outputs(self) -> Outputs:
        return {"draws": self._draws_by_link}

    def run(self, runner: Runner, inputs: Any) -> Any:
        matrices = runner.call(_matrices, self.plan, inputs)
        return runner.call(self._finish, matrices, paired_jrr(runner, matrices, self.links))

    def _finish(self, matrices: Matrices | None, jrr: np.ndarray) -> Arrays:
        if matrices is None:
            return {"draws": self._draws_by_link.blanks()[None]}
        rates = matrices.thresholds[..., RECURRENT].swapaxes(1, 2) / matrices.valid_times.n_pairs
        fixed, moving = rates[np.transpose(self.links.joint)]
        jrci = ratios.jrci(jrr, fixed[..., None], moving[:, :, None])
        return {"draws": _permuted_means(jrci, self.n_surrogates, self.seed)[None]}


class TrialOutlasting(TrialPermutations):
    """The mean of the sum behind each directed link's gain."""

    @property
    def outputs(self) -> Outputs:
        return {"draws": self._draws_by_link}

    @property
    def seconds(self) -> float:
        values = self.n_trials * self.plan.n_steps**2 / 2 * self.plan.target.n_rates
        per_value = 3e-9 * len(self.plan.specs) + 1e-10 * self.n_trials * self._n_links
        return self.n_trials * Analysis(self.plan, True).seconds + values * per_value

    def run(self, runner: Runner, inputs: Any) -> Any:
        matrices = runner.call(_matrices, self.plan, inputs)
        return runner.call(self._finish, paired_outlasting(runner, matrices, self.links))

    def _finish(self, sums: np.ndarray | None) -> Arrays:
        if sums is None:
            return {"draws": self._draws_by_link.blanks()[None]}
        return {"draws": _permuted_means(sums, self.n_surrogates, self.seed)[None]}


class TrialCorrelation(TrialPermutations):
    """The mean correlation of two systems, with each trial's own and that of its pseudo-pairs."""

    @property
    def outputs(self) -> Outputs:
        by_trial = Output({Axis.RATE: self.plan.target.n_rates, Axis.TRIAL: self.n_trials})
        return {"draws": self._draws, "correlation": by_trial, "correlation_pseudo": by_trial}

    def run(self, runner: Runner, inputs: Any) -> Any:
        pairings = paired_correlations(runner, runner.call(_matrices, self.plan, inputs))
        return runner.call(self._finish, pairings, runner.call(_usable, inputs))

    def _finish(self, pairings: np.ndarray | None, usable: np.ndarray) -> Arrays:
        arrays = {name: output.blanks() for name, output in self.outputs.items()}
        if pairings is not None:
            arrays["draws"] = _permuted_means(pairings, self.n_surrogates, self.seed)
            arrays["correlation"][:, usable] = np.diagonal(pairings, axis1=1, axis2=2)
            wrong = np.where(np.eye(usable.sum(), dtype=bool), np.nan, pairings)
            involving = np.concatenate([wrong, wrong.swapaxes(1, 2)], axis=2)
            arrays["correlation_pseudo"][:, usable] = _mean(involving)
        return {name: array[None] for name, array in arrays.items()}
