"""The thresholded recurrence matrices of some recordings, whose bits are walked on demand."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from xr_mvjrqa._engine.outputs import Arrays, Outputs
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.states.valid_times import ValidTimes
from xr_mvjrqa._engine.thresholds.rule import RECURRENT, flat_cutoffs, plane_cutoffs, plane_weights
from xr_mvjrqa._engine.tiles.layout import Layout, counted, filled_leaves, placed_layouts
from xr_mvjrqa._engine.tiles.walk import mark
from xr_mvjrqa._kernels.lanes import LANES


class Repeats(NamedTuple):
    """Work is done for the *distinct* recordings: those that differ from the one before."""

    firsts: np.ndarray  # (distinct,) which recording it is
    which: np.ndarray  # (recording,) which distinct one it equals

    @property
    def distinct(self) -> np.ndarray | slice:
        """Selects the distinct recordings, without a copy if all are."""
        return self.firsts if self.firsts.size < self.which.size else slice(None)

    def spread(self, values: np.ndarray) -> np.ndarray:
        """(distinct, ...) values on (recording, ...)."""
        return values.take(self.which, axis=0) if self.firsts.size < self.which.size else values

    def for_broadcasting(self, values: np.ndarray) -> np.ndarray:
        """As `spread`, but a single distinct recording stays single."""
        return values if self.firsts.size == 1 else self.spread(values)


def _find_repeats(*arrays: np.ndarray) -> Repeats:
    """Recordings repeat if they are equal in all these (recording, ...) arrays."""
    differs = np.zeros(len(arrays[0]), bool)
    differs[0] = True
    for array in arrays:
        if not differs.all():
            differs[1:] |= (array[1:] != array[:-1]).any(axis=tuple(range(1, array.ndim)))
    return Repeats(np.flatnonzero(differs), differs.cumsum() - 1)


class Placed(NamedTuple):
    """One system's states in chosen slots, with the cutoffs that make their matrices."""

    layouts: list[Layout]  # of all the distinct recordings together, or of one each
    cutoffs: np.ndarray  # (distinct recording, rate × plane)
    n_rates: int
    repeats: Repeats

    @property
    def n_planes(self) -> int:
        """The bit planes of all rates."""
        return self.cutoffs.shape[1]

    def counted(self, tiles: np.ndarray) -> np.ndarray:
        """The (distinct recording, tile, row) bits of the counted pairs."""
        return np.concatenate([counted(layout, tiles) for layout in self.layouts])

    def planes(self, tiles: np.ndarray) -> np.ndarray:
        """The (recording, rate, plane, tile, row) bits: the recurrences, then any split ties."""
        return self.repeats.spread(self.distinct_planes(tiles))

    def distinct_planes(self, tiles: np.ndarray) -> np.ndarray:
        """`planes` of the distinct recordings alone."""
        parts = []
        each = self.cutoffs.reshape(len(self.layouts), -1, self.n_planes)
        for layout, cutoffs in zip(self.layouts, each, strict=True):
            parts.append(mark(layout, tiles, counted(layout, tiles, cutoffs.max()), cutoffs))
        bits = parts[0] if len(parts) == 1 else np.concatenate(parts)
        bits = bits.reshape(len(bits), self.n_rates, -1, len(tiles), LANES)
        if bits.shape[2] == 2:
            bits[:, :, 1] ^= bits[:, :, 0]
        return bits


class Matrices(NamedTuple):
    """Those of a batch's recordings that have pairs."""

    systems: tuple[States, ...]
    thresholds: np.ndarray  # (system, recording, rate, field)
    split: bool
    n_steps: int
    weights: np.ndarray  # (system, recording, rate, plane) what each of `Placed.planes` counts
    self_weights: np.ndarray  # (system, recording, rate) of a time's pair with itself, if counted
    by_time: np.ndarray  # (recording, time) the number of its state, or -1; whole leaves of times
    same_times: Repeats
    same_matrices: tuple[Repeats, ...]  # of each system

    @property
    def valid_times(self) -> ValidTimes:
        return self.systems[0].valid_times

    def later_states(self, horizon: int) -> np.ndarray:
        """The state ``horizon`` steps on from each (recording, time), in its segment, or -1."""
        now, segments = self.by_time, self.valid_times.segments
        later = np.full_like(now, -1)
        later[:, :-horizon] = np.where(now[:, :-horizon] >= 0, now[:, horizon:], -1)
        if segments is not None:
            before, after = (np.take_along_axis(segments, at, axis=1) for at in (now, later))
            later[before != after] = -1
        return later

    def placed(self, order: np.ndarray) -> list[Placed]:
        """Each system with the state ``order[recording, slot]`` in each slot; -1 is a blank.

        The order must follow from a recording's valid times and seams alone.
        """
        found = []
        for k, repeats in enumerate(self.same_matrices):
            cutoffs = flat_cutoffs(self.thresholds[k, repeats.distinct], self.split)
            layouts = placed_layouts(self.distinct_states(k), order[repeats.distinct])
            found.append(Placed(layouts, cutoffs, self.thresholds.shape[2], repeats))
        return found

    def distinct_states(self, k: int) -> States:
        return self.systems[k].select(self.same_matrices[k].distinct)


