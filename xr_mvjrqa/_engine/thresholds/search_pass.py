"""One pass of a threshold search over a long recording."""

from typing import NamedTuple

import numpy as np

from xr_mvjrqa._engine.runner import Portion, add_up
from xr_mvjrqa._engine.states.states import States
from xr_mvjrqa._engine.tiles.integers import Integers
from xr_mvjrqa._engine.tiles.layout import Layout, counted, portion_tiles
from xr_mvjrqa._engine.tiles.walk import add_plane_overlaps, enter, mark, new_tally
from xr_mvjrqa._kernels.lanes import LANES
from xr_mvjrqa._kernels.walk import COUNT, FILL, START, STRIDE, Tally


class Request(NamedTuple):
    """Count up to each rising cutoff, and keep every ``stride``-th key since the cutoff before.

    Unless it is ``exact``, estimates may stand in for keys in the counts too.
    """

    cutoffs: np.ndarray
    room: np.ndarray
    stride: np.ndarray
    exact: bool = True


class Partner(NamedTuple):
    """The other system, already thresholded and in the same order, to count jointly on the way."""

    layout: Layout
    cutoffs: np.ndarray  # (1, plane)


class Shortlist(NamedTuple):
    """Keys between two cutoffs: all of them if the stride is 1, otherwise a sample."""

    keys: np.ndarray
    pairs: np.ndarray  # whose keys they are; empty for a layout without features
    stride: int
    error: float  # 0 unless some are estimates
    # For a cutoff from low to high, the pairs up to it are those that the pass counted below this
    # list, and those on it whose exact keys are within the cutoff.
    low: float
    high: float

    def exact(self, states: States, chosen: np.ndarray | slice) -> np.ndarray:
        return states.keys_of(self.pairs[None, chosen])[0] if self.error else self.keys[chosen]


class PassResult(NamedTuple):
    cutoffs: np.ndarray
    counts: np.ndarray
    shortlists: dict[int, Shortlist]  # by the number of the upper cutoff
    joint: np.ndarray  # (cutoff, partner's plane)
    exact: bool


def _shortlist(layout: Layout, request: Request, tally: Tally, e: int) -> Shortlist:
    row, features, error = tally.rows[e], layout.features, 0.0
    kept, (low, high) = slice(row[START], row[START] + row[FILL]), request.cutoffs[e - 1 : e + 1]
    keys, pairs = tally.keys[kept], tally.pairs[kept]
    if isinstance(features, Integers):
        error = features.error_up_to(high if high < np.inf else keys.max(initial=0))
        if not request.exact:
            low, high = low + error * (low >= 0), high - error
    elif features and pairs.size:
        error = features.error_among(layout.order, pairs)
    # Copies let the tally's spare room go.
    pairs = pairs.copy() if features else np.empty(0, np.int64)
    return Shortlist(keys.copy(), pairs, int(row[STRIDE]), error, low, high)


def scan(layout: Layout, request: Request, partner: Partner | None, portion: Portion) -> PassResult:
    cutoffs, reach = request.cutoffs[None], request.cutoffs[-1]
    # Portions are uneven, and room that stays empty costs nothing.
    share = min(1.0, 4 / portion.total)
    room = np.where(request.room > 0, (request.room * share).astype(np.int64) + 4 * LANES, 0)
    tally = new_tally(room, request.stride)
    joint = np.zeros((1, cutoffs.size, partner.cutoffs.size if partner else 0), np.int64)
    every_pair = np.argwhere(np.ones(joint.shape[1:], bool))
    for tiles in portion_tiles(layout, reach, portion, cutoffs.size // 2 + 1 if partner else 1):
        mask = counted(layout, tiles, reach)
        if partner:
            bits = mark(layout, tiles, mask, cutoffs, tally, request.exact)
            partner_bits = mark(partner.layout, tiles, bits[:, -1].copy(), partner.cutoffs)
            add_plane_overlaps(bits, partner_bits, every_pair, joint)
        else:
            enter(layout, tiles, mask, cutoffs, tally, request.exact)
    shortlists = {
        cutoff: _shortlist(layout, request, tally, cutoff)
        for cutoff in np.flatnonzero(room).tolist()
    }
    return PassResult(request.cutoffs, tally.rows[:, COUNT], shortlists, joint[0], request.exact)


def _merge_shortlists(shortlists: list[Shortlist]) -> Shortlist:
    stride = max(shortlist.stride for shortlist in shortlists)
    keys = np.concatenate(
        [shortlist.keys[:: stride // shortlist.stride] for shortlist in shortlists]
    )
    pairs = np.concatenate(
        [shortlist.pairs[:: stride // shortlist.stride] for shortlist in shortlists]
    )
    error = max(shortlist.error for shortlist in shortlists)
    return shortlists[0]._replace(keys=keys, pairs=pairs, stride=stride, error=error)


def merge_findings(passes: list[PassResult]) -> PassResult:
    first = passes[0]
    shortlists = {
        cutoff: _merge_shortlists([scanned.shortlists[cutoff] for scanned in passes])
        for cutoff in first.shortlists
    }
    counts, joint = add_up([t.counts for t in passes]), add_up([t.joint for t in passes])
    return PassResult(first.cutoffs, counts, shortlists, joint, first.exact)
