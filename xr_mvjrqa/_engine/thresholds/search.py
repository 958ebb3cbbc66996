"""The exact thresholds of one long recording, in bounded memory.

All that a search knows is the exact count at some cutoffs. A key is pinned down once the float
just below it is a cutoff too. Each pass adds cutoffs, until the rule has no question left.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.runner import WHOLE, Portion
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.thresholds.rule import NOTHING, Target, settle
from xr_mvjrqa._engine.thresholds.sampling import MARGIN, bracket, sample_low_keys
from xr_mvjrqa._engine.thresholds.search_pass import Partner, PassResult, Request, Shortlist, scan
from xr_mvjrqa._engine.tiles.integers import Integers
from xr_mvjrqa._engine.tiles.layout import Layout
from xr_mvjrqa._kernels.select import key_of_rank, largest_below, sort_keys

# The most keys that one pass keeps.
CAPACITY = 2**22
# Keeping this many keys is cheaper than another pass.
FEW = 2**15
_LARGEST_SAMPLE = 2**22

_KEPT_OF_A_SAMPLE = 2**15
_RECOMPUTED_OF_A_SAMPLE = 2**18
# Ten times what the hardest searches take.
_MOST_PASSES = 100


class Sample(NamedTuple):
    """Sorted random keys from (low, high]. The largest may be given as inf."""

    low: float
    high: float
    keys: np.ndarray


class _Window(NamedTuple):
    low: float
    high: float
    sample: np.ndarray
    weight: float  # how many pairs one key of the sample stands for
    most: float


def _sample_size(states: States, rates: np.ndarray) -> int:
    """Balance the cost of drawing against that of the keys which a wider bracket keeps."""
    n_unordered = float(states.valid_times.n_unordered[0])
    kept_by_one = 2 * MARGIN * np.sqrt(rates * (1 - rates)).sum() * n_unordered
    balanced = (kept_by_one / max(states.mismatch.size / 40, 1.1)) ** (2 / 3)
    fitting = (2 * kept_by_one / CAPACITY) ** 2
    return int(max(min(max(balanced, fitting), n_unordered / 16, _LARGEST_SAMPLE), 512))


def _within(keys: np.ndarray, low: float, high: float) -> np.ndarray:
    return keys[keys.searchsorted(low, "right") : keys.searchsorted(high, "right")]


def _window(
    rank: float, cutoffs: np.ndarray, counts: np.ndarray, samples: Sequence[Sample], few: float
) -> tuple[_Window, list[float]]:
    """Where the rank should lie, and the ties at that window's ends that are too big to keep."""
    at = int(counts.searchsorted(rank))
    low, high, size = cutoffs[at - 1], cutoffs[at], counts[at] - counts[at - 1]
    covering = (_within(s.keys, low, high) for s in samples if s.low <= low and high <= s.high)
    sample = max(covering, key=len, default=np.empty(0))
    weight, ties = size / max(sample.size, 1), []
    if size > few:
        first, last = bracket(np.array((rank - counts[at - 1]) / size), sample.size)
        known = sample.searchsorted(np.inf)
        for position in (first, last):
            if 0 <= position < known:
                key = sample[position]
                repeats = _within(sample, np.nextafter(key, -np.inf), key).size
                if repeats > 2 and repeats * weight > few / 4:
                    ties.append(key)
        low = np.nextafter(sample[first], -np.inf) if 0 <= first < known else low
        high = sample[last] if last < known else high
    return _Window(low, high, sample, weight, size), ties


def _by_estimates(integers: Integers, windows: list[_Window]) -> Request | None:
    """A pass that recomputes no key near a window's ends, having moved them out by the error."""
    spans: list[list[float]] = []
    for window in sorted(windows, key=lambda window: window.low):
        error = 1.5 * integers.error_up_to(window.high)
        if not error < (window.high - window.low) / 2:
            return None
        low, high = max(window.low - error, NOTHING), window.high + error
        while spans and low <= spans[-1][1]:
            low, high = min(low, spans[-1][0]), max(high, spans.pop()[1])
        spans.append([low, high])
    cutoffs, room = np.ravel(spans), np.zeros(2 * len(spans), np.int64)
    drawn = np.diff(windows[0].sample.searchsorted(cutoffs, "right"))[::2]
    room[1::2] = np.ceil(_at_most(drawn, windows[0]))
    return Request(cutoffs, room, np.ones_like(room), False) if room.sum() <= CAPACITY else None


