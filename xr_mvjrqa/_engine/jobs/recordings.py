"""A plan for an analysis, and the recordings made ready for it."""

import math
from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeGuard

import numpy as np

from xr_mvjrqa._engine.states.channels import (
    as_channels,
    checked_radius,
    checked_weights,
    read_only,
)
from xr_mvjrqa._engine.states.screening import TWIN
from xr_mvjrqa._engine.states.states import States, StateSpec, make_states
from xr_mvjrqa._engine.states.twins import find_twins
from xr_mvjrqa._engine.states.valid_times import ValidTimes, find_coverage, make_valid_times
from xr_mvjrqa._engine.thresholds.rule import Target

# Arrays with one row for each recording. The names are ("samples", system, part), and optionally
# ("seams", system), ("radius", system), ("weights", system), ("lag", system), "origin" (the step at
# which a window or an overlap begins), and ("thresholds", system) with the ("n_usable", system)
# steps and states behind them. "labels" runs along time, and only those equal to "label" count.
Inputs = Mapping[Hashable, np.ndarray]


class Plan(NamedTuple):
    specs: tuple[StateSpec, ...]
    lags: frozenset[int]  # how far back the states of any system reach
    n_steps: int
    theiler: int
    target: Target
    first_column: int = 0  # for cross recurrence, as in `ValidTimes`
    # The most steps of each system that are not padding, where known. Only costs depend on them.
    n_recorded: tuple[int, ...] = ()

    @property
    def n_states(self) -> int:
        """The most that a recording can have."""
        return self.n_steps - max(self.lags)

    @property
    def n_walked(self) -> int:
        """About how many states, at most, have as many pairs as a recording."""
        if self.first_column:
            sides = self.first_column, self.n_steps - self.first_column
            return math.isqrt(2 * math.prod(map(min, sides, self.n_recorded or sides)))
        return min((self.n_states, *self.n_recorded))


class Recordings(NamedTuple):
    systems: tuple[States, ...]
    targets: tuple[Target, ...]
    # For each system, thresholds found beforehand, and the recordings for which they hold.
    given: tuple[tuple[np.ndarray, np.ndarray] | None, ...]
    report: dict[str, np.ndarray]

    @property
    def valid_times(self) -> ValidTimes:
        return self.systems[0].valid_times


def is_samples(name: Hashable) -> TypeGuard[tuple[str, int, int]]:
    return isinstance(name, tuple) and name[0] == "samples"


def runs_along_time(name: Hashable) -> bool:
    return isinstance(name, tuple) and name[0] in ("samples", "seams")


def at_lag(samples: np.ndarray, system: int, inputs: Inputs) -> np.ndarray:
    """One system's (recording, time, ...) samples on the overlap of all systems, then NaN.

    Time t stands for each system's sample at t plus its own lag, which is 0 unless it is given.
    """
    lags = [lag for name, lag in inputs.items() if isinstance(name, tuple) and name[0] == "lag"]
    if not lags:
        return samples
    earliest, latest = np.min(lags, axis=0).clip(max=0), np.max(lags, axis=0).clip(min=0)
    starts, result = inputs.get(("lag", system), 0) - earliest, np.full(samples.shape, np.nan)
    for g, length in enumerate(samples.shape[1] - (latest - earliest)):
        result[g, :length] = samples[g, starts[g] : starts[g] + length]
    return read_only(result)


def _samples(plan: Plan, inputs: Inputs) -> list[np.ndarray]:
    parts: list[list[np.ndarray]] = [[] for _ in plan.specs]
    for name, array in inputs.items():
        if is_samples(name):
            parts[name[1]].append(array)
    return [
        as_channels(of_system, spec.name, spec.metric == "hamming")
        for of_system, spec in zip(parts, plan.specs, strict=True)
    ]


def _seams(plan: Plan, inputs: Inputs) -> np.ndarray | None:
    """The (recording, time) steps at which any system starts a new segment."""
    marked = [k for k in range(len(plan.specs)) if ("seams", k) in inputs]
    seams = [at_lag(inputs["seams", k], k, inputs) == 1 for k in marked]
    return np.logical_or.reduce(seams) if seams else None


def _chosen(plan: Plan, inputs: Inputs) -> np.ndarray | None:
    """The (recording, time) steps at which the last system has the recording's label."""
    if "label" not in inputs:
        return None
    return at_lag(inputs["labels"], len(plan.specs) - 1, inputs) == inputs["label"][:, None]


def spec_of(plan: Plan, inputs: Inputs, system: int) -> StateSpec:
    """The plan's, with the weights among the inputs."""
    spec, weights = plan.specs[system], inputs.get(("weights", system))
    return spec if weights is None else spec._replace(weights=checked_weights(weights[0]))


def target_of(plan: Plan, inputs: Inputs, system: int) -> Target:
    """The plan's, with the radius among the inputs."""
    radius = inputs.get(("radius", system))
    return plan.target._replace(radius=None if radius is None else checked_radius(radius))


def prepare(plan: Plan, inputs: Inputs, threads: int = 1) -> Recordings:
    unlagged, seams = _samples(plan, inputs), _seams(plan, inputs)
    samples = [at_lag(own, k, inputs) for k, own in enumerate(unlagged)]
    coverage = find_coverage(
        samples, [spec.name for spec in plan.specs], set(plan.lags), seams, threads
    )
    if (chosen := _chosen(plan, inputs)) is not None:
        coverage = coverage.within(chosen, plan.lags)
    valid_times = make_valid_times(coverage.valid, plan.theiler, seams)
    # A partner can only take steps and states away, so an equal count means the very same ones.
    n_usable = coverage.complete.sum(axis=1) + valid_times.n_states
    systems, targets, given = [], [], []
    for k, own in enumerate(samples):
        spec = spec_of(plan, inputs, k)
        systems.append(make_states(own, coverage.complete, valid_times, spec, threads))
        targets.append(target_of(plan, inputs, k))
        known = inputs.get(("thresholds", k))
        given.append(None if known is None else (known, inputs["n_usable", k] == n_usable))
    flags = np.stack([states.channel_flags for states in systems], axis=1)
    weights = [spec_of(plan, inputs, k).weights for k in range(len(samples))]
    flags[..., TWIN:] = find_twins(unlagged, weights)
    report = {
        "n_states": valid_times.n_states,
        "n_pairs": valid_times.n_pairs,
        "lost": coverage.lost,
        "worst_channel": coverage.worst_channel,
        "n_usable": n_usable,
        "origin": inputs.get("origin", np.zeros_like(n_usable)),
        "channel_flags": flags,
    }
    return Recordings(tuple(systems), tuple(targets), tuple(given), report)
