"""What the data did to a result, as notices. For a lazy result, this runs on each chunk."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from xr_mvjrqa._base.warn import MissingDataWarning, Notice, ToleranceWarning
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.states.screening import COUNTER, FAINT, FILL_VALUE, FILLED, N_FLAGS
from xr_mvjrqa._engine.thresholds.rule import LOWER, SHARE
from xr_mvjrqa._labels.findings import Findings, Variables, along
from xr_mvjrqa._labels.options import Options
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.systems import ChannelNames


class About(NamedTuple):
    """What the checks need to know of a problem, without its data."""

    systems: list[ChannelNames]
    options: Options
    stamps: xr.Variable | None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        names = [system.channel_names for system in problem.systems]
        return cls(names, replace(problem.options, systems=()), problem.time)


Check = Callable[[About, Findings], Iterator[Notice]]


def _by_rate(values: np.ndarray | None) -> xr.Variable:
    return xr.Variable([Axis.RATE], values)


def within_tolerance(options: Options, rate: xr.Variable) -> xr.Variable:
    return abs(rate - _by_rate(options.rates)) <= _by_rate(options.tolerances + 1e-12)


def missed_rates(about: About, found: Findings, can_split: bool = True) -> Iterator[Notice]:
    options, achieved, rate = about.options, found.rate, found.rate.values
    if options.rates is None:
        return
    missed = ~within_tolerance(options, achieved).values & ~np.isnan(rate)
    if not missed.any():
        return
    worst = np.unravel_index(np.where(missed, abs(rate - options.rates), 0).argmax(), rate.shape)
    at = dict(zip(achieved.dims, worst, strict=True))
    results = missed.any(axis=achieved.get_axis_num(Axis.SYSTEM))
    system, k = about.systems[at[Axis.SYSTEM]], at[Axis.RATE]
    name = system.name if achieved.sizes[Axis.SYSTEM] == len(about.systems) else "a cross matrix"
    split = 'ties="split" meets the target exactly'
    yield Notice(
        "missed rates",
        f"{results.sum():,} of {results.size:,} results miss the target recurrence rate by more "
        f"than the tolerance; the furthest is {name} with {rate[worst]:.6g} for a target "
        f"of {options.rates[k]:g} (tolerance {options.tolerances[k]:g}). Tied distances, "
        f"or too few pairs, make the target unattainable. "
        + (
            f"{split}."
            if can_split and not options.lines
            else f"Try a higher rr; {split}, but only for counts."
        ),
        ToleranceWarning,
    )


def missing_data(about: About, found: Findings) -> Iterator[Notice]:
    empty, lost = found.n_pairs.values == 0, found.lost.values
    thinned = (lost > 0.5) & ~empty
    if not (empty | thinned).any():
        return
    channel = int(np.bincount(found.worst_channel.values[empty | thinned]).argmax())
    for system in about.systems:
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
    blame = f"Most to blame is {system.describe(channel)}. "
    if system.n_channels > 1:
        blame += "A step needs every channel, so dropping a patchy one brings steps back."
    else:
        blame += "If it is meant to be missing, as land cells are, there is nothing to do."
    yield Notice(
        "missing data",
        f"Missing values: of {empty.size:,} recordings, {' and '.join(facts)}; see n_states. "
        + blame,
        MissingDataWarning,
    )


def _suspected(about: About, found: Findings, field: int) -> Iterator[tuple[str, str, np.ndarray]]:
    """For each system with a suspect: its name, which channel and how often, and the fields."""
    for system, of_system in zip(
        about.systems, along(found.channel_flags, Axis.SYSTEM), strict=True
    ):
        fields = of_system.values.reshape(-1, N_FLAGS)
        if (hits := fields[fields[:, field] >= 0]).size:
            often = f" ({len(hits):,} of {len(fields):,} recordings)" * (len(fields) > 1)
            yield system.name, system.describe(int(hits[0, field])) + often, hits[0]


def suspect_channels(about: About, found: Findings) -> Iterator[Notice]:
    for name, channel, fields in _suspected(about, found, FILLED):
        value = f"{fields[FILL_VALUE]:.7g}"
        yield Notice(
            f"fill values of {name}",
            f"{channel} has the value {value}, far from all its others. If such values are fill "
            "values that mark lost samples, make them NaN with .where().",
            MissingDataWarning,
        )
    for name, channel, _ in _suspected(about, found, COUNTER):
        yield Notice(
            f"counter in {name}",
            f"{channel} moves in steady steps, like a counter or a clock, and counts as a channel. "
            "It makes neighbouring times recur, which inflates JRCI. Drop it, or make it a "
            "coordinate with .set_coords().",
        )
    for name, channel, _ in _suspected(about, found, FAINT):
        yield Notice(
            f"faint channel in {name}",
            f"{channel} varies so little that it may be constant but for rounding, as after "
            "detrending or filtering, yet normalising gives it full weight. If so, drop it or make "
            "it NaN. If it is real, rescale it, or make it a variable of its own in a Dataset.",
        )


def constant_systems(about: About, found: Findings) -> Iterator[Notice]:
    """Split ties meet the target even then, so nothing else would show it."""
    if not about.options.split:
        return
    fields = along(found.thresholds, Axis.FIELD)
    all_tied = fields[SHARE] <= _by_rate(about.options.rates) * (1 + 1e-9)
    constant = (all_tied & (fields[LOWER] < 0)).any([Axis.RATE])
    for system, of_system in zip(about.systems, along(constant, Axis.SYSTEM), strict=False):
        same = of_system.values
        if same.any():
            yield Notice(
                f"constant {system.name}",
                f"All states of {system.name} are the same in {same.sum():,} of {same.size:,} "
                "recordings. With split ties, their JRCI is 1 whatever the other system does; "
                "leave them out.",
            )


def unmatched_values(_: About, found: Findings) -> Iterator[Notice]:
    """Cross recurrence cannot find the matches that were probably meant."""
    if "no_common_category" not in found.measures:
        return
    if found.measures["no_common_category"].values.all():
        yield Notice(
            "no common category",
            "x and y have no category in common in one of their channels. Categories are compared "
            "by label; if they are meant to match, spell them alike.",
        )
    # Less than this is rounding, as when a system meets itself.
    if (found.measures["equal_codes_apart"] > found.radius + 1e-9).values.any():
        yield Notice(
            "codes normalised apart",
            "x and y hold a few whole numbers, and are each normalised on their own, after which "
            'equal numbers differ by more than the radius. For codes, use metric="hamming" and '
            "radius=0. For ratings or counts, use normalize=None, after standardising them "
            "yourself if you mean to.",
        )


DATA_CHECKS: tuple[Check, ...] = (missing_data, suspect_channels, unmatched_values)
USUAL_CHECKS: tuple[Check, ...] = (*DATA_CHECKS, constant_systems, missed_rates)


def diagnose(about: About, checks: Sequence[Check], variables: Variables) -> Iterator[Notice]:
    found = Findings.of(variables)
    for check in checks:
        yield from check(about, found)
