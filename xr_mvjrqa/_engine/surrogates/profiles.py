"""One pass on the original time axis: each system's recurrences by lag and by time.

The *profile* is a matrix's mean at each lag, and the *excess* is the matrix less its profile.
A time's pair with itself has no excess, so lag 0 is left blank and accounted for separately.
"""

from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._engine.light_kernels import pairs_by_lag, subtract_row_sums
from xr_mvjrqa._engine.matrices import Matrices, OnTimeAxis, Placed
from xr_mvjrqa._engine.runner import Portion, Runner, add_up
from xr_mvjrqa._engine.tiles.layout import block_batches
from xr_mvjrqa._engine.tiles.walk import plane_overlaps, trial_overlaps
from xr_mvjrqa._kernels.bits import add_overlaps, count_by_lag_and_time
from xr_mvjrqa._kernels.lanes import LANES

# Whole numbers of unordered pairs, so that it cannot matter how the tiles were dealt out.
# A system's own counts are those of its distinct recordings.
_Counts = dict[Any, np.ndarray]


class Links(NamedTuple):
    """The pairs of systems to compare, each as (fixed, moving). The moving one is a source."""

    joint: tuple[tuple[int, int], ...] = ()
    directed: tuple[tuple[int, int], ...] = ()
    horizon: int = 1
    # Whether each recording of system 0 also meets each of system 1, if all have the same gaps.
    across_trials: bool = False


class Profiles(NamedTuple):
    """Sums run over ordered pairs. Every array has the recordings after any system or link."""

    matrices: Matrices
    valid: np.ndarray  # (recording, time)
    pairs: np.ndarray  # (recording, lag) counted pairs
    profiles: np.ndarray  # (system, recording, rate, lag)
    row_sums: np.ndarray  # (system, recording, rate, time) of the excess
    squares: np.ndarray  # (system, recording, rate) Σ R², self-pairs aside
    explained: np.ndarray  # (system, recording, rate) Σ p², self-pairs aside
    joint: np.ndarray  # (joint link, recording, rate) Σ R · R, self-pairs aside
    lasting: np.ndarray  # (system, recording, rate, lag) the share of recurrences that last
    gains: np.ndarray  # (directed link, recording, rate)
    across_trials: np.ndarray | None = None  # of `trial_overlaps`, in unordered pairs

    def expected(self, a: int, b: int) -> np.ndarray:
        """Σ p · p of two systems, self-pairs aside."""
        return _expected(self.pairs, self.profiles[a], self.profiles[b])


