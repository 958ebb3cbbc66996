"""Runs any statistic against its surrogates: shifts within a recording, or pairings of trials."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from xr_mvjrqa._engine.compiling import spend_on_numpy
from xr_mvjrqa._engine.jobs import in_full
from xr_mvjrqa._engine.jobs.analysis import Analysis
from xr_mvjrqa._engine.jobs.recordings import Inputs, Plan, prepare
from xr_mvjrqa._engine.matrices import Matrices, has_pairs, make_matrices, on_time_axis
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Runner, Serial
from xr_mvjrqa._engine.surrogates.artefacts import (
    N_NAMED,
    carrying_times,
    cycle_in_means,
    drift,
    extreme_times,
)
from xr_mvjrqa._engine.surrogates.chance import beyond_lag, joint_sums
from xr_mvjrqa._engine.surrogates.contributions import (
    MOST_BLOCKS,
    between_labels,
    find_contributions,
    intervals,
)
from xr_mvjrqa._engine.surrogates.profiles import Links, Profiles, profiles_on
from xr_mvjrqa._engine.surrogates.shifts import Shifted, Shifting, shift
from xr_mvjrqa._engine.surrogates.statistics import ONE_LINK, Correlation, Jrci, Statistic
from xr_mvjrqa._kernels.lanes import LANES

NO_SHIFTS = Shifting(0, 1, 0)


@dataclass(frozen=True)
class LagMatched:
    """The `Measure` of each link against chance matched by lag, with any statistic's shift test."""

    links: Links = ONE_LINK
    statistic: Statistic | None = None
    shifting: Shifting = NO_SHIFTS
    by_time: bool = False  # whether to give each time's contribution to a correlation, and effect
    interval: bool = False  # whether to give a correlation's standard error and interval
    labelled: bool = False  # whether to give, with an interval, what a contrast of labels needs
    cycles: tuple[float, ...] = ()  # the lengths, in steps, of cycles to look for in the means

    def outputs(self, n_systems: int, n_rates: int, n_steps: int) -> Outputs:
        links, rates = {Axis.LINK: len(self.links.joint)}, {Axis.RATE: n_rates}
        outputs = dict.fromkeys(("link_jrr", "jrr_expected"), Output(links | rates))
        outputs["carrying"] = Output(links | {Axis.FIELD: 1 + N_NAMED}, 0)
        if self.links.directed:
            outputs["gain"] = Output({Axis.LINK: len(self.links.directed)} | rates)
        if self.shifting.n_surrogates:
            outputs["beyond_lag"] = Output({Axis.SYSTEM: n_systems} | rates)
            outputs["drift"] = Output({Axis.SYSTEM: n_systems})
        if self.by_time:
            along_time = Output(links | rates | {Axis.TIME: n_steps})
            outputs |= dict.fromkeys(("contribution", "effect"), along_time)
        if self.interval:
            outputs |= dict.fromkeys(("standard_error", "low", "high"), Output(links | rates))
            outputs["block_effect"] = Output(links | rates | {Axis.BLOCK: MOST_BLOCKS})
        if self.labelled:
            outputs["shared_block_effect"] = outputs["block_effect"]
            outputs |= dict.fromkeys(("ties_x", "ties_y", "skewness_x", "skewness_y"), Output({}))
        if self.cycles:
            outputs["cycle_in_means"] = Output(
                {Axis.SYSTEM: n_systems, Axis.FIELD: len(self.cycles)}
            )
        if self.statistic:
            outputs |= self.statistic.outputs(n_rates, self.shifting.n_surrogates)
        return outputs

    def passes(self) -> float:
        if self.links.directed and self.shifting.n_surrogates:
            return 100 * len(self.links.directed) ** 0.5 + 3 * len(self.links.directed)
        links, shifts = len(self.links.joint), self.shifting.n_surrogates
        return (
            6
            + 8 * links * (self.by_time or self.interval)
            + min(links * (5 + shifts / 40), 100 * links**0.5 + 3 * links) * bool(shifts)
        )

    def take(self, runner: Runner, matrices: Any) -> Any:
        axis = runner.call(on_time_axis, matrices, self.links.horizon * bool(self.links.directed))
        profiles, shifted, parts = profiles_on(runner, axis, self.links), None, None
        if self.by_time or self.interval:
            parts = find_contributions(runner, axis, profiles, self.links)
        del axis  # the shifts place the states anew
        if self.shifting.n_surrogates:
            shifted = shift(runner, profiles, self.links, self.shifting)
        return runner.call(self._finish, profiles, shifted, parts)

    @property
    def fits_in_full(self) -> bool:
        is_plain = not (self.links.directed or self.by_time or self.interval)
        return is_plain and (self.statistic is None or type(self.statistic) in (Correlation, Jrci))

    def take_in_full(self, matrices: Matrices | None) -> Arrays | None:
        if matrices is None:
            return None
        profiles, shifted = in_full.profiles_in_full(matrices, self.links), None
        if self.shifting.n_surrogates:
            shifted = in_full.shifted_in_full(profiles, self.links, self.shifting)
        return self._finish(profiles, shifted, None)

    def _finish(
        self, profiles: Profiles | None, shifted: Shifted | None, parts: Arrays | None
    ) -> Arrays | None:
        if profiles is None:
            return None
        matrices, extreme, by_link = profiles.matrices, extreme_times(profiles), []
        n_pairs = matrices.valid_times.n_pairs[:, None]
        for link, (a, b) in enumerate(self.links.joint):
            joint, expected = joint_sums(profiles, link, a, b)
            carrying = carrying_times(profiles, extreme, a, b, joint - expected)
            by_link.append((joint / n_pairs, expected / n_pairs, carrying))
        stacked = (np.stack(alike, axis=1) for alike in zip(*by_link, strict=True))
        arrays = dict(zip(("link_jrr", "jrr_expected", "carrying"), stacked, strict=True))
        if self.links.directed:
            arrays["gain"] = profiles.gains.swapaxes(0, 1)
        if shifted is not None:
            each = enumerate(matrices.same_matrices)
            drifts = [same.spread(drift(matrices.distinct_states(k))) for k, same in each]
            arrays["drift"] = np.column_stack(drifts)
            arrays["beyond_lag"] = beyond_lag(profiles).swapaxes(0, 1)
        if self.statistic:
            arrays |= self.statistic.test(self.statistic.by_shifts(profiles, shifted))
        if self.cycles:
            by_system = [
                same.spread(
                    np.column_stack(
                        [cycle_in_means(matrices.distinct_states(k), n) for n in self.cycles]
                    )
                )
                for k, same in enumerate(matrices.same_matrices)
            ]
            arrays["cycle_in_means"] = np.stack(by_system, axis=1)
        if parts and self.interval:
            arrays |= intervals(matrices, self.links, parts)
        if parts and self.labelled:
            arrays |= between_labels(matrices, parts["effect"])
        return arrays | parts if parts and self.by_time else arrays


