"""What the data did to a result, as notices. For a lazy result, this runs on each chunk."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from xr_mvjrqa._base.warn import MissingDataWarning, Notice, ToleranceWarning
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.states.screening import (
    ALL_SHARED,
    COUNTER,
    FAINT,
    FILL_VALUE,
    FILLED,
    N_FLAGS,
    OWN_CHANNEL,
    TWIN,
    TWIN_CHANNEL,
)
from xr_mvjrqa._engine.thresholds.rule import LOWER, SHARE
from xr_mvjrqa._labels.options import Options
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.systems import ChannelNames

# A job's outputs, each on the dimensions of the recordings and then on its own `Axis` members.
Findings = Mapping[str, xr.Variable]
Check = Callable[[Findings], Iterable[Notice]]


class Labels(NamedTuple):
    """What the checks need to know of a problem, without its data."""

    systems: list[ChannelNames]
    options: Options
    stamps: xr.Variable | None

    @classmethod
    def of(cls, problem: Problem) -> Self:
        names = [system.channel_names for system in problem.systems]
        return cls(names, replace(problem.options, systems=()), problem.time)


def labelled(dims: Iterable[Hashable], data: Any, attrs: Any = None) -> xr.Variable:
    """A variable, without xarray's slow search for something to convert in plain numbers."""
    is_plain = type(data) is np.ndarray and data.dtype.kind in "biuf"
    return xr.Variable(tuple(dims), data, attrs, fastpath=is_plain)


def at(variable: xr.Variable, where: Mapping[Any, int | slice]) -> xr.Variable:
    """`isel` for the engine's outputs, in a tenth of its time."""
    index = [where.get(dim, slice(None)) for dim in variable.dims]
    dims = [dim for dim, own in zip(variable.dims, index, strict=True) if isinstance(own, slice)]
    return labelled(dims, variable.data[(*index, ...)])


def ending_in(variable: xr.Variable, *axes: Hashable) -> np.ndarray:
    """The values, with these axes last."""
    dims = [*(dim for dim in variable.dims if dim not in axes), *axes]
    return variable.values.transpose([variable.dims.index(dim) for dim in dims])


def along(variable: xr.Variable, axis: Hashable) -> list[xr.Variable]:
    """The variable at each position of an axis."""
    return [at(variable, {axis: k}) for k in range(variable.sizes[axis])]


def _by_rate(values: np.ndarray | None) -> xr.Variable:
    return xr.Variable([Axis.RATE], values)


def within_tolerance(options: Options, rate: xr.Variable) -> xr.Variable:
    """For achieved rates whose last axis is that of the targets."""
    return labelled(rate.dims, abs(rate.data - options.rates) <= options.tolerances + 1e-12)


def missed_rates(labels: Labels, found: Findings, can_split: bool = True) -> Iterator[Notice]:
    options, achieved, rate = labels.options, found["rate"], found["rate"].values
    if options.rates is None:
        return
    missed = ~within_tolerance(options, achieved).values & ~np.isnan(rate)
    if not missed.any():
        return
    worst = np.unravel_index(np.where(missed, abs(rate - options.rates), 0).argmax(), rate.shape)
    where = dict(zip(achieved.dims, worst, strict=True))
    results = missed.any(axis=achieved.get_axis_num(Axis.SYSTEM))
    system, k = labels.systems[where[Axis.SYSTEM]], where[Axis.RATE]
    name = system.name if achieved.sizes[Axis.SYSTEM] == len(labels.systems) else "a cross matrix"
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


def missing_data(labels: Labels, found: Findings) -> Iterator[Notice]:
    empty, lost = found["n_pairs"].values == 0, found["lost"].values
    thinned = (lost > 0.5) & ~empty
    if not (empty | thinned).any():
        return
    channel = int(np.bincount(found["worst_channel"].values[empty | thinned]).argmax())
    for system in labels.systems:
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


def _flagged(labels: Labels, found: Findings, field: int) -> Iterator[tuple[str, str, np.ndarray]]:
    """For each flagged system: its name, which channel and how often, and the fields."""
    flags = ending_in(found["channel_flags"], Axis.SYSTEM, Axis.FIELD)
    for k, system in enumerate(labels.systems):
        fields = flags[..., k, :].reshape(-1, N_FLAGS)
        if (hits := fields[fields[:, field] >= 0]).size:
            often = f" ({len(hits):,} of {len(fields):,} recordings)" * (len(fields) > 1)
            yield system.name, system.describe(int(hits[0, field])) + often, hits[0]


def flagged_channels(labels: Labels, found: Findings) -> Iterator[Notice]:
    for name, channel, fields in _flagged(labels, found, FILLED):
        value = f"{fields[FILL_VALUE]:.7g}"
        yield Notice(
            f"fill values of {name}",
            f"{channel} has the value {value}, far from all its others. If such values are fill "
            "values that mark lost samples, make them NaN with .where().",
            MissingDataWarning,
        )
    for name, channel, _ in _flagged(labels, found, COUNTER):
        yield Notice(
            f"counter in {name}",
            f"{channel} moves in steady steps, like a counter or a clock, and counts as a channel. "
            "It makes neighbouring times recur, which inflates JRCI. Drop it, or make it a "
            "coordinate with .set_coords().",
        )
    for name, channel, _ in _flagged(labels, found, FAINT):
        yield Notice(
            f"faint channel in {name}",
            f"{channel} varies so little that it may be constant but for rounding, as after "
            "detrending or filtering, yet normalising gives it full weight. If so, drop it or make "
            "it NaN. If it is real, rescale it, or make it a variable of its own in a Dataset.",
        )