def _at_most(drawn: np.ndarray, window: _Window) -> np.ndarray:
    """The pairs for which so many keys of the sample may stand."""
    return np.minimum((drawn + 4 * drawn**0.5 + 8) * window.weight, window.most)


def plan_request(
    layout: Layout,
    cutoffs: np.ndarray,
    counts: np.ndarray,
    samples: Sequence[Sample],
    ranks: np.ndarray,
    asked_cutoffs: np.ndarray,
    is_first: bool,
) -> Request:
    """The pass that closes in on ``ranks``, given the counts at known cutoffs."""
    # Windows that are no longer narrowed must all fit into one pass.
    few = min(FEW, CAPACITY / 2 / max(ranks.size, 1))
    planned = [_window(rank, cutoffs, counts, samples, few) for rank in ranks]
    windows = [window for window, _ in planned]
    ties = np.array([key for _, keys in planned for key in keys])
    states = layout.states
    if is_first and not ties.size + asked_cutoffs.size and isinstance(layout.features, Integers):
        request = _by_estimates(layout.features, windows)
        if request:
            return request
    wanted = [asked_cutoffs, np.ravel([window[:2] for window in windows])]
    if ties.size:
        # A tie is counted, never kept, along with the margins that the rule will ask about.
        before = np.nextafter(ties, -np.inf)
        wanted += [states.widened(ties, -1), before, ties, states.widened(ties, 1)]
    new = np.unique(np.concatenate(wanted))

    expected = np.zeros(new.size)
    for window in windows:
        first, last = new.searchsorted([window.low, window.high])
        drawn = np.diff(window.sample.searchsorted(new[first : last + 1], "right"))
        expected[first + 1 : last + 1] = _at_most(drawn, window)
    expected[new.searchsorted(ties)] = 0
    if expected.sum() <= CAPACITY:
        return Request(new, np.ceil(expected).astype(np.int64), np.ones(new.size, np.int64))
    room = np.minimum(expected, CAPACITY / 2 / np.count_nonzero(expected))
    stride = 2 ** np.ceil(np.log2(np.maximum(expected, 1) / np.maximum(room, 1)))
    return Request(new, np.ceil(room).astype(np.int64), stride.astype(np.int64))


class Search(NamedTuple):
    target: Target
    thresholds: np.ndarray  # final once there is no request
    request: Request | None = None
    cutoffs: np.ndarray = np.empty(0)
    counts: np.ndarray = np.empty(0)
    samples: tuple[Sample, ...] = ()
    ranks: np.ndarray = np.empty(0)  # those that the request is after
    passes: int = 0


class _Counts:
    """Answers the rule from counts at cutoffs, and notes the questions that it cannot answer."""

    def __init__(self, cutoffs: np.ndarray, counts: np.ndarray) -> None:
        self._cutoffs, self._counts = cutoffs, counts
        self.open_ranks, self.open_cutoffs = np.empty(0), np.empty(0)

    def key_at(self, rank: np.ndarray) -> np.ndarray:
        at = self._counts.searchsorted(rank).clip(1, self._counts.size - 1)
        key = self._cutoffs[at]
        known = (np.nextafter(key, -np.inf) == self._cutoffs[at - 1]) & (rank >= 1)
        self.open_ranks = np.union1d(self.open_ranks, rank[~known & (rank >= 1)])
        return np.where(known, key, np.nan)

    def count_upto(self, cutoff: np.ndarray) -> np.ndarray:
        at = self._cutoffs.searchsorted(cutoff).clip(1, self._cutoffs.size - 1)
        count = self._counts[at]
        known = ((self._cutoffs[at] == cutoff) | (self._counts[at - 1] == count)) & (cutoff >= 0)
        self.open_cutoffs = np.union1d(self.open_cutoffs, cutoff[~known & (cutoff >= 0)])
        return np.where(known, count, np.nan)


