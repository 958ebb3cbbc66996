"""One pass of a threshold search over a long recording."""

from typing import NamedTuple

import numpy as np

from .._kernels.lanes import LANES
from .._kernels.walk import COUNT, FILL, START, STRIDE
from .layout import Layout
from .overlap import add_plane_overlaps
from .states import States
from .steps import Band, add_up
from .tiles import band_tiles, counted
from .walk import Ledger, enter, mark, new_ledger


class Request(NamedTuple):
    """Count up to each rising edge, and keep every ``stride``-th key since the edge before."""

    edges: np.ndarray
    room: np.ndarray
    stride: np.ndarray


class Partner(NamedTuple):
    """The other system, already thresholded and in the same order, to count jointly on the way."""

    layout: Layout
    edges: np.ndarray  # (1, plane)


class Pool(NamedTuple):
    """Keys between two edges: all of them if the stride is 1, otherwise a sample."""

    keys: np.ndarray
    pairs: np.ndarray  # whose keys they are; empty if the keys are exact
    stride: int
    error: float

    def exact(self, states: States, chosen: np.ndarray | slice) -> np.ndarray:
        return states.keys_of(self.pairs[None, chosen])[0] if self.error else self.keys[chosen]


class Tally(NamedTuple):
    edges: np.ndarray
    counts: np.ndarray
    pools: dict[int, Pool]  # by the number of the upper edge
    joint: np.ndarray  # (edge, partner's plane)


def _pool(layout: Layout, ledger: Ledger, edge: int) -> Pool:
    row = ledger.rows[0, edge]
    kept = slice(row[START], row[START] + row[FILL])
    pairs, error = ledger.pairs[kept], 0.0
    if layout.features and pairs.size:
        # Features keep the states' own order, so a state's number is its slot.
        slack = layout.features.slack
        error = 2 * slack.max()
        if error > 16 * np.median(layout.features.leaf_slack):
            error = slack[pairs >> 32].max() + slack[pairs & 0xFFFFFFFF].max()
    return Pool(ledger.keys[kept], pairs, int(row[STRIDE]), float(error))


def scan(layout: Layout, request: Request, partner: Partner | None, band: Band) -> Tally:
    edges, reach = request.edges[None], request.edges[-1]
    # Bands are uneven, and room that stays empty costs nothing.
    share = min(1.0, 4 / band.total)
    room = np.where(request.room > 0, (request.room * share).astype(np.int64) + 4 * LANES, 0)
    ledger = new_ledger(layout, room[None], request.stride)
    joint = np.zeros((1, edges.size, partner.edges.size if partner else 0), np.int64)
    every_pair = np.argwhere(np.ones(joint.shape[1:], bool))
    for tiles in band_tiles(layout, reach, band, edges.size // 2 + 1 if partner else 1):
        mask = counted(layout, tiles, reach)
        if partner:
            bits = mark(layout, tiles, mask, edges, ledger)
            partner_bits = mark(partner.layout, tiles, bits[:, -1].copy(), partner.edges)
            add_plane_overlaps(bits, partner_bits, every_pair, joint)
        else:
            enter(layout, tiles, mask, edges, ledger)
    pools = {edge: _pool(layout, ledger, edge) for edge in np.flatnonzero(room).tolist()}
    return Tally(request.edges, ledger.rows[0, :, COUNT], pools, joint[0])


def _merge_pools(pools: list[Pool]) -> Pool:
    stride = max(pool.stride for pool in pools)
    keys = np.concatenate([pool.keys[:: stride // pool.stride] for pool in pools])
    pairs = np.concatenate([pool.pairs[:: stride // pool.stride] for pool in pools])
    return Pool(keys, pairs, stride, max(pool.error for pool in pools))


def merge_tallies(tallies: list[Tally]) -> Tally:
    first = tallies[0]
    pools = {edge: _merge_pools([tally.pools[edge] for tally in tallies]) for edge in first.pools}
    counts, joint = add_up([t.counts for t in tallies]), add_up([t.joint for t in tallies])
    return Tally(first.edges, counts, pools, joint)