def _expected(pairs: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return (pairs[:, None] * first * second).sum(axis=-1)


def _conditions(now: np.ndarray, later: Placed, tiles: np.ndarray) -> np.ndarray:
    """Where the later pair is counted: the planes of "recurs", then of "recurs and lasts"."""
    recurs = now & later.counted(tiles)[:, None, None]
    lasts = recurs[:, :, :, None] & later.distinct_planes(tiles)[:, :, None]
    return np.concatenate([recurs, lasts.reshape(*now.shape[:2], -1, *now.shape[3:])], axis=2)


def _joint_counts(now: list[np.ndarray], links: Links, n: int) -> np.ndarray:
    """The (link, recording, rate, plane, plane) overlaps of each system's planes."""
    n_rates, n_planes = now[0].shape[1:3]
    totals = np.zeros((len(links.joint), n * n_rates, n_planes**2), np.int64)
    flat = [bits.reshape(len(bits) * n_rates, n_planes, -1) for bits in now]
    pairs = np.array(list(np.ndindex(n_planes, n_planes)))
    for (a, b), out in zip(links.joint, totals, strict=True):
        add_overlaps(flat[a], flat[b], pairs, out)
    return totals.reshape(-1, n, n_rates, n_planes, n_planes)


def _count(axis: OnTimeAxis | None, links: Links, portion: Portion) -> _Counts | None:
    if axis is None:
        return None
    counts: _Counts = {}
    n_leaves, words = axis.n_leaves, np.empty(LANES, np.uint64)

    def total(name: Any, shape: tuple[int, ...]) -> np.ndarray:
        if name not in counts:
            counts[name] = np.zeros((*shape, n_leaves * LANES), np.int32)
        return counts[name].reshape(-1, n_leaves * LANES)

    def overlap(name: Any, left: np.ndarray, right: np.ndarray) -> None:
        shared = plane_overlaps(left, right)
        counts[name] = counts.get(name, np.zeros((len(axis.valid), 1, 1, 1), int)) + shared

    for tiles in block_batches(axis.filled, portion, axis.now[0].n_planes):
        distinct = [placed.distinct_planes(tiles) for placed in axis.now]
        now = [p.repeats.for_broadcasting(bits) for p, bits in zip(axis.now, distinct, strict=True)]
        for k, bits in enumerate(distinct):
            by_lag, by_time = (total((name, k), bits.shape[:3]) for name in ("lag", "time"))
            count_by_lag_and_time(bits.reshape(-1, *bits.shape[3:]), tiles, by_lag, by_time, words)
        if links.joint:
            counts["joint"] = counts.get("joint", 0) + _joint_counts(now, links, len(axis.valid))
        if links.across_trials and axis.same_gaps:
            x, y = (axis.now[k].repeats.spread(distinct[k]) for k in (0, 1))
            counts["trials"] = counts.get("trials", 0) + trial_overlaps(x, y)
        for k, later in enumerate(axis.later):
            bits = _conditions(distinct[k], later, tiles)
            by_lag, flat = total(("lasting", k), bits.shape[:3]), bits.reshape(-1, *bits.shape[3:])
            count_by_lag_and_time(flat, tiles, by_lag, by_lag[:0], words)
            for b in (b for a, b in links.directed if a == k):
                overlap(("directed", k, b), later.repeats.for_broadcasting(bits), now[b])
    return counts or None


def _merge(parts: list[_Counts]) -> _Counts:
    return {name: add_up([part[name] for part in parts]) for name in parts[0]}


def _weighted(counts: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The sum over the planes of (recording, rate, plane, ...) counts."""
    return add_up([counts[:, :, p] * weights[:, :, p, None] for p in range(weights.shape[2])])


def _share(part: np.ndarray, whole: np.ndarray, otherwise: float) -> np.ndarray:
    return np.divide(part, whole, out=np.full(part.shape, otherwise), where=whole > 0)


def _recurs_and_lasts(counts: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two weighted sums of the planes of `_conditions`."""
    n_planes = weights.shape[2]
    both = (weights[..., None] * weights[:, :, None]).reshape(*weights.shape[:2], -1)
    return _weighted(counts[:, :, :n_planes], weights), _weighted(counts[:, :, n_planes:], both)


def _directed(axis: OnTimeAxis, links: Links, counts: _Counts) -> tuple[np.ndarray, np.ndarray]:
    """Each system's share of lasting recurrences by lag, and each link's gain."""
    weights, own = axis.matrices.weights, axis.matrices.self_weights
    n_lasting = axis.has_later.sum(axis=1)[:, None]

    def chance_to_last(k: int, recurs: np.ndarray, lasts: np.ndarray, given: Any) -> np.ndarray:
        self_pairs = n_lasting * own[k] * given
        whole = 2 * recurs.sum(axis=-1) + self_pairs
        return _share(2 * lasts.sum(axis=-1) + self_pairs * own[k], whole, np.nan)

    sums = [
        _recurs_and_lasts(later.repeats.spread(counts["lasting", k]), weights[k])
        for k, later in enumerate(axis.later)
    ]
    gains = []
    for a, b in links.directed:
        with_source = _recurs_and_lasts(counts["directed", a, b], weights[a])
        recurs, lasts = (by_plane * weights[b] for by_plane in with_source)
        gains.append(chance_to_last(a, recurs, lasts, own[b]) - chance_to_last(a, *sums[a], 1))
    return np.stack([_share(lasts, recurs, 0.0) for recurs, lasts in sums]), np.stack(gains)


def _pairs_by_lag(matrices: Matrices, valid: np.ndarray) -> np.ndarray:
    """The counted unordered pairs of two different times, on (recording, lag)."""
    valid = valid[matrices.same_times.distinct]
    pairs = np.empty(valid.shape, np.int64)
    pairs_by_lag(valid, pairs)
    pairs[:, : max(matrices.valid_times.theiler, 1)] = 0
    return matrices.same_times.spread(pairs)


def _of_system(
    by_lag: np.ndarray,
    by_time: np.ndarray,
    weights: np.ndarray,
    valid: np.ndarray,
    pairs: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The profiles, row sums, Σ R² and Σ p² from (recording, rate, plane, slot) counts."""
    profiles = _share(_weighted(by_lag, weights), pairs[:, None], 0.0)
    row_sums = _weighted(by_time, weights)
    subtract_row_sums(valid, profiles, row_sums)
    squares = 2 * (by_lag.sum(axis=-1) * weights**2).sum(axis=-1)
    return profiles, row_sums, squares, _expected(2 * pairs, profiles, profiles)


def from_counts(axis: OnTimeAxis | None, links: Links, counts: _Counts) -> Profiles | None:
    if axis is None:
        return None
    matrices, weights, valid = axis.matrices, axis.matrices.weights, axis.valid
    pairs, systems = _pairs_by_lag(matrices, valid), []
    for k, repeats in enumerate(matrices.same_matrices):
        distinct = (array[repeats.distinct] for array in (weights[k], valid, pairs))
        found = _of_system(counts["lag", k], counts["time", k], *distinct)
        systems.append([repeats.spread(array) for array in found])
    joint = np.empty(0)
    if links.joint:
        of_a, of_b = weights[np.transpose(links.joint)]
        joint = 2 * ((counts["joint"] * of_a[..., None]).sum(axis=-2) * of_b).sum(axis=-1)
    directed = _directed(axis, links, counts) if axis.later else (np.empty(0), np.empty(0))
    stacked = *map(np.array, zip(*systems, strict=True)), joint, *directed
    return Profiles(matrices, valid, 2 * pairs, *stacked)._replace(
        across_trials=counts.get("trials")
    )


def profiles_on(runner: Runner, axis: Any, links: Links) -> Any:
    """The steps that give `Profiles`, or None, from `OnTimeAxis`, or None."""
    return runner.call(from_counts, axis, links, runner.fan(_count, _merge, axis, links))