def count_permutations(conditions: Sequence[int], wanted: int) -> int:
    """The wrong pairings to draw, if trials only meet others with the same number."""
    sizes = np.bincount(conditions).clip(max=12).tolist()
    return min(wanted, math.prod(map(math.factorial, sizes)) - 1)


@lru_cache(maxsize=4)
def _permutations(conditions: tuple[int, ...], wanted: int, seed: int) -> np.ndarray:
    """The observed pairing, then distinct others: all of them if there are no more than wanted."""
    groups = [np.flatnonzero(np.equal(conditions, level)) for level in dict.fromkeys(conditions)]
    observed = np.concatenate(groups)
    if count_permutations(conditions, wanted + 1) <= wanted:
        every = itertools.product(*map(itertools.permutations, groups))
        return np.array([np.concatenate(parts) for parts in every])[:, observed.argsort()]
    rng, drawn = np.random.default_rng(seed), {observed.tobytes(): observed}
    while len(drawn) <= wanted:
        order = np.concatenate([rng.permutation(group) for group in groups])
        drawn[order.tobytes()] = order
    return np.array(list(drawn.values()))[:, observed.argsort()]


def permuted_means(
    pairings: np.ndarray, conditions: np.ndarray, n_surrogates: int, seed: int
) -> np.ndarray:
    """The means of (..., trial, trial) values over each pairing of the trials, on (..., draw)."""
    orders = _permutations(tuple(conditions.tolist()), n_surrogates, seed)
    means = np.full((*pairings.shape[:-2], 1 + n_surrogates), np.nan)
    for index in np.ndindex(pairings.shape[:-2]):
        means[index][: len(orders)] = _mean(pairings[index][np.arange(conditions.size), orders])
    return means


