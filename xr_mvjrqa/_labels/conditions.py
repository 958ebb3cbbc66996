"""The labels along the trials that say which of them may be re-paired."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.checks import suggestion
from xr_mvjrqa._engine.jobs.surrogate_tests import count_permutations
from xr_mvjrqa._engine.surrogates.scores import FEWEST_SURROGATES
from xr_mvjrqa._labels.problem import Problem

# Each label that is tried unasked costs one more test.
_MOST_TRIED = 4


def _along(problem: Problem, trial: Hashable) -> list[tuple[Hashable, xr.Variable]]:
    coords = (item for system in problem.systems for item in system.data.coords.variables.items())
    return [(name, labels) for name, labels in coords if labels.dims == (trial,)]


def _codes(labels: xr.Variable) -> np.ndarray:
    """-1 where a label is missing, which NetCDF stores as empty text."""
    values = pd.Series(np.asarray(labels.values), dtype=object)
    return np.asarray(pd.factorize(values.mask(values.isin(["", b""])))[0])


def read_conditions(
    problem: Problem, trial: Hashable, names: Sequence[Hashable]
) -> tuple[int, ...]:
    """A number for each trial. Two share it if all their labels agree, in every system."""
    offered = _along(problem, trial)
    known = list(dict.fromkeys(name for name, _ in offered))
    for name in names:
        if name not in known:
            raise ValueError(
                f"within={name!r} must name a coordinate that runs along {trial!r} alone; the "
                f"data have {known or 'none'}.{suggestion(name, known)} Attach labels with "
                f"assign_coords({{{name!r}: ({trial!r}, labels)}})."
            )
    used, codes = (
        [item for item in offered if item[0] in names],
        np.zeros(problem.sizes[trial], int),
    )
    for name, labels in used:
        if ((own := _codes(labels)) < 0).any():
            raise ValueError(
                f"within={name!r} has no label for the trial at position {own.argmin()} of "
                f"{trial!r}. Label that trial, or leave it out."
            )
        codes = pd.factorize(codes * own.size + own)[0]
    if used and (alone := np.bincount(codes)[codes] == 1).any():
        at = int(alone.argmax())
        level = ", ".join(dict.fromkeys(f"{name}={labels.values[at]}" for name, labels in used))
        raise ValueError(
            f"The condition {level} has only one trial, which cannot be re-paired within it. "
            "Leave that trial out, or merge its condition with another."
        )
    return tuple(codes.tolist())


def possible_conditions(problem: Problem, trial: Hashable) -> dict[Hashable, tuple[int, ...]]:
    """The labels with the fewest levels among those that ``within`` could take."""
    found: dict[tuple[int, ...], Hashable] = {}
    for name, labels in _along(problem, trial):
        if labels.chunks is None and all(isinstance(one, Hashable) for one in labels.values):
            codes = tuple(_codes(labels).tolist())
            if min(codes) == 0 < max(codes) and np.bincount(codes).min() > 1:
                found.setdefault(codes, name)
    ample = [c for c in found if count_permutations(c, FEWEST_SURROGATES) == FEWEST_SURROGATES]
    return {found[codes]: codes for codes in sorted(ample, key=max)[:_MOST_TRIED]}