def shared_channels(labels: Labels, copies_are_meant: bool, found: Findings) -> Iterator[Notice]:
    flags = ending_in(found["channel_flags"], Axis.SYSTEM, Axis.FIELD)
    flags = flags.reshape(-1, *flags.shape[-2:])
    shared = (flags[..., TWIN] >= 0) & ~((flags[..., ALL_SHARED] == 1) & copies_are_meant)
    if not shared.any():
        return
    recording, k = np.argwhere(shared)[0]
    fields = flags[recording, k]
    first, second = labels.systems[int(fields[TWIN])], labels.systems[k]
    often = f" in {shared.any(axis=1).sum():,} of {len(flags):,} recordings" * (len(flags) > 1)
    if fields[ALL_SHARED]:
        what = f"{first.name} and {second.name} are identical{often}"
        way_out = "Check the selection, or leave those results out."
    else:
        what = (
            f"A channel is in both {first.name} and {second.name}{often}: "
            f"{first.describe(int(fields[TWIN_CHANNEL]))} has the values of "
            f"{second.describe(int(fields[OWN_CHANNEL]))}"
        )
        way_out = "Drop it from one of them, or leave those results out."
    yield Notice(
        "shared channel",
        f"{what}, scale and offset aside. That alone makes them look coupled, and can hide their "
        f"links to other systems. {way_out}",
    )


def constant_systems(labels: Labels, found: Findings) -> Iterator[Notice]:
    """Split ties meet the target even then, so nothing else would show it."""
    if not labels.options.split:
        return
    fields = along(found["thresholds"], Axis.FIELD)
    all_tied = fields[SHARE] <= _by_rate(labels.options.rates) * (1 + 1e-9)
    constant = (all_tied & (fields[LOWER] < 0)).any([Axis.RATE])
    for system, of_system in zip(labels.systems, along(constant, Axis.SYSTEM), strict=False):
        same = of_system.values
        if same.any():
            yield Notice(
                f"constant {system.name}",
                f"All states of {system.name} are the same in {same.sum():,} of {same.size:,} "
                "recordings. With split ties, their JRCI is 1 whatever the other system does; "
                "leave them out.",
            )


def unmatched_values(found: Findings) -> Iterator[Notice]:
    """Cross recurrence cannot find the matches that were probably meant."""
    if "no_common_category" not in found:
        return
    if found["no_common_category"].values.all():
        yield Notice(
            "no common category",
            "x and y have no category in common in one of their channels. Categories are compared "
            "by label; if they are meant to match, spell them alike.",
        )
    # Less than this is rounding, as when a system meets itself.
    if (found["equal_codes_apart"] > found["radius"] + 1e-9).values.any():
        yield Notice(
            "codes normalised apart",
            "x and y hold a few whole numbers, and are each normalised on their own, after which "
            'equal numbers differ by more than the radius. For codes, use metric="hamming" and '
            "radius=0. For ratings or counts, use normalize=None, after standardising them "
            "yourself if you mean to.",
        )


def lacking_channels(labels: Labels, found: Findings) -> Iterator[Notice]:
    """Cross recurrence leaves out a channel that only one system has."""
    if "n_lacking" not in found:
        return
    counts, firsts = (
        found[name].values.reshape(-1, 2).T for name in ("n_lacking", "first_lacking")
    )
    for system, count, first in zip(labels.systems, counts, firsts, strict=True):
        if (hits := np.flatnonzero(count)).size:
            more = int(count[hits[0]]) - 1
            others = f" and {more:,} more channel{'s' * (more > 1)}" * (more > 0)
            often = f" in {hits.size:,} of {count.size:,} recordings" * (count.size > 1)
            yield Notice(
                f"lacking in {system.name}",
                f"There are no values for {system.describe(int(first[hits[0]]))}{others}{often}, "
                "although the other system has some. Cross recurrence leaves such a channel out "
                "of both. If that is meant, drop it from both, or make it NaN in both.",
                MissingDataWarning,
            )


def data_checks(problem: Problem, tested: bool = True) -> list[Check]:
    """A whole system may well meet itself, unless that is ``tested`` without lags."""
    labels = Labels.of(problem)
    return [
        partial(missing_data, labels),
        partial(flagged_channels, labels),
        partial(shared_channels, labels, not tested or problem.sweep.lags is not None),
        partial(lacking_channels, labels),
        unmatched_values,
    ]


def usual_checks(problem: Problem, tested: bool = False) -> list[Check]:
    """Those of the data, and those of the rates that the thresholds gave."""
    labels = Labels.of(problem)
    of_rates = partial(constant_systems, labels), partial(missed_rates, labels)
    return [*data_checks(problem, tested), *of_rates]
