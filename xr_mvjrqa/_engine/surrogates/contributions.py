"""Each time's part of a correlation, and the standard error that follows from those parts.

Time i's part of ⟨x, y⟩, with A for the excess and S for its row sums, is

    h(i) = Σⱼ Ax Ay − [Sx(i) Sy(i) + Σⱼ Ax Sy(j) + Σⱼ Ay Sx(j) − Σⱼ Sx(j) Sy(j) / n] / (n − 2).

The terms that hold a recurrence take one pass over the bits. The others are convolutions.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from xr_mvjrqa._engine.matrices import Matrices, OnTimeAxis, Placed
from xr_mvjrqa._engine.outputs import Arrays
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Portion, Runner, add_up
from xr_mvjrqa._engine.surrogates.chance import norms, row_factor
from xr_mvjrqa._engine.surrogates.profiles import Links, Profiles
from xr_mvjrqa._engine.tiles.layout import block_batches
from xr_mvjrqa._kernels.bits import PRODUCT_SCALE, add_products_by_time
from xr_mvjrqa._kernels.lanes import LANES
from xr_mvjrqa._kernels.profiles import subtract_row_sums

MOST_BLOCKS, FEWEST_BLOCKS = 20, 4
FEWEST_TIMES = 20  # for an interval
# So many channels, evenly spaced, stand for a wide system's memory.
_MOST_CHANNELS = 64


class _Terms(NamedTuple):
    """Arrays are on (recording, rate, system, ...)."""

    placed: list[Placed]
    weights: np.ndarray
    by_lag: np.ndarray  # the profiles at the signed lags, from minus the number of slots
    by_time: np.ndarray  # S / (n − 2)
    filled: np.ndarray  # as in `OnTimeAxis`


def _terms(axis: OnTimeAxis, profiles: Profiles | None) -> _Terms | None:
    if profiles is None:
        return None
    matrices, by_lag = profiles.matrices, profiles.profiles
    factor = np.nan_to_num(row_factor(matrices.valid_times.n_states)) / 2
    signed = np.concatenate([0 * by_lag[..., :1], by_lag[..., :0:-1], by_lag], axis=-1)
    arrays = matrices.weights, signed, profiles.row_sums * factor[:, None, None]
    weights, signed, by_time = (np.moveaxis(a, 0, 2) for a in arrays)
    return _Terms(axis.now, weights, signed, by_time, axis.filled)


def _sum_bits(terms: _Terms | None, links: Links, portion: Portion) -> np.ndarray | None:
    """The terms of h that hold a recurrence, on (link, recording × rate, xx xy yy, slot).

    A system that is the same in all recordings has its own terms in the first alone.
    """
    if terms is None:
        return None
    n_recordings, n_rates, _, n_planes = terms.weights.shape
    size, n_slots = n_recordings * n_rates, terms.by_time.shape[-1]
    of_links = [
        [array.take(link, axis=2).reshape(size, 2, -1) for array in terms[1:4]]
        for link in links.joint
    ]
    total = np.zeros((len(of_links), size, 3, n_slots), np.int64)
    words = np.empty((2, n_planes, LANES), np.uint64)
    scratch = words, np.empty((2, n_planes)), np.empty((3, 3, LANES))
    for tiles in block_batches(terms.filled, portion, terms.placed[0].n_planes):
        planes = (p.repeats.for_broadcasting(p.distinct_planes(tiles)) for p in terms.placed)
        bits = [each.reshape(-1, n_planes, len(tiles), LANES) for each in planes]
        for (a, b), arrays, out in zip(links.joint, of_links, total, strict=True):
            add_products_by_time((bits[a], bits[b]), tiles, *arrays, out, *scratch)
    return total


def _by_time(profiles: Profiles | None, links: Links, total: np.ndarray) -> Arrays | None:
    if profiles is None:
        return None
    valid, by_lag, rows = profiles.valid, profiles.profiles, profiles.row_sums
    n, n_slots = profiles.matrices.valid_times.n_states[:, None, None], valid.shape[1]
    size, norm = fft.next_fast_len(2 * n_slots, real=True), norms(profiles)[..., None]
    needed = [slice(1 if r.firsts.size == 1 else None) for r in profiles.matrices.same_matrices]
    # A profile is even in the lag, and 0 at lag 0, so its spectrum is real.
    of_lags = [2 * fft.rfft(by_lag[k, g], size).real for k, g in enumerate(needed)]
    of_rows = [fft.rfft(rows[k, g], size) for k, g in enumerate(needed)]

    def share(a: int, b: int, of_bits: np.ndarray) -> np.ndarray:
        g = needed[a] if a == b else slice(None)
        smoothed = fft.irfft(of_lags[a][g] * of_rows[b][g] + of_lags[b][g] * of_rows[a][g], size)
        products = rows[a, g] * rows[b, g]
        rest = smoothed[..., :n_slots] - products + products.sum(axis=-1, keepdims=True) / n[g]
        part = of_bits[g] / PRODUCT_SCALE + rest * (row_factor(n[g]) / 2)
        subtract_row_sums(valid[g], -by_lag[a, g] * by_lag[b, g], part)
        return part / (norm[a, g] * norm[b, g])

    found = []
    for (a, b), sums in zip(links.joint, total, strict=True):
        xx, xy, yy = np.moveaxis(sums.reshape(len(valid), -1, 3, n_slots), 2, 0)
        joint, own = share(a, b, xy), share(a, a, xx) + share(b, b, yy)
        found.append((joint, 2 * joint - joint.sum(axis=-1, keepdims=True) * own))
    steps = slice(profiles.matrices.n_steps)
    return {
        name: np.where(valid[:, None, None, steps], np.stack(alike, axis=1)[..., steps], np.nan)
        for name, alike in zip(("contribution", "effect"), zip(*found, strict=True), strict=True)
    }


def find_contributions(runner: Runner, axis: Any, profiles: Any, links: Links) -> Any:
    """The steps that give ``contribution`` and ``effect`` on (recording, link, rate, time)."""
    total = runner.fan(_sum_bits, add_up, runner.call(_terms, axis, profiles), links)
    return runner.call(_by_time, profiles, links, total)


def count_blocks(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    """For each recording, 20, or 4 if its values are few beside their memory.

    They are (recording, slot, channel), at (recording, slot) steps that rise and then are -1. The
    memory is 1 + 2 Σ ρ(k)² up to a quarter of the times, with channels weighted by variance.
    """
    values, valid = values[..., :: -(-values.shape[2] // _MOST_CHANNELS) or 1], times >= 0
    n, (g, slot) = valid.sum(axis=1), np.nonzero(valid)
    means = values.sum(axis=1, where=valid[..., None]) / n.clip(1)[:, None]
    steps, lags = times[g, slot] - times[g, 0], np.arange(1, n.max() // 4 + 1)
    size = fft.next_fast_len(int(steps.max(initial=0)) + 1 + lags.size, real=True)
    placed = np.zeros((len(n), values.shape[2], size))
    placed[g, :, steps] = np.nan_to_num(values[g, slot] - means[g])
    products = fft.irfft(np.abs(fft.rfft(placed)) ** 2, size)
    squares = (products[..., lags] ** 2).sum(axis=2, where=lags <= n[:, None, None] // 4)
    own = products[..., 0]
    memory = 1 + 2 * ratio(np.nansum(ratio(squares, own), axis=1), own.sum(axis=1))
    few = (n < FEWEST_BLOCKS) | ((memory >= 2) & (n < 50 * memory))
    return np.where(few, FEWEST_BLOCKS, MOST_BLOCKS)


def block_sums(effect: np.ndarray, n_blocks: Any) -> np.ndarray:
    """The sums over consecutive blocks of the times that are not NaN, along the last axis.

    The k-th of n times falls in block ``k * n_blocks // n``, and an empty block is NaN.
    ``n_blocks`` may be an array that broadcasts against the other axes.
    """
    valid, width = ~np.isnan(effect), int(np.max(n_blocks))
    ranks, shape = valid.cumsum(axis=-1), effect.shape[:-1]
    blocks = (ranks - 1) * np.asarray(n_blocks)[..., None] // ranks[..., -1:].clip(min=1)
    size = width * int(np.prod(shape))
    at = (blocks + np.arange(0, size, width).reshape(*shape, 1))[valid]
    sums = np.where(np.bincount(at, minlength=size), np.bincount(at, effect[valid], size), np.nan)
    return sums.reshape(*shape, width)


def standard_error(sums: np.ndarray, n_pairs: Any) -> np.ndarray:
    """From the blocks' sums along the last axis, NaN aside; at least √(2 / n_pairs)."""
    n = (~np.isnan(sums)).sum(axis=-1)
    squares = np.nansum((sums - ratio(np.nansum(sums, axis=-1), n)[..., None]) ** 2, axis=-1)
    return np.sqrt(np.maximum(ratio(n * squares, (n - 1).clip(min=0)), ratio(2, n_pairs)))


