"""Sums between every trial of one system and every trial of another, on their common time axis.

They give the joint rate, the correlation and the sum behind the gain of any pairing of the trials.
Arrays end in (trial of the first, trial of the second), and sums run over ordered pairs.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.matrices import Matrices, OnTimeAxis, Placed, on_time_axis
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Portion, Runner, add_up
from xr_mvjrqa._engine.surrogates.chance import norms, row_factor
from xr_mvjrqa._engine.surrogates.profiles import Links, Profiles, profiles_on
from xr_mvjrqa._engine.tiles.layout import block_batches
from xr_mvjrqa._engine.tiles.walk import trial_overlaps
from xr_mvjrqa._kernels.bits import fill_excess, mirror_tiles
from xr_mvjrqa._kernels.lanes import LANES

_VALUES_AT_ONCE = 2**19


def _kinds(valid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of (trial, time) flags, and which of them each trial has."""
    # As single values, rows sort many times faster than with ``axis=0``.
    rows = np.ascontiguousarray(valid).view(f"V{valid.shape[1]}")[:, 0]
    _, firsts, which = np.unique(rows, return_index=True, return_inverse=True)
    return valid[firsts], which


def _common_counts(
    first: np.ndarray, second: np.ndarray, theiler: int
) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the ordered pairs, counted in both of any two (trial, time) valid flags."""
    (first, of_first), (second, of_second) = _kinds(first), _kinds(second)
    times, pairs = np.empty((2, len(first), len(second)), np.int64)
    for k, valid in enumerate(first):
        both = valid & second
        upto, window = both.cumsum(axis=1), max(theiler, 1)
        times[k] = upto[:, -1]
        unordered = (both[:, window:] * upto[:, :-window]).sum(axis=1)
        pairs[k] = 2 * unordered + times[k] * (theiler == 0)
    each = np.ix_(of_first, of_second)
    return times[each], pairs[each]


def _count_overlaps(trials: OnTimeAxis | None, links: Links, portion: Portion) -> np.ndarray | None:
    """Unordered pairs on (link, rate, trial × plane, trial × plane)."""
    if trials is None:
        return None
    total, n_planes = None, len(trials.valid) * trials.now[0].n_planes
    for tiles in block_batches(trials.filled, portion, n_planes):
        planes = [placed.planes(tiles) for placed in trials.now]
        counts = np.stack([trial_overlaps(planes[a], planes[b]) for a, b in links.joint])
        total = counts if total is None else total + counts
    return total


def _weighted(matrices: Matrices, counts: np.ndarray, a: int, b: int) -> np.ndarray:
    """Σ R · R on (rate, trial, trial), self-pairs aside, from one link's overlaps."""
    weights = matrices.weights
    n_trials, n_rates, n_planes = weights.shape[1:]
    counts = counts.reshape(n_rates, n_trials, n_planes, n_trials, n_planes)
    of_a, of_b = weights[a].T[..., None], weights[b].T[:, :, None]
    planes = np.ndindex(n_planes, n_planes)
    return 2 * add_up([of_a[p] * of_b[q] * counts[:, :, p, :, q] for p, q in planes])


def joint_rates(trials: OnTimeAxis | None, links: Links, counts: np.ndarray) -> np.ndarray | None:
    if trials is None:
        return None
    matrices, own = trials.matrices, trials.matrices.self_weights.swapaxes(1, 2)
    times, pairs = _common_counts(trials.valid, trials.valid, matrices.valid_times.theiler)
    joint = [
        _weighted(matrices, of_link, a, b) + times * own[a][..., None] * own[b][:, None]
        for (a, b), of_link in zip(links.joint, counts, strict=True)
    ]
    return ratio(np.stack(joint), pairs)


def paired_jrr(runner: Runner, matrices: Any, links: Links) -> Any:
    """The steps that give each pairing's (link, rate, trial, trial) JRR, or None."""
    trials = runner.call(on_time_axis, matrices)
    return runner.call(
        joint_rates, trials, links, runner.fan(_count_overlaps, add_up, trials, links)
    )