def _continued(
    layout: Layout,
    target: Target,
    cutoffs: np.ndarray,
    counts: np.ndarray,
    samples: list[Sample],
    passes: int,
) -> Search:
    known = _Counts(cutoffs, counts)
    thresholds = settle(layout.states, target, known)
    ranks = known.open_ranks
    if not ranks.size and not known.open_cutoffs.size:
        return Search(target, thresholds)
    request = plan_request(layout, cutoffs, counts, samples, ranks, known.open_cutoffs, not passes)
    thinned = [s._replace(keys=s.keys[:: s.keys.size // _KEPT_OF_A_SAMPLE + 1]) for s in samples]
    kept = tuple(s._replace(keys=s.keys.copy()) for s in thinned)
    return Search(target, thresholds, request, cutoffs, counts, kept, ranks, passes)


def begin_search(layout: Layout, target: Target) -> Search:
    states, samples = layout.states, []
    if target.rates is not None and states.valid_times.n_unordered[0]:
        keys = sample_low_keys(states, _sample_size(states, target.rates), target.rates.max())
        samples.append(Sample(NOTHING, np.inf, keys))
    counts = np.array([0.0, states.valid_times.n_unordered[0]])
    return _continued(layout, target, np.array([NOTHING, np.inf]), counts, samples, 0)


def _sorted(keys: np.ndarray) -> np.ndarray:
    keys = keys.copy()
    sort_keys(keys[None])
    return keys


def _around(states: States, shortlist: Shortlist, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Cutoffs, and the shortlist's counts at them, that pin down the keys near one of its ranks."""
    keys, error = shortlist.keys, shortlist.error
    key = np.array([key_of_rank(keys, rank - 1)])
    # Estimates are nearly always far better than their bound.
    for leeway in (error / 8, error):
        high = min(shortlist.high, states.widened(key + leeway, 1)[0])
        # The nearest attainable rate may belong to the distinct value before.
        earlier = largest_below(keys, states.widened(key - leeway, -1)[0] - leeway)
        low = max(shortlist.low, states.widened(np.array([earlier - leeway]), -1)[0])
        if low > high:
            return np.empty(0), np.empty(0)
        above = keys > low - error
        exact = _sorted(shortlist.exact(states, np.flatnonzero(above & (keys <= high + error))))
        values = exact[(exact > low) & (exact <= high) & (np.diff(exact, prepend=-1) > 0)]
        cutoffs = np.concatenate([[low, high], values, np.nextafter(values, -np.inf)])
        counts = keys.size - np.count_nonzero(above) + exact.searchsorted(cutoffs, "right")
        if not error or counts[0] < rank - 1 < rank < counts[1]:
            break
    return cutoffs, counts


def advance_search(layout: Layout, search: Search, scanned: PassResult | None) -> Search:
    if scanned is None:
        return search
    states, samples = layout.states, list(search.samples)
    cutoffs, counts = [search.cutoffs], [search.counts]
    if scanned.exact:
        cutoffs, counts = [*cutoffs, scanned.cutoffs], [*counts, scanned.counts]
    for e, shortlist in scanned.shortlists.items():
        low, high, below = scanned.cutoffs[e - 1], scanned.cutoffs[e], scanned.counts[e - 1]
        inside = search.ranks[(search.ranks > below) & (search.ranks <= scanned.counts[e])]
        if shortlist.stride == 1:
            for rank in inside:
                near, upto = _around(states, shortlist, int(rank - below))
                cutoffs.append(near)
                counts.append(below + upto)
        elif inside.size and scanned.exact:
            every = shortlist.keys.size // _RECOMPUTED_OF_A_SAMPLE + 1 if shortlist.error else 1
            samples.append(Sample(low, high, _sorted(shortlist.exact(states, np.s_[::every]))))
    merged, first = np.unique(np.concatenate(cutoffs), return_index=True)
    known = np.concatenate(counts)[first]
    if (np.diff(known) < 0).any() or search.passes >= _MOST_PASSES:
        raise RuntimeError(
            "The threshold search got counts that contradict each other. This can happen if "
            "BLAS multiplies float32 at reduced precision; turn such a mode off, or else report it."
        )
    return _continued(layout, search.target, merged, known, samples, search.passes + 1)


def scan_portion(
    layout: Layout, search: Search, partner: Partner | None, portion: Portion
) -> PassResult | None:
    if not search.request:
        return None
    # A pass that only samples its keys will not be the last.
    is_final = (search.request.stride == 1).all()
    return scan(layout, search.request, partner if is_final else None, portion)


def conclude_search(layout: Layout, search: Search, scanned: PassResult | None) -> np.ndarray:
    """The thresholds, after this pass and as many more passes as they take."""
    search = advance_search(layout, search, scanned)
    while search.request:
        search = advance_search(layout, search, scan_portion(layout, search, None, WHOLE))
    return search.thresholds
