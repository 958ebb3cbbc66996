"""The ring of places around which surrogates rotate a matrix, and the shifts that they make.

Counted from the first valid time, each time has a cycle and a phase within the period. The ring
has a place for every cycle that holds a valid time, crossed with every phase that does.

A matrix is stored by circular diagonal, so that rotating it rotates each row. Bit t of diagonal k
is the pair of places (t, (t + k) mod length). Those from 1 to half the length hold every pair.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.light_kernels import gather
from xr_mvjrqa._engine.matrices import Placed, Repeats
from xr_mvjrqa._engine.runner import Portion
from xr_mvjrqa._engine.states.valid_times import ValidTimes
from xr_mvjrqa._engine.tiles.layout import BLOCK
from xr_mvjrqa._kernels.bits import scatter_diagonals
from xr_mvjrqa._kernels.distance import SQUARES
from xr_mvjrqa._kernels.lanes import GROUP, LANES
from xr_mvjrqa._kernels.ring import Places
from xr_mvjrqa._kernels.sorted_values import NO_RANK, mark_diagonals

_DIAGONALS_AT_ONCE = 512
_WORDS_AT_ONCE = 2**22
_MANY_LINKS = 20


class Rings(NamedTuple):
    places: Places
    shifts: np.ndarray  # (recording, draw) in places: 0, then rising, then -1

    def gathered(self, by_time: np.ndarray, blank: float) -> np.ndarray:
        """(recording, ..., time) values on (recording, ..., place)."""
        found = np.empty((*by_time.shape[:-1], self.places.times.shape[1]), by_time.dtype)
        rows = (array.reshape(len(array), -1, array.shape[-1]) for array in (by_time, found))
        gather(self.places.times, blank, *rows)
        return found

    def spread(self, repeats: Repeats) -> "Rings":
        """The rings of distinct recordings, for all."""
        times, run_ends, lengths = map(repeats.spread, self.places[:3])
        return Rings(
            Places(times, run_ends, lengths, self.places.theiler), repeats.spread(self.shifts)
        )


def count_shifts(length: int, period: int, wanted: int) -> int:
    return min(wanted, (length - 1) // period)


@lru_cache(maxsize=64)
def drawn_cycles(available: int, wanted: int, seed: int) -> np.ndarray:
    """Numbers of cycles to move by: 0, and then all others or a rising sample of them."""
    chosen = np.arange(available)
    if available > wanted:
        chosen = np.sort(np.random.default_rng(seed).choice(available, wanted, replace=False))
    return np.append(0, chosen + 1)


def make_places(times: np.ndarray, lengths: np.ndarray, theiler: int) -> Places:
    before, after = times[:, :-1], times[:, 1:]
    continues = np.where(before < 0, after < 0, after == before + 1)
    ends = np.tile(lengths[:, None], times.shape[1])
    ends[:, :-1] = np.minimum(
        np.where(continues, ends[:, 1:], np.arange(1, times.shape[1])), ends[:, 1:]
    )
    return Places(
        times, np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1].copy(), lengths, theiler
    )


def _ranks(values: np.ndarray, g: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each value's rank among the distinct ones of its recording ``g``, and how many those are."""
    present = np.zeros((g[-1] + 1, values.max() + 1), bool)
    present[g, values] = True
    upto = present.cumsum(axis=1)
    return upto[g, values] - 1, upto[:, -1]


def make_rings(valid_times: ValidTimes, period: int, n_surrogates: int, seed: int) -> Rings:
    g, state = np.nonzero(valid_times.times >= 0)
    time = valid_times.times[g, state]
    (cycle, n_cycles), (phase, n_phases) = (
        _ranks(values, g) for values in np.divmod(time - valid_times.times[g, 0], period)
    )
    lengths = n_cycles * n_phases
    times = np.full((lengths.size, -(-lengths.max() // LANES) * LANES), -1)
    times[g, cycle * n_phases[g] + phase] = time

    shifts = np.full((lengths.size, 1 + n_surrogates), -1)
    for count in np.unique(n_cycles).tolist():
        cycles, alike = drawn_cycles(count - 1, n_surrogates, seed), n_cycles == count
        shifts[alike, : cycles.size] = n_phases[alike, None] * cycles
    return Rings(make_places(times, lengths, valid_times.theiler), shifts)


def portion_diagonals(
    n_steps: int, n_planes: int, n_links: int, longest: int, portion: Portion
) -> list[range]:
    """A portion's bands of diagonals.

    Floats are summed within a band, so its bounds follow from the plan's shapes alone.
    """
    size = min(_WORDS_AT_ONCE * LANES // (n_steps * n_planes), _DIAGONALS_AT_ONCE)
    # Each band walks some tiles of its neighbours too, which many links make up for.
    if n_links >= _MANY_LINKS:
        size = min(size, max(n_steps // 16, 2 * LANES))
    elif n_steps > 4 * _DIAGONALS_AT_ONCE:
        size = min(size, max(n_steps // 16, 4 * LANES))
    size, stop = max(size // LANES, 1) * LANES, longest // 2 + 1
    bands = [range(k, min(k + size, stop)) for k in range(1, stop, size)]
    return bands[portion.number :: portion.total]


def _tiles(lengths: np.ndarray, diagonals: range, n_leaves: int) -> np.ndarray:
    """The tiles that the diagonals cross, before and after they wrap round, row by row."""
    wanted = np.zeros(n_leaves, bool)
    spans = [(n - diagonals[-1], n - diagonals[0]) for n in np.unique(lengths).tolist()]
    for nearest, furthest in [(diagonals[0], diagonals[-1]), *spans]:
        wanted[max(nearest, 0) // LANES : max(-(-furthest // LANES) + 1, 0)] = True
    offsets = np.flatnonzero(wanted)
    rows, which = np.nonzero(np.arange(n_leaves)[:, None] + offsets < n_leaves)
    return np.column_stack([rows, rows + offsets[which]])


def diagonal_bits(placed: Placed, lengths: np.ndarray, diagonals: range) -> np.ndarray:
    """The (distinct recording, rate, plane, group, word × member) bits of some diagonals."""
    lengths = lengths[placed.repeats.distinct]
    n_leaves, n_groups = placed.layouts[0].n_leaves, -(-len(diagonals) // GROUP)
    out = np.zeros((*placed.cutoffs.shape, n_groups, n_leaves, GROUP), np.uint64)
    shape, layout = (len(out), placed.n_rates, -1, n_groups, n_leaves * GROUP), placed.layouts[0]
    if layout.states.are_numbers and n_leaves * LANES < NO_RANK:
        values, states = layout.leaves.reshape(len(out), -1), layout.states
        mark_diagonals(
            *(values, values.argsort(), states.norm == SQUARES),
            *(layout.times, states.valid_times.theiler, lengths),
            *(np.ascontiguousarray(placed.cutoffs), placed.n_planes > placed.n_rates),
            *(diagonals.start, diagonals.stop, out.reshape(*out.shape[:3], -1)),
        )
        return out.reshape(shape)
    every, rows = _tiles(lengths, diagonals, n_leaves), BLOCK * max(16 // out.shape[1], 1)
    starts = every[:, 0].searchsorted(np.arange(rows, n_leaves, rows))
    words = np.empty(LANES, np.uint64)
    for tiles in filter(len, np.split(every, starts)):
        bits = placed.distinct_planes(tiles).reshape(*out.shape[:2], len(tiles), LANES)
        scatter_diagonals(bits, tiles, lengths, diagonals.start, diagonals.stop, out, words)
    return out.reshape(shape)
