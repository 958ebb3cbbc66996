"""The exact thresholds of one long recording, in bounded memory.

All that a search knows is the exact count at some edges. A key is pinned down once the float
just below it is an edge too. Each pass adds edges, until the rule has no question left.
"""

from typing import NamedTuple

import numpy as np

from .layout import Layout
from .requests import Sample, plan_request, sample_size
from .sampling import sample_keys
from .scan import Partner, Pool, Request, Tally, scan
from .states import States
from .steps import WHOLE, Band
from .thresholds import NOTHING, Target, settle

_KEPT_OF_A_SAMPLE = 2**15
_RECOMPUTED_OF_A_SAMPLE = 2**18
# Ten times what the hardest searches take.
_MOST_PASSES = 100


class Search(NamedTuple):
    target: Target
    thresholds: np.ndarray  # final once there is no request
    request: Request | None = None
    edges: np.ndarray = np.empty(0)
    counts: np.ndarray = np.empty(0)
    samples: tuple[Sample, ...] = ()
    ranks: np.ndarray = np.empty(0)  # those that the request is after
    passes: int = 0


class _Counts:
    """Answers the rule from counts at edges, and notes the questions that it cannot answer."""

    def __init__(self, edges: np.ndarray, counts: np.ndarray) -> None:
        self._edges, self._counts = edges, counts
        self.open_ranks, self.open_edges = np.empty(0), np.empty(0)

    def key_at(self, rank: np.ndarray) -> np.ndarray:
        at = self._counts.searchsorted(rank).clip(1, self._counts.size - 1)
        key = self._edges[at]
        known = (np.nextafter(key, -np.inf) == self._edges[at - 1]) & (rank >= 1)
        self.open_ranks = np.union1d(self.open_ranks, rank[~known & (rank >= 1)])
        return np.where(known, key, np.nan)

    def count_upto(self, edge: np.ndarray) -> np.ndarray:
        at = self._edges.searchsorted(edge).clip(1, self._edges.size - 1)
        count = self._counts[at]
        known = ((self._edges[at] == edge) | (self._counts[at - 1] == count)) & (edge >= 0)
        self.open_edges = np.union1d(self.open_edges, edge[~known & (edge >= 0)])
        return np.where(known, count, np.nan)


def _continued(
    states: States, target: Target, edges: np.ndarray, counts: np.ndarray, samples: list[Sample]
) -> Search:
    known = _Counts(edges, counts)
    thresholds = settle(states, target, known)
    ranks = known.open_ranks
    if not ranks.size and not known.open_edges.size:
        return Search(target, thresholds)
    request = plan_request(states, edges, counts, samples, ranks, known.open_edges)
    thinned = [s._replace(keys=s.keys[:: s.keys.size // _KEPT_OF_A_SAMPLE + 1]) for s in samples]
    kept = tuple(s._replace(keys=s.keys.copy()) for s in thinned)
    return Search(target, thresholds, request, edges, counts, kept, ranks)


def begin_search(states: States, target: Target) -> Search:
    samples = []
    if target.rates is not None and states.clock.n_unordered[0]:
        keys = sample_keys(states, sample_size(states, target.rates))[0]
        samples.append(Sample(NOTHING, np.inf, keys[: keys.searchsorted(np.inf)]))
    counts = np.array([0.0, states.clock.n_unordered[0]])
    return _continued(states, target, np.array([NOTHING, np.inf]), counts, samples)


def _around(
    states: States, pool: Pool, rank: int, low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """Edges, and the pool's counts at them, that pin down the keys near one of its ranks."""
    keys, error = pool.keys, pool.error
    parted = np.partition(keys, rank - 1)
    key = parted[rank - 1 : rank]
    high = min(high, states.widened(key + error, 1)[0])
    # The nearest attainable rate may belong to the distinct value before.
    earlier = parted[: rank - 1]
    earlier[earlier >= states.widened(key - error, -1)[0] - error] = 0
    low = max(low, states.widened(earlier.max(keepdims=True, initial=0) - error, -1)[0])

    above = keys > low - error
    exact = np.sort(pool.exact(states, above & (keys <= high + error)))
    values = np.unique(exact[(exact > low) & (exact <= high)])
    edges = np.concatenate([[low, high], values, np.nextafter(values, -np.inf)])
    return edges, keys.size - np.count_nonzero(above) + exact.searchsorted(edges, "right")


def advance_search(layout: Layout, search: Search, tally: Tally | None) -> Search:
    if tally is None:
        return search
    states, samples = layout.states, list(search.samples)
    edges, counts = [search.edges, tally.edges], [search.counts, tally.counts]
    for e, pool in tally.pools.items():
        low, high, below = tally.edges[e - 1], tally.edges[e], tally.counts[e - 1]
        inside = search.ranks[(search.ranks > below) & (search.ranks <= tally.counts[e])]
        if pool.stride == 1:
            for rank in inside:
                near, upto = _around(states, pool, int(rank - below), low, high)
                edges.append(near)
                counts.append(below + upto)
        elif inside.size:
            every = pool.keys.size // _RECOMPUTED_OF_A_SAMPLE + 1 if pool.error else 1
            samples.append(Sample(low, high, np.sort(pool.exact(states, np.s_[::every]))))
    merged, first = np.unique(np.concatenate(edges), return_index=True)
    known = np.concatenate(counts)[first]
    if (np.diff(known) < 0).any() or search.passes >= _MOST_PASSES:
        raise RuntimeError(
            "The threshold search got counts that contradict each other. This can happen if "
            "BLAS multiplies float32 at reduced precision; turn such a mode off, or else report it."
        )
    continued = _continued(states, search.target, merged, known, samples)
    return continued._replace(passes=search.passes + 1)


def scan_band(layout: Layout, search: Search, partner: Partner | None, band: Band) -> Tally | None:
    return scan(layout, search.request, partner, band) if search.request else None


def conclude_search(layout: Layout, search: Search, tally: Tally | None) -> np.ndarray:
    """The thresholds, after this tally and as many more passes as they take."""
    search = advance_search(layout, search, tally)
    while search.request:
        search = advance_search(layout, search, scan_band(layout, search, None, WHOLE))
    return search.thresholds
