"""A plan for an analysis, and the recordings made ready for it."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple, TypeGuard

import numpy as np

from .channels import as_channels, overlap
from .missing import find_coverage
from .states import Clock, Recipe, States, make_clock, make_states
from .thresholds import Target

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


def checked_weights(weights: np.ndarray) -> np.ndarray:
    if not np.isfinite(weights).all():
        raise ValueError(
            "weights must be finite. If NaN marks unused channels, pass weights.fillna(0)."
        )
    # The cosine of 90 degrees in float32 is -4e-8.
    if weights.min() < -1e-6 * weights.max() or weights.max() <= 0:
        raise ValueError(
            f"weights must be non-negative and not all 0, but range from {weights.min():g} to "
            f"{weights.max():g}. For latitudes in degrees, use np.cos(np.deg2rad(lat))."
        )
    return weights.clip(0)


def checked_radius(radius: np.ndarray) -> np.ndarray:
    """NaN is allowed: it is the radius of a recording without pairs."""
    if (radius < 0).any() or np.isinf(radius).any():
        raise ValueError("radius must be finite and not negative.")
    return radius


def _samples(plan: Plan, inputs: Inputs) -> list[np.ndarray]:
    parts: list[list[np.ndarray]] = [[] for _ in plan.recipes]
    for key, array in inputs.items():
        if is_samples(key):
            parts[key[1]].append(array)
    samples = [as_channels(p, recipe.name) for p, recipe in zip(parts, plan.recipes, strict=True)]
    if "lag" not in inputs:
        return samples
    (x, y), lag = samples, inputs["lag"]
    return [overlap(x, (-lag).clip(0), abs(lag)), overlap(y, lag.clip(0), abs(lag))]


def prepare(plan: Plan, inputs: Inputs) -> Recordings:
    samples = _samples(plan, inputs)
    coverage = find_coverage(samples, [recipe.name for recipe in plan.recipes], set(plan.lags))
    clock = make_clock(coverage.valid, plan.theiler)
    # A partner can only take steps away, so equal counts mean the very same steps.
    basis = np.column_stack([coverage.complete.sum(axis=1), clock.n_states])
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
        given.append(None if known is None else (known, (inputs["basis", k] == basis).all(axis=1)))
    report = {
        "n_states": clock.n_states,
        "n_pairs": clock.n_pairs,
        "lost": coverage.lost,
        "culprit": coverage.culprit,
        "basis": basis,
    }
    return Recordings(tuple(systems), tuple(targets), tuple(given), report)
