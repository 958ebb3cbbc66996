"""A plan for an analysis, and the recordings made ready for it."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeGuard

import numpy as np

from .channels import as_channels
from .missing import find_coverage
from .states import Clock, Recipe, States, make_clock, make_states
from .thresholds import Target
from .vetting import checked_radius, checked_weights

# Arrays with one row for each recording. The keys are ("samples", system, part), and optionally
# ("radius", system), ("weights", system), "lag", and ("thresholds", system) with the
# ("basis", system) of steps on which they were found.
Inputs = Mapping[Hashable, np.ndarray]


class Plan(NamedTuple):
    recipes: tuple[Recipe, ...]
    lags: frozenset[int]  # how far back the states of any system reach
    n_steps: int
    theiler: int
    target: Target

    @property
    def n_states(self) -> int:
        """The most that a recording can have."""
        return self.n_steps - max(self.lags)


class Recordings(NamedTuple):
    systems: tuple[States, ...]
    targets: tuple[Target, ...]
    # For each system, thresholds found beforehand, and the recordings for which they hold.
    given: tuple[tuple[np.ndarray, np.ndarray] | None, ...]
    report: dict[str, np.ndarray]

    @property
    def clock(self) -> Clock:
        return self.systems[0].clock


def is_samples(key: Hashable) -> TypeGuard[tuple[str, int, int]]:
    return isinstance(key, tuple) and key[0] == "samples"


def _shortened(samples: np.ndarray, skipped: np.ndarray, dropped: np.ndarray) -> np.ndarray:
    """Each recording from its step ``skipped`` on, less ``dropped`` steps in all; NaN after."""
    result = np.full(samples.shape, np.nan)
    for g, length in enumerate(samples.shape[1] - dropped):
        result[g, :length] = samples[g, skipped[g] : skipped[g] + length]
    result.flags.writeable = False
    return result


def _samples(plan: Plan, inputs: Inputs) -> list[np.ndarray]:
    parts: list[list[np.ndarray]] = [[] for _ in plan.recipes]
    for key, array in inputs.items():
        if is_samples(key):
            parts[key[1]].append(array)
    samples = [as_channels(p, recipe.name) for p, recipe in zip(parts, plan.recipes, strict=True)]
    if "lag" not in inputs:
        return samples
    (x, y), lag = samples, inputs["lag"]
    return [_shortened(x, (-lag).clip(0), abs(lag)), _shortened(y, lag.clip(0), abs(lag))]


def prepare(plan: Plan, inputs: Inputs) -> Recordings:
    samples = _samples(plan, inputs)
    coverage = find_coverage(samples, [recipe.name for recipe in plan.recipes], set(plan.lags))
    clock = make_clock(coverage.valid, plan.theiler)
    # A partner can only take steps away, so an equal count means the very same steps.
    basis = coverage.complete.sum(axis=1)
    systems, targets, given = [], [], []
    for k, recipe in enumerate(plan.recipes):
        if ("weights", k) in inputs:
            recipe = recipe._replace(weights=checked_weights(inputs["weights", k][0]))
        radius = inputs.get(("radius", k))
        systems.append(make_states(samples[k], coverage.complete, clock, recipe))
        targets.append(
            plan.target._replace(radius=None if radius is None else checked_radius(radius))
        )
        known = inputs.get(("thresholds", k))
        given.append(None if known is None else (known, inputs["basis", k] == basis))
    report = {
        "n_states": clock.n_states,
        "n_pairs": clock.n_pairs,
        "lost": coverage.lost,
        "culprit": coverage.culprit,
        "basis": basis,
        "swamped": np.column_stack([states.swamped for states in systems]),
    }
    return Recordings(tuple(systems), tuple(targets), tuple(given), report)
