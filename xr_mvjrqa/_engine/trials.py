"""Trial surrogates: every trial of x against every trial of y, at their observed thresholds."""

import itertools
import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from . import measures
from .analysis import Analysis
from .layout import Layout, timeline_layout
from .measures import ratio
from .overlap import add_plane_overlaps
from .recordings import Inputs, Plan, prepare
from .steps import Band, Steps, add_up
from .thresholds import RECURRENT, flat_edges, plane_weights
from .tiles import blocks, counted
from .timeline import Outputs
from .walk import mark


class _Trials(NamedTuple):
    """The trials that have pairs."""

    layouts: list[list[Layout]]  # by system, then by trial
    edges: np.ndarray  # (system, trial, level × plane)
    weights: np.ndarray  # (system, trial, level, plane)
    rates: np.ndarray  # (system, trial, level)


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


def _lay_out(plan: Plan, inputs: Inputs) -> _Trials | None:
    by_trial = {key: array[0] for key, array in inputs.items()}
    thresholds = by_trial.pop("thresholds").swapaxes(0, 1)
    usable = np.flatnonzero(~np.isnan(thresholds[..., RECURRENT]).any(axis=(0, 2)))
    if not usable.size:
        return None
    layouts: list[list[Layout]] = [[], []]
    for trial in usable:
        one = prepare(plan, {key: array[trial : trial + 1] for key, array in by_trial.items()})
        for of_system, states in zip(layouts, one.systems, strict=True):
            of_system.append(timeline_layout(states, 0, plan.n_steps))
    thresholds, split = thresholds[:, usable], plan.target.split
    edges = np.stack([flat_edges(of_system, split) for of_system in thresholds])
    n_pairs = np.concatenate([layout.states.clock.n_pairs for layout in layouts[0]])
    rates = thresholds[..., RECURRENT] / n_pairs[:, None]
    return _Trials(layouts, edges, plane_weights(thresholds, split), rates)


def _meetings(trials: _Trials) -> np.ndarray:
    """Which planes meet, as (trial of x, trial of y, level, plane, plane) and then the masks."""
    _, n_trials, n_levels, n_planes = trials.weights.shape
    per_trial = n_levels * n_planes + 1
    a, b, level, p, q = np.indices((n_trials, n_trials, n_levels, n_planes, n_planes))
    planes = a * per_trial + level * n_planes + p, b * per_trial + level * n_planes + q
    masks = (np.indices((n_trials, n_trials)) + 1) * per_trial - 1
    return np.concatenate([np.reshape(planes, (2, -1)), masks.reshape(2, -1)], axis=1).T.copy()


def _count_band(trials: _Trials | None, band: Band) -> np.ndarray | None:
    if trials is None:
        return None
    meetings = _meetings(trials)
    totals = np.zeros((1, len(meetings)), np.int64)
    for tiles in blocks(trials.layouts[0][0].n_leaves, band):
        masks = [counted(layout, tiles) for layout in trials.layouts[0]]
        planes = []
        for layouts, edges in zip(trials.layouts, trials.edges, strict=True):
            bits = []
            for layout, mask, of_trial in zip(layouts, masks, edges, strict=True):
                bits += [mark(layout, tiles, mask, of_trial[None]), mask[:, None]]
            planes.append(np.concatenate(bits, axis=1))
        add_plane_overlaps(planes[0], planes[1], meetings, totals)
    return totals[0]


def _jrci_of_every_pairing(trials: _Trials, totals: np.ndarray, theiler: int) -> np.ndarray:
    _, n_trials, n_levels, n_planes = trials.weights.shape
    joint = 2 * totals[: -(n_trials**2)].reshape(n_trials, n_trials, n_levels, n_planes, n_planes)
    pairs = 2 * totals[-(n_trials**2) :].reshape(n_trials, n_trials)
    if theiler == 0:
        valid = np.array([~np.isnan(layout.times[0]) for layout in trials.layouts[0]], np.int64)
        common = valid @ valid.T
        x, y = (trials.edges >= 0).reshape(trials.weights.shape)
        joint, pairs = joint + np.einsum("ab,alp,blq->ablpq", common, x, y), pairs + common
    jrr = ratio(np.einsum("alp,blq,ablpq->abl", *trials.weights, joint), pairs[..., None])
    return measures.jrci(jrr, trials.rates[0][:, None], trials.rates[1])


@dataclass(frozen=True)
class TrialPermutations:
    """Its recordings are whole sets of trials, and come with their ``thresholds``."""

    plan: Plan
    n_trials: int
    n_surrogates: int
    seed: int
    batch_size = 1

    @property
    def outputs(self) -> Outputs:
        return {"mean_jrci": ((self.plan.target.n_levels, 1 + self.n_surrogates), np.nan)}

    @property
    def seconds(self) -> float:
        words = self.plan.n_steps**2 / 128 * (self.plan.target.n_levels + 1)
        return self.n_trials * (Analysis(self.plan, True).seconds + self.n_trials * words * 3e-10)

    @property
    def largest_bytes(self) -> int:
        plan = self.plan
        states = plan.n_steps * sum(recipe.width for recipe in plan.recipes)
        meetings = 2 * self.n_trials * plan.target.n_levels * (1 + plan.target.split) ** 2
        return 8 * self.n_trials * max(states, meetings, self.n_surrogates)

    def run(self, steps: Steps, inputs: Any) -> Any:
        trials = steps.call(_lay_out, self.plan, inputs)
        return steps.call(self._finish, trials, steps.fan(_count_band, add_up, trials))

    def _finish(self, trials: _Trials | None, totals: np.ndarray) -> dict[str, np.ndarray]:
        means = np.full(*self.outputs["mean_jrci"])
        if trials is not None:
            jrci = _jrci_of_every_pairing(trials, totals, self.plan.theiler)
            orders = _permutations(len(jrci), self.n_surrogates, self.seed)
            for level, of_level in enumerate(np.moveaxis(jrci, -1, 0)):
                paired = of_level[np.arange(len(jrci)), orders]
                used = (~np.isnan(paired)).sum(axis=1)
                means[level, : len(orders)] = ratio(np.nansum(paired, axis=1), used)
        return {"mean_jrci": means[None]}