def pseudo_means(pairings: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """Each trial's mean of (rate, trial, trial) values over its wrong pairings."""
    allowed = (conditions[:, None] == conditions) & ~np.eye(conditions.size, dtype=bool)
    wrong = np.where(allowed, pairings, np.nan)
    return _mean(np.concatenate([wrong, wrong.swapaxes(1, 2)], axis=2))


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
class TrialTest:
    """A `Job` whose recordings are whole sets of trials, which come with their ``thresholds``.

    It tests the statistic's mean over the trials. It also gives each trial's own value, and the
    mean over the wrong pairings that involve the trial.
    """

    plan: Plan
    statistic: Statistic
    conditions: tuple[int, ...]  # a number for each trial; it only meets trials with the same
    n_surrogates: int
    seed: int
    labels: tuple[tuple[int, ...], ...] = ()  # other conditions, which might explain a finding

    batch_size: ClassVar[int] = 1

    @property
    def n_trials(self) -> int:
        return len(self.conditions)

    @property
    def outputs(self) -> Outputs:
        outputs = self.statistic.outputs(self.plan.target.n_rates, self.n_surrogates)
        by_trial = Output({**outputs["observed"].axes, Axis.TRIAL: self.n_trials})
        if self.labels:
            outputs["n_found"] = Output({}, 0)
            outputs["n_explained"] = Output({Axis.FIELD: len(self.labels)}, 0)
        return outputs | {"observed": by_trial, "pseudo": by_trial}

    @property
    def seconds(self) -> float:
        plan, n_links = self.plan, len(self.statistic.tested_links)
        if self.statistic.links.directed:
            per_pair = plan.target.n_rates * (
                3e-9 * len(plan.specs) + 1e-10 * self.n_trials * n_links
            )
        else:
            per_pair = plan.target.n_planes * (1 + plan.target.split) * n_links * self.n_trials
            per_pair *= 3e-10 / LANES
        return self.n_trials * (Analysis(plan, True).seconds + plan.n_walked**2 / 2 * per_pair)

    @property
    def largest_bytes(self) -> int:
        plan, n_links = self.plan, len(self.statistic.tested_links)
        states = plan.n_steps * max(sum(spec.width for spec in plan.specs), plan.target.n_planes)
        pairings = self.n_trials * max(4 * plan.target.n_planes * n_links, 2 * LANES)
        return 8 * self.n_trials * max(states, pairings, self.n_surrogates)

    @property
    def fits_in_full(self) -> bool:
        is_small = self.n_trials * self.plan.n_steps**2 <= in_full.MOST_PAIRS
        is_plain = type(self.statistic) in (Correlation, Jrci)
        return is_small and is_plain and Analysis(self.plan, True).fits_in_full

    def _in_full(self, matrices: Matrices | None) -> np.ndarray | None:
        if matrices is None:
            return None
        if isinstance(self.statistic, Jrci):
            jrr = in_full.paired_jrr_in_full(matrices, self.statistic.links)
            return self.statistic.from_jrr(matrices, jrr)
        return in_full.paired_correlations_in_full(matrices)

    def run(self, runner: Runner, inputs: Any) -> Any:
        matrices = runner.call(_matrices, self.plan, inputs)
        if isinstance(runner, Serial) and self.fits_in_full and spend_on_numpy(self.seconds):
            pairings = self._in_full(matrices)
        else:
            pairings = self.statistic.by_trials(runner, matrices)
        return runner.call(self._finish, pairings, runner.call(_usable, inputs))

    def _finish(self, pairings: np.ndarray | None, usable: np.ndarray) -> Arrays:
        arrays = {name: output.blanks()[None] for name, output in self.outputs.items()}
        if pairings is None:
            return arrays
        own, pseudo = arrays["observed"], arrays["pseudo"]
        own[0][..., usable] = np.diagonal(pairings, axis1=2, axis2=3)
        conditions = np.array(self.conditions)[usable]
        for link, values in enumerate(pairings):
            pseudo[0, link][:, usable] = pseudo_means(values, conditions)
        tested = self._test(pairings, conditions)
        if self.labels and (found := tested["p_value"] <= 0.05).any():
            arrays["n_found"][0] = found.sum()
            for k, codes in enumerate(self.labels):
                again = self._test(pairings, np.array(codes)[usable])
                halved = again["scores"][..., 0] < tested["scores"][..., 0] / 2
                arrays["n_explained"][0, k] = (found & halved & (again["p_value"] > 0.05)).sum()
        return arrays | tested | {"observed": own, "pseudo": pseudo}

    def _test(self, pairings: np.ndarray, conditions: np.ndarray) -> Arrays:
        means = permuted_means(pairings, conditions, self.n_surrogates, self.seed)
        return self.statistic.test(means[None])
