"""Thresholds every system of some recordings, and counts a pair's joint recurrences.

Size decides the route to a joint count. Short recordings are counted in batches, from their binned
keys. A long one is counted during the search of its wide system, if that kept enough, and otherwise
in a pass of its own, which walks the second system only where the first recurs.

Joint counts are (recording, rate, plane of x, plane of y) arrays of unordered pairs.
"""

from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._engine.jobs.recordings import Plan, Recordings
from xr_mvjrqa._engine.runner import Portion, Runner, Serial, add_up
from xr_mvjrqa._engine.thresholds.batched import BinnedKeys, likely_range
from xr_mvjrqa._engine.thresholds.rule import NOTHING, flat_cutoffs, plane_cutoffs, settle
from xr_mvjrqa._engine.thresholds.search import (
    Search,
    advance_search,
    begin_search,
    conclude_search,
    scan_portion,
)
from xr_mvjrqa._engine.thresholds.search_pass import Partner, PassResult, merge_findings
from xr_mvjrqa._engine.thresholds.sorted_values import SortedValues, sorting_is_faster
from xr_mvjrqa._engine.tiles.features import DIRECT_WIDTH
from xr_mvjrqa._engine.tiles.layout import Layout, matching_layout, portion_tiles, search_layout
from xr_mvjrqa._engine.tiles.walk import add_joint_counts, plane_overlaps

# Beyond this many planes, counting every cutoff of a search against each costs more than a pass.
_PLANES_COUNTED_ON_THE_WAY = 32
# In ordered pairs times coordinates.
_QUICK_SEARCH = 1e9


class Counted(NamedTuple):
    thresholds: tuple[np.ndarray, ...]
    joint: np.ndarray | None


def _no_joint_counts(recordings: Recordings) -> np.ndarray:
    target = recordings.targets[0]
    planes = 1 + target.split
    return np.zeros((len(recordings.valid_times.times), target.n_rates, planes, planes), np.int64)