def _starts(trials: OnTimeAxis, first: int, at_once: int) -> list[int]:
    """Of the runs of ``at_once`` leaves from ``first`` on, the starts of those with valid times."""
    runs = np.unique((trials.filled[trials.filled >= first] - first) // at_once)
    return [first + at_once * run for run in runs.tolist()]


def _rows_of_leaf(placed: Placed, leaf: int, trials: OnTimeAxis, first: int = 0) -> np.ndarray:
    """The (trial, rate, plane, column leaf, row) bits of a leaf of rows, blank before ``first``."""
    columns = trials.filled[trials.filled >= first]
    walked = placed.planes(np.column_stack([np.full(columns.size, leaf), columns]))
    bits = np.zeros((*walked.shape[:3], trials.n_leaves, LANES), np.uint64)
    bits[..., columns, :] = walked
    middle = bits[..., leaf, :].copy()
    mirror_tiles(middle.reshape(-1, LANES), np.empty(LANES, np.uint64))
    bits[..., leaf, :] = middle
    return bits


def _products_of_rows(trials: OnTimeAxis, profiles: Profiles, leaf: int) -> np.ndarray:
    """One leaf of rows' share of every ⟨x, y⟩, from the excess written out in full."""
    valid, matrices = trials.valid, trials.matrices
    kinds, kind = _kinds(valid)
    n_trials, at_once = len(valid), max(_VALUES_AT_ONCE // (len(valid) * LANES**2), 1)
    with np.errstate(invalid="ignore"):
        factor = np.nan_to_num(row_factor(valid.astype(float) @ valid.T))
    bits = [_rows_of_leaf(placed, leaf, trials) for placed in trials.now]
    found, weights = np.zeros((bits[0].shape[1], n_trials, n_trials)), matrices.weights
    for rate, products in enumerate(found):
        # Each trial's row sums over the times that each kind of partner has.
        sums = np.zeros((2, n_trials * LANES, len(kinds)))
        for first in _starts(trials, 0, at_once):
            columns = kinds[:, first * LANES : (first + at_once) * LANES].T.astype(float)
            excess = np.empty((2, n_trials, LANES, len(columns)))
            for k, out in enumerate(excess):
                system = bits[k], weights[k], profiles.profiles[k]
                fill_excess(*system, valid, rate, leaf, first, out)
                sums[k] += out.reshape(-1, len(columns)) @ columns
            products += excess[0].reshape(n_trials, -1) @ excess[1].reshape(n_trials, -1).T
        of_x, of_y = sums.reshape(2, n_trials, LANES, -1)[..., kind]
        products -= factor * np.einsum("aib,bia->ab", of_x, of_y)
    return found


def rounding_unit(trials: OnTimeAxis) -> float:
    """Sums are rounded to whole multiples of this, which add up the same in any order."""
    return float(2.0 ** (np.frexp(trials.matrices.valid_times.n_pairs.max())[1] - 58))


def _rounded_total(
    of_leaf: Callable[[int], np.ndarray], trials: OnTimeAxis, portion: Portion
) -> np.ndarray | None:
    """The sum over a portion's leaves of rows, in units of `rounding_unit`."""
    total, unit = None, rounding_unit(trials)
    with one_blas_thread():
        for leaf in trials.filled[portion.number :: portion.total].tolist():
            whole = np.rint(of_leaf(leaf) / unit).astype(np.int64)
            total = whole if total is None else total + whole
    return total


def _sum_products(
    trials: OnTimeAxis | None, profiles: Profiles, portion: Portion
) -> np.ndarray | None:
    if trials is None or profiles.across_trials is not None:
        return None
    return _rounded_total(partial(_products_of_rows, trials, profiles), trials, portion)


def _inner_products(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Of any two trials' (trial, rate, time) values, on (rate, trial, trial)."""
    with one_blas_thread():
        return first.swapaxes(0, 1) @ second.transpose(1, 2, 0)


def correlations(
    trials: OnTimeAxis | None, profiles: Profiles, total: np.ndarray
) -> np.ndarray | None:
    if trials is None:
        return None
    times, pairs = _common_counts(trials.valid, trials.valid, trials.matrices.valid_times.theiler)
    if profiles.across_trials is not None:
        # An excess then sums to 0 at every lag, which leaves three plain terms.
        (p_x, p_y), (s_x, s_y) = profiles.profiles, profiles.row_sums
        products = _weighted(trials.matrices, profiles.across_trials, 0, 1)
        products -= _inner_products(p_x * profiles.pairs[0], p_y)
        products -= row_factor(times) * _inner_products(s_x, s_y)
    else:
        products = np.where(times > 2, total * rounding_unit(trials), np.nan)
    of_x, of_y = norms(profiles).swapaxes(1, 2)
    own = np.sqrt(np.diagonal(pairs))
    return products / (of_x[..., None] * of_y[:, None]) * ratio(np.outer(own, own), pairs)


def paired_correlations(runner: Runner, matrices: Any) -> Any:
    """The steps that give each pairing's (rate, trial, trial) correlation, or None."""
    trials = runner.call(on_time_axis, matrices)
    profiles = profiles_on(runner, trials, Links(across_trials=True))
    total = runner.fan(_sum_products, add_up, trials, profiles)
    return runner.call(correlations, trials, profiles, total)


def _gains_of_rows(trials: OnTimeAxis, links: Links, profiles: Profiles, leaf: int) -> np.ndarray:
    """One leaf of rows' share of every (link, rate, trial, trial) sum, from its upper triangle."""
    weights, n_leaves = trials.matrices.weights, trials.n_leaves
    n_systems, n_trials, n_rates = weights.shape[:3]
    now, later = (
        [_rows_of_leaf(placed, leaf, trials, leaf) for placed in systems]
        for systems in (trials.now, trials.later)
    )
    found = np.zeros((len(links.directed), n_rates, n_trials, n_trials))
    at_once, no_profile = max(_VALUES_AT_ONCE // (n_trials * LANES**2), 1), 0 * profiles.profiles[0]
    for rate, first in ((r, f) for r in range(n_rates) for f in _starts(trials, leaf, at_once)):
        shape = n_trials, LANES, min(at_once, n_leaves - first) * LANES
        where = rate, leaf, first
        excess, (lasts, recurs) = np.empty((n_systems, *shape)), np.empty((2, *shape))
        for k, out in enumerate(excess):
            fill_excess(now[k], weights[k], profiles.profiles[k], trials.valid, *where, out)
        if first == leaf:
            # The tile on the diagonal holds each pair twice.
            excess[..., :LANES] /= 2
        for k in range(n_systems):
            fill_excess(later[k], weights[k], profiles.lasting[k], trials.has_later, *where, lasts)
            fill_excess(now[k], weights[k], no_profile, trials.valid, *where, recurs)
            lasts *= recurs
            for link, (target, source) in enumerate(links.directed):
                if target == k:
                    rows, columns = (a.reshape(n_trials, -1) for a in (lasts, excess[source]))
                    found[link, rate] += rows @ columns.T
    return 2 * found


def _sum_gains(
    trials: OnTimeAxis | None, links: Links, profiles: Profiles, portion: Portion
) -> np.ndarray | None:
    if trials is None:
        return None
    return _rounded_total(partial(_gains_of_rows, trials, links, profiles), trials, portion)


def _scaled_gains(
    trials: OnTimeAxis | None, links: Links, profiles: Profiles, total: np.ndarray
) -> np.ndarray | None:
    if trials is None:
        return None
    pairs = _common_counts(trials.has_later, trials.valid, trials.matrices.valid_times.theiler)[1]
    sums = total * rounding_unit(trials) * ratio(np.diagonal(pairs)[:, None], pairs)
    # In these units, rounding is as large as it is for the other statistics.
    squares = profiles.squares.mean(axis=1)
    sizes = np.sqrt([squares[a] * squares[b] for a, b in links.directed]).clip(min=1)
    has_gain = ~np.isnan(profiles.gains).all(axis=1)
    return sums / np.where(has_gain, sizes, np.nan)[..., None, None]


def paired_gain_sums(runner: Runner, matrices: Any, links: Links) -> Any:
    """The steps that give each (link, rate, target's trial, source's trial) sum, or None."""
    trials = runner.call(on_time_axis, matrices, links.horizon)
    profiles = profiles_on(runner, trials, links._replace(joint=()))
    total = runner.fan(_sum_gains, add_up, trials, links, profiles)
    return runner.call(_scaled_gains, trials, links, profiles, total)