def _blocks_of_systems(matrices: Matrices) -> np.ndarray:
    """`count_blocks` on (recording, system)."""
    found = []
    for k, repeats in enumerate(matrices.same_matrices):
        states = matrices.distinct_states(k)
        found.append(repeats.spread(count_blocks(states.values, states.valid_times.times)))
    return np.column_stack(found)


def _shape(values: np.ndarray) -> tuple[float, float]:
    """The share of tied pairs and the L-skewness of (time, channel) values, as channel means."""
    n, values = len(values), values[:, :: -(-values.shape[1] // _MOST_CHANNELS) or 1]
    values = np.sort(values[:, (values != values[:1]).any(axis=0)], axis=0)
    if n < FEWEST_TIMES or not values.size:
        return np.nan, np.nan
    k = np.arange(n)
    run_starts = np.where(np.diff(values, axis=0, prepend=np.nan) != 0, k[:, None], 0)
    ties = (k[:, None] - np.maximum.accumulate(run_starts)).mean() * 2 / (n - 1)
    below, centred = k / (n - 1), values - values.mean(axis=0)
    third = 6 * below * (k - 1) / (n - 2) - 6 * below + 1
    return ties, ratio(third @ centred, (2 * below - 1) @ centred).mean()


def between_labels(matrices: Matrices, effect: np.ndarray) -> Arrays:
    """What a comparison of labels needs: effects in blocks that all share, and distributions."""
    sums, counts = (block_sums(v, MOST_BLOCKS) for v in (np.nan_to_num(effect), ~np.isnan(effect)))
    found = {"shared_block_effect": np.where(counts > 0, sums, np.nan)}
    for k, (system, repeats) in enumerate(zip("xy", matrices.same_matrices, strict=True)):
        states = matrices.distinct_states(k)
        each = zip(
            states.values[..., states.mismatch == 0], states.valid_times.n_states, strict=True
        )
        shapes = repeats.spread(np.array([_shape(values[:n]) for values, n in each]))
        found[f"ties_{system}"], found[f"skewness_{system}"] = shapes.T
    return found


def intervals(matrices: Matrices, links: Links, by_time: Arrays) -> Arrays:
    """Each correlation's 95% interval, from the arrays of `find_contributions`."""
    valid_times = matrices.valid_times
    n_blocks = _blocks_of_systems(matrices)[:, np.array(links.joint)].min(axis=-1)
    sums = np.full((*by_time["effect"].shape[:-1], MOST_BLOCKS), np.nan)
    sums[..., : n_blocks.max()] = block_sums(by_time["effect"], n_blocks[..., None])
    sums[valid_times.n_states < FEWEST_TIMES] = np.nan
    error = standard_error(sums, valid_times.n_pairs[:, None, None])
    margin = special.stdtrit(n_blocks - 1, 0.975)[..., None] * error
    correlation = np.nansum(by_time["contribution"], axis=-1)
    low, high = (correlation - margin).clip(-1, 1), (correlation + margin).clip(-1, 1)
    return {"standard_error": error, "low": low, "high": high, "block_effect": sums}