def _short_system(
    recordings: Recordings, k: int, marked: bool
) -> tuple[np.ndarray, list[np.ndarray]]:
    """A system's thresholds and, if ``marked``, each plane's (recording, rate, word) bits."""
    states, target, given = recordings.systems[k], recordings.targets[k], recordings.given[k]
    if given is None or not given[1].all():
        known = (
            SortedValues(states)
            if sorting_is_faster(states)
            else BinnedKeys(states, target.n_rates, likely_range(states, target))
        )
        thresholds = settle(states, target, known)
        return thresholds, known.into_planes(
            plane_cutoffs(thresholds, target.split)
        ) if marked else []
    if not marked:
        return given[0], []
    # Thresholds are given for a system that meets many partners, so most often it is the same one.
    cutoffs, n = np.nan_to_num(plane_cutoffs(given[0], target.split), nan=NOTHING), len(given[0])
    if all((a == a[0]).all() for a in (cutoffs, states.valid_times.times, states.values)):
        states, cutoffs = states.select(slice(1)), cutoffs[:1]
    likely = np.column_stack([cutoffs.min(axis=(1, 2)), cutoffs.max(axis=(1, 2))]).clip(0)
    planes = BinnedKeys(states, target.n_rates, likely).into_planes(cutoffs)
    return given[0], [np.repeat(bits, n // len(bits), axis=0) for bits in planes]


def count_short(recordings: Recordings, paired: bool) -> Counted:
    """Count a batch of short recordings in one step."""
    found = [_short_system(recordings, k, paired) for k in range(len(recordings.systems))]
    thresholds, planes = zip(*found, strict=True)
    if not paired:
        return Counted(thresholds, None)
    joint = _no_joint_counts(recordings)
    for a, b in np.ndindex(joint.shape[2:]):
        shared = plane_overlaps(planes[0][a][:, :, None], planes[1][b][:, :, None])
        joint[..., a, b] = shared[..., 0, 0]
    return Counted(thresholds, joint)


def _layout(recordings: Recordings, k: int) -> Layout:
    return search_layout(recordings.systems[k])


def _begin(recordings: Recordings, k: int, layout: Layout) -> Search:
    given, target = recordings.given[k], recordings.targets[k]
    if given is not None and given[1][0]:
        return Search(target, given[0])
    if sorting_is_faster(layout.states):
        return Search(target, settle(layout.states, target, SortedValues(layout.states)))
    return begin_search(layout, target)


def _partner(
    recordings: Recordings, k: int, thresholds: np.ndarray, wide: Layout
) -> Partner | None:
    cutoffs = flat_cutoffs(thresholds, recordings.targets[k].split)
    if wide.features is None or cutoffs.size > _PLANES_COUNTED_ON_THE_WAY:
        return None
    return Partner(matching_layout(recordings.systems[k], wide), cutoffs)


def _counted_on_the_way(
    wide: Layout, cutoffs: np.ndarray, partner: Partner, scanned: PassResult, totals: np.ndarray
) -> bool:
    """Fill the (rate, narrow plane, wide plane) totals from a search's pass, if it kept enough."""
    if not scanned.joint.size:
        return False
    n_planes = totals.shape[-1]
    for plane, cutoff in enumerate(cutoffs[0]):
        rate, wide_plane = divmod(plane, n_planes)
        of_rate = slice(rate * n_planes, (rate + 1) * n_planes)
        if cutoff < 0:
            continue
        e = int(scanned.cutoffs.searchsorted(cutoff))
        if scanned.exact and e < scanned.cutoffs.size and scanned.cutoffs[e] == cutoff:
            totals[rate, :, wide_plane] = scanned.joint[e, of_rate]
            continue
        shortlist = scanned.shortlists.get(e)
        if shortlist is None or shortlist.stride > 1:
            return False
        if not shortlist.low <= cutoff <= shortlist.high:
            return False
        # The narrow system is asked first, which leaves few wide keys to recompute.
        maybe = np.flatnonzero(shortlist.keys <= cutoff + shortlist.error)
        keys = partner.layout.states.keys_of(shortlist.pairs[None, maybe])
        in_planes = keys <= partner.cutoffs[0, of_rate, None]
        unsure = in_planes.any(axis=0) & (shortlist.keys[maybe] > cutoff - shortlist.error)
        in_planes[:, unsure] &= shortlist.exact(wide.states, maybe[unsure]) <= cutoff
        in_shortlist = in_planes.sum(axis=1)
        totals[rate, :, wide_plane] = scanned.joint[e - 1, of_rate] + in_shortlist
    return True


class _Counting(NamedTuple):
    """Joint counts, narrow system first, or the layouts and cutoffs with which to count them."""

    totals: np.ndarray
    todo: tuple[tuple[Layout, Layout], tuple[np.ndarray, np.ndarray]] | None


def _plan_counting(
    recordings: Recordings,
    narrow: Layout,
    narrow_thresholds: np.ndarray,
    wide: Layout,
    wide_thresholds: np.ndarray,
    partner: Partner | None,
    scanned: PassResult | None,
) -> _Counting:
    split, totals = recordings.targets[0].split, _no_joint_counts(recordings)
    cutoffs = flat_cutoffs(narrow_thresholds, split), flat_cutoffs(wide_thresholds, split)
    if partner and scanned and _counted_on_the_way(wide, cutoffs[1], partner, scanned, totals[0]):
        return _Counting(totals, None)
    second = (
        wide if np.array_equal(wide.order, narrow.order) else matching_layout(wide.states, narrow)
    )
    return _Counting(np.zeros_like(totals), ((narrow, second), cutoffs))


def _count_portion(counting: _Counting, portion: Portion) -> np.ndarray | None:
    if counting.todo is None:
        return counting.totals if portion.number == 0 else None
    (layouts, cutoffs), totals = counting.todo, np.zeros_like(counting.totals)
    for tiles in portion_tiles(layouts[0], cutoffs[0].max(), portion, cutoffs[0].size):
        add_joint_counts(layouts, cutoffs, tiles, totals)
    return totals


def _counted(joint: np.ndarray | None, x_is_wide: bool, *thresholds: np.ndarray) -> Counted:
    return Counted(thresholds, joint.swapaxes(2, 3) if joint is not None and x_is_wide else joint)


def _latest(earlier: PassResult | None, later: PassResult | None) -> PassResult | None:
    return later or earlier


def _search(runner: Runner, recordings: Any, k: int, layout: Any, partner: Any) -> tuple[Any, Any]:
    """A system's thresholds and, if it has a partner, the result of the last shared pass."""
    search = runner.call(_begin, recordings, k, layout)
    last = scanned = runner.fan(scan_portion, merge_findings, layout, search, partner)
    for _ in range(runner.rounds - 1):
        search = runner.call(advance_search, layout, search, scanned)
        scanned = runner.fan(scan_portion, merge_findings, layout, search, partner)
        last = None if partner is None else runner.call(_latest, last, scanned)
    return runner.call(conclude_search, layout, search, scanned), last


def _search_alone(recordings: Recordings, k: int, layout: Layout) -> np.ndarray:
    return _search(Serial(), recordings, k, layout, None)[0]


def _thresholds(runner: Runner, plan: Plan, recordings: Any, k: int, layout: Any) -> Any:
    # Sharing out a quick search costs more than it saves while another system has work to do.
    if len(plan.specs) > 1 and plan.n_states**2 * plan.specs[k].width <= _QUICK_SEARCH:
        return runner.call(_search_alone, recordings, k, layout)
    return _search(runner, recordings, k, layout, None)[0]


def count_long(runner: Runner, plan: Plan, recordings: Any, paired: bool) -> Any:
    """Count one long recording, in steps that can be shared out."""
    layouts = [runner.call(_layout, recordings, k) for k in range(len(plan.specs))]
    if not paired:
        found = [_thresholds(runner, plan, recordings, *item) for item in enumerate(layouts)]
        return runner.call(_counted, None, False, *found)

    # The narrow system goes first, so that one pass over a wide one can also count jointly.
    wide = int(plan.specs[1].width >= plan.specs[0].width)
    narrow, partner, scanned = 1 - wide, None, None
    first = _thresholds(runner, plan, recordings, narrow, layouts[narrow])
    if plan.specs[wide].width > DIRECT_WIDTH:
        partner = runner.call(_partner, recordings, narrow, first, layouts[wide])
        second, scanned = _search(runner, recordings, wide, layouts[wide], partner)
    else:
        second = _thresholds(runner, plan, recordings, wide, layouts[wide])
    counting = runner.call(
        _plan_counting, recordings, layouts[narrow], first, layouts[wide], second, partner, scanned
    )
    joint = runner.fan(_count_portion, add_up, counting)
    return runner.call(_counted, joint, wide == 0, *((first, second) if wide else (second, first)))