class OnTimeAxis(NamedTuple):
    """Matrices with each state in the slot of its time and, for a horizon, of an earlier time."""

    matrices: Matrices
    now: list[Placed]
    valid: np.ndarray  # (recording, time)
    later: list[Placed]  # each state ``horizon`` steps on; empty without a horizon
    has_later: np.ndarray  # (recording, time)
    filled: np.ndarray  # the rising leaves that hold a valid time; padding needs no walk

    @property
    def n_leaves(self) -> int:
        return self.valid.shape[1] // LANES

    @property
    def same_gaps(self) -> bool:
        return bool((self.valid == self.valid[0]).all())


def on_time_axis(
    matrices: Matrices | None, horizon: int = 0, times: np.ndarray | None = None
) -> OnTimeAxis | None:
    """With all valid times, or only those among the (recording, time) flags ``times``."""
    if matrices is None:
        return None
    now = matrices.by_time if times is None else np.where(times, matrices.by_time, -1)
    later = matrices.later_states(horizon) if horizon else now
    ahead = matrices.placed(later) if horizon else []
    valid = now >= 0
    return OnTimeAxis(
        matrices, matrices.placed(now), valid, ahead, later >= 0, filled_leaves(valid)
    )


def _weights(
    thresholds: np.ndarray, split: bool, counts_self: bool
) -> tuple[np.ndarray, np.ndarray]:
    """`Matrices.weights` and `Matrices.self_weights`."""
    weights, recurs = plane_weights(thresholds, split), plane_cutoffs(thresholds, split) >= 0
    of_planes = weights[..., ::-1].cumsum(axis=-1)[..., ::-1].copy()
    return of_planes, (weights * recurs).sum(axis=-1) * counts_self


def _states_by_time(times: np.ndarray, n_steps: int) -> np.ndarray:
    found = np.full((len(times), -(-n_steps // LANES) * LANES), -1)
    g, state = np.nonzero(times >= 0)
    found[g, times[g, state]] = state
    return found


def has_pairs(thresholds: np.ndarray) -> np.ndarray:
    """For (recording, system, rate, field) thresholds."""
    return ~np.isnan(thresholds[..., RECURRENT]).any(axis=(1, 2))


def make_matrices(
    systems: Sequence[States], thresholds: np.ndarray, split: bool, n_steps: int
) -> Matrices | None:
    """From (recording, system, rate, field) thresholds; None if no recording has pairs."""
    usable = has_pairs(thresholds)
    if not usable.any():
        return None
    chosen = slice(None) if usable.all() else usable
    systems = tuple(states.select(chosen) for states in systems)
    thresholds, valid_times = thresholds[chosen].swapaxes(0, 1), systems[0].valid_times
    seams = () if valid_times.segments is None else (valid_times.segments,)
    same_times = _find_repeats(valid_times.times, *seams)
    same_matrices = tuple(
        _find_repeats(same_times.which, table, states.values)
        for table, states in zip(thresholds, systems, strict=True)
    )
    by_time = same_times.spread(_states_by_time(valid_times.times[same_times.distinct], n_steps))
    weights = _weights(thresholds, split, valid_times.counts_self)
    return Matrices(
        systems, thresholds, split, n_steps, *weights, by_time, same_times, same_matrices
    )


class Measure(Protocol):
    """Derives more outputs from the matrices."""

    def outputs(self, n_systems: int, n_rates: int, n_steps: int) -> Outputs: ...

    def passes(self) -> float:
        """About how many counting passes over a narrow system it costs, for each rate."""

    def take(self, runner: Runner, matrices: Any) -> Any:
        """The steps that give its `Arrays`, or None, from `Matrices`, or None."""


def among_blanks(arrays: Arrays | None, outputs: Outputs, usable: np.ndarray) -> Arrays:
    """The outputs of the ``usable`` recordings, with blanks for the others."""
    if arrays is not None and usable.all():
        return arrays
    whole = {name: np.full((usable.size, *o.shape), o.blank) for name, o in outputs.items()}
    for name, array in (arrays or {}).items():
        whole[name][usable] = array
    return whole
