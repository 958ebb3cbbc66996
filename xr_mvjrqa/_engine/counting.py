"""Thresholds every system of some recordings, and counts a pair's joint recurrences.

Joint counts are (recording, level, plane of x, plane of y) arrays of unordered pairs.
"""

from typing import Any, NamedTuple

import numpy as np

from .features import DIRECT_WIDTH
from .layout import Layout, batch_layout, matching_layout, search_layout
from .overlap import add_joint_counts
from .recordings import Plan, Recordings
from .scan import Partner, Tally, merge_tallies
from .search import Search, advance_search, begin_search, conclude_search, scan_band
from .short import all_tiles, short_thresholds
from .steps import Band, Steps, add_up
from .thresholds import flat_edges
from .tiles import band_tiles

# Beyond this many planes, counting every edge of a search against each costs more than a pass.
_PLANES_COUNTED_ON_THE_WAY = 32


class Measured(NamedTuple):
    thresholds: tuple[np.ndarray, ...]
    joint: np.ndarray | None


def _no_joint_counts(recordings: Recordings) -> np.ndarray:
    target = recordings.targets[0]
    planes = 1 + target.split
    return np.zeros((len(recordings.clock.times), target.n_levels, planes, planes), np.int64)


def _short_thresholds(recordings: Recordings, k: int, layout: Layout) -> np.ndarray:
    given, target = recordings.given[k], recordings.targets[k]
    if given is None:
        return short_thresholds(layout, target)
    thresholds, stale = given[0].copy(), ~given[1]
    if stale.any():
        thresholds[stale] = short_thresholds(batch_layout(layout.states.select(stale)), target)
    return thresholds


def measure_short(recordings: Recordings, paired: bool) -> Measured:
    """Measure a batch of short recordings in one step."""
    layouts = [batch_layout(states) for states in recordings.systems]
    thresholds = tuple(_short_thresholds(recordings, *item) for item in enumerate(layouts))
    if not paired:
        return Measured(thresholds, None)
    joint, tiles = _no_joint_counts(recordings), all_tiles(layouts[0])
    edges = [flat_edges(table, recordings.targets[0].split) for table in thresholds]
    wide = int(layouts[1].states.steps.size >= layouts[0].states.steps.size)
    narrow = 1 - wide
    add_joint_counts((layouts[narrow], layouts[wide]), (edges[narrow], edges[wide]), tiles, joint)
    return _measured(joint, wide == 0, *thresholds)


def _layout(recordings: Recordings, k: int) -> Layout:
    return search_layout(recordings.systems[k])


def _begin(recordings: Recordings, k: int) -> Search:
    given, target = recordings.given[k], recordings.targets[k]
    if given is not None and given[1][0]:
        return Search(target, given[0])
    return begin_search(recordings.systems[k], target)


def _partner(
    recordings: Recordings, k: int, thresholds: np.ndarray, wide: Layout
) -> Partner | None:
    edges = flat_edges(thresholds, recordings.targets[k].split)
    if wide.features is None or edges.size > _PLANES_COUNTED_ON_THE_WAY:
        return None
    return Partner(matching_layout(recordings.systems[k], wide), edges)


def _counted_on_the_way(
    wide: Layout, edges: np.ndarray, partner: Partner, tally: Tally, totals: np.ndarray
) -> bool:
    """Fill the (level, narrow plane, wide plane) totals from a search's pass, if it kept enough."""
    n_planes = totals.shape[-1]
    for plane, edge in enumerate(edges[0]):
        level, wide_plane = divmod(plane, n_planes)
        of_level = slice(level * n_planes, (level + 1) * n_planes)
        if edge < 0:
            continue
        e = int(tally.edges.searchsorted(edge))
        if e < tally.edges.size and tally.edges[e] == edge:
            totals[level, :, wide_plane] = tally.joint[e, of_level]
            continue
        pool = tally.pools.get(e)
        if pool is None or pool.stride > 1:
            return False
        recurs, unsure = pool.keys <= edge, np.flatnonzero(abs(pool.keys - edge) <= pool.error)
        recurs[unsure] = pool.exact(wide.states, unsure) <= edge
        keys = partner.layout.states.keys_of(pool.pairs[None, recurs])
        in_pool = (keys <= partner.edges[0, of_level, None]).sum(axis=1)
        totals[level, :, wide_plane] = tally.joint[e - 1, of_level] + in_pool
    return True


