"""Warns of what the data did to a computed result. Tasks may run anywhere, so they never do."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._base.warn import MissingDataWarning, ToleranceWarning, warn
from .._engine.thresholds import LOWER, SHARE
from .options import Options
from .problem import Problem


def within_tolerance(options: Options, rate: Any) -> Any:
    """For (..., level) achieved rates."""
    return abs(rate - options.rates) <= options.tolerances + 1e-12


def _warn_of_missed_rates(problem: Problem, rate: np.ndarray, can_split: bool) -> None:
    options = problem.options
    assert options.rates is not None
    missed = ~within_tolerance(options, rate) & ~np.isnan(rate)
    if not missed.any():
        return
    worst = np.unravel_index(np.where(missed, abs(rate - options.rates), 0).argmax(), rate.shape)
    results, system, level = missed.any(axis=-2), problem.systems[worst[-2]], worst[-1]
    split = 'ties="split" meets the target exactly'
    warn(
        f"{results.sum():,} of {results.size:,} results miss the target recurrence rate by more "
        f"than the tolerance; the furthest is {system.name} with {rate[worst]:.6g} for a target "
        f"of {options.rates[level]:g} (tolerance {options.tolerances[level]:g}). Tied distances, "
        f"or too few pairs, make the target unattainable. "
        + (f"{split}." if can_split else f"Try a higher rr; {split}, but only for counts."),
        ToleranceWarning,
    )


def _warn_of_missing_data(problem: Problem, arrays: Mapping[str, np.ndarray]) -> None:
    empty, lost = arrays["n_pairs"] == 0, arrays["lost"]
    thinned = (lost > 0.5) & ~empty
    if not (empty | thinned).any():
        return
    channel = int(np.bincount(arrays["culprit"][empty | thinned]).argmax())
    for system in problem.systems:
        if channel < system.n_channels:
            break
        channel -= system.n_channels
    facts = []
    if empty.any():
        facts.append(f"{empty.sum():,} had no pairs left and gave NaN")
    if thinned.any():
        facts.append(
            f"{thinned.sum():,} lost over half of their steps (up to {lost[thinned].max():.0%})"
        )
    blame = f"Most to blame is {system.describe_channel(channel)}. "
    if system.n_channels > 1:
        blame += "A step needs every channel, so dropping a patchy one brings steps back."
    else:
        blame += "If it is meant to be missing, as land cells are, there is nothing to do."
    warn(
        f"Missing values: of {empty.size:,} recordings, {' and '.join(facts)}; see n_states. "
        + blame,
        MissingDataWarning,
    )


def _warn_of_fill_values(problem: Problem, swamped: np.ndarray) -> None:
    for system, channels in zip(problem.systems, np.moveaxis(swamped, -1, 0), strict=True):
        if (channels >= 0).any():
            warn(
                f"{system.describe_channel(int(channels.max()))} has values so extreme that its "
                f"other samples can hardly be told apart ({(channels >= 0).sum():,} of "
                f"{channels.size:,} recordings). If they are fill values, such as 1e20, make "
                "them NaN with .where().",
                MissingDataWarning,
            )


def _warn_of_constant_systems(problem: Problem, thresholds: np.ndarray) -> None:
    """Split ties meet the target even then, so nothing else would show it."""
    assert problem.options.rates is not None
    all_tied = thresholds[..., SHARE] <= problem.options.rates * (1 + 1e-9)
    constant: Any = (all_tied & (thresholds[..., LOWER] < 0)).any(axis=-1)
    for system, found in zip(problem.systems, np.moveaxis(constant, -1, 0), strict=True):
        if found.any():
            warn(
                f"All states of {system.name} are the same in {found.sum():,} of {found.size:,} "
                "recordings. With split ties, their JRCI is 1 whatever the other system does; "
                "leave them out."
            )


def diagnose(problem: Problem, arrays: Mapping[str, Any], can_split: bool = True) -> None:
    if isinstance(arrays["rate"], np.ndarray):
        _warn_of_missing_data(problem, arrays)
        _warn_of_fill_values(problem, arrays["swamped"])
        if problem.options.split:
            _warn_of_constant_systems(problem, arrays["thresholds"])
        if problem.options.rates is not None:
            _warn_of_missed_rates(problem, arrays["rate"], can_split and not problem.options.lines)