class _Counting(NamedTuple):
    """Joint counts, narrow system first, or the layouts and edges with which to count them."""

    totals: np.ndarray
    todo: tuple[tuple[Layout, Layout], tuple[np.ndarray, np.ndarray]] | None


def _plan_counting(
    recordings: Recordings,
    narrow: Layout,
    narrow_thresholds: np.ndarray,
    wide: Layout,
    wide_thresholds: np.ndarray,
    partner: Partner | None,
    tally: Tally | None,
) -> _Counting:
    split, totals = recordings.targets[0].split, _no_joint_counts(recordings)
    edges = flat_edges(narrow_thresholds, split), flat_edges(wide_thresholds, split)
    if partner and tally and _counted_on_the_way(wide, edges[1], partner, tally, totals[0]):
        return _Counting(totals, None)
    second = (
        wide if np.array_equal(wide.order, narrow.order) else matching_layout(wide.states, narrow)
    )
    return _Counting(np.zeros_like(totals), ((narrow, second), edges))


def _count_band(counting: _Counting, band: Band) -> np.ndarray | None:
    if counting.todo is None:
        return counting.totals if band.number == 0 else None
    (layouts, edges), totals = counting.todo, np.zeros_like(counting.totals)
    for tiles in band_tiles(layouts[0], edges[0].max(), band, edges[0].size):
        add_joint_counts(layouts, edges, tiles, totals)
    return totals


def _measured(joint: np.ndarray | None, x_is_wide: bool, *thresholds: np.ndarray) -> Measured:
    return Measured(thresholds, joint.swapaxes(2, 3) if joint is not None and x_is_wide else joint)


def _search(steps: Steps, recordings: Any, k: int, layout: Any, partner: Any) -> tuple[Any, Any]:
    """A system's thresholds, and the tally of the first pass."""
    search = steps.call(_begin, recordings, k)
    first = tally = steps.fan(scan_band, merge_tallies, layout, search, partner)
    for _ in range(steps.rounds - 1):
        search = steps.call(advance_search, layout, search, tally)
        tally = steps.fan(scan_band, merge_tallies, layout, search, None)
    return steps.call(conclude_search, layout, search, tally), first


def measure_long(steps: Steps, plan: Plan, recordings: Any, paired: bool) -> Any:
    """Measure one long recording, in steps that can be shared out."""
    layouts = [steps.call(_layout, recordings, k) for k in range(len(plan.recipes))]
    if not paired:
        found = [_search(steps, recordings, *item, None)[0] for item in enumerate(layouts)]
        return steps.call(_measured, None, False, *found)

    # The narrow system goes first, so that one pass over a wide one can also count jointly.
    wide = int(plan.recipes[1].width >= plan.recipes[0].width)
    narrow, partner = 1 - wide, None
    first, _ = _search(steps, recordings, narrow, layouts[narrow], None)
    if plan.recipes[wide].width > DIRECT_WIDTH:
        partner = steps.call(_partner, recordings, narrow, first, layouts[wide])
    second, tally = _search(steps, recordings, wide, layouts[wide], partner)
    on_the_way = (None, None) if partner is None else (partner, tally)
    counting = steps.call(
        _plan_counting, recordings, layouts[narrow], first, layouts[wide], second, *on_the_way
    )
    joint = steps.fan(_count_band, add_up, counting)
    return steps.call(_measured, joint, wide == 0, *((first, second) if wide else (second, first)))
