"""Estimates the delay from mutual information, and the dimension from false neighbours."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.jobs.recordings import Inputs, is_samples
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.runner import Runner
from xr_mvjrqa._engine.states.channels import as_channels
from xr_mvjrqa._engine.states.states import StateSpec, make_states
from xr_mvjrqa._engine.states.valid_times import find_coverage, make_valid_times

# A share of fewer states than this says nothing.
FEWEST_STATES = 20
# Beyond this many states only some are tested, though any can be their neighbour.
MOST_TESTED = 2500
# In more coordinates than this, a tree visits nearly every state, and multiplying is faster.
_TREE_WIDTH = 12

_RATIO, _SIZE = 10, 2
_BLOCK_VALUES = 2**22
_GOLDEN = (5**0.5 - 1) / 2

# Samples are counted in fine cells, which are then shared out among overlapping bins. Hard bin
# edges would make the curve of a clean signal jagged, with a false minimum after a few lags.
_CELLS, _BIN_SPREAD = 64, 0.5
# This share of the samples at either end is clipped, so that an outlier cannot empty the bins.
_CLIPPED = 0.005
# How far the curve must rise after a minimum, as a share of its value at lag 0. Near its floor
# it wanders by chance, so there it must rise further.
_FLOOR, _RISE, _RISE_FROM_FLOOR = 0.1, 0.002, 0.03

FEW_FALSE = 0.01
# Z-scores that agree to this many decimals differ only by rounding, as in a periodic signal.
_DECIMALS = 9


class _Series(NamedTuple):
    values: np.ndarray  # (time, channel) z-scores of the channels that vary; 0 in gaps
    complete: np.ndarray
    delay: int
    report: dict[str, Any]


def _tested(n_states: int) -> np.ndarray:
    """States spread over the whole series, with no stride that a cycle could lock on to."""
    if n_states <= MOST_TESTED:
        return np.arange(n_states)
    return np.unique((np.arange(MOST_TESTED) * _GOLDEN % 1 * n_states).astype(int))


def _number_rows(rows: np.ndarray) -> np.ndarray:
    """The same number for equal rows, counting up in the order in which they first appear."""
    numbers = np.zeros(len(rows), int)
    for column in rows.T:
        numbers = pd.factorize(numbers * len(rows) + pd.factorize(column)[0])[0]
        if numbers[-1] == len(rows) - 1:
            break
    return numbers


def _nearest_by_tree(states: np.ndarray, asked: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    return KDTree(states, balanced_tree=False).query(states[asked], k=[2])[1][:, 0]


def _nearest_by_products(states: np.ndarray, asked: np.ndarray) -> np.ndarray:
    halved_squares = np.einsum("ij,ij->i", states, states) / 2
    size, nearest = max(_BLOCK_VALUES // len(states), 16), []
    with one_blas_thread():
        for start in range(0, asked.size, size):
            block = asked[start : start + size]
            closeness = states[block] @ states.T
            closeness -= halved_squares
            closeness[np.arange(block.size), block] = -np.inf
            nearest.append(closeness.argmax(axis=1))
    return np.concatenate(nearest)


def _false_share(series: _Series, embed: int) -> float:
    """The share of false neighbours in this dimension; NaN if there are too few states.

    A neighbour is false if the next later copy of the channels moves it away by over 10 times
    its distance, or to over twice the attractor's size.
    """
    values, complete, lags = series.values, series.complete, np.arange(embed + 1) * series.delay
    times = np.arange(len(values) - lags[-1])
    for lag in lags:
        times = times[complete[times + lag]]
    if times.size < FEWEST_STATES:
        return np.nan
    states = values[times[:, None] + lags[:-1]].reshape(times.size, -1)

    # A repeat of a state, as in rounded data, is at distance 0 and would make any ratio infinite.
    # So the neighbour is the nearest different state, where that first occurs.
    numbers = _number_rows(states)
    first = np.unique(numbers, return_index=True)[1]
    if first.size < 2:
        return np.nan
    search = _nearest_by_tree if states.shape[1] <= _TREE_WIDTH else _nearest_by_products
    own = _tested(times.size)
    other = first[search(states[first] if first.size < times.size else states, numbers[own])]

    before = np.square(states[own] - states[other]).sum(axis=1)
    added = np.square(values[times[own] + lags[-1]] - values[times[other] + lags[-1]]).sum(axis=1)
    # Each z-scored channel adds 1 to the attractor's squared size.
    false = (added > _RATIO**2 * before) | (before + added > _SIZE**2 * values.shape[1])
    return float(false.mean())


def _count_bins(n_samples: int) -> int:
    return min(max(math.isqrt(n_samples // 5), 4), 16)


def _cells(channel: np.ndarray) -> np.ndarray:
    low, high = np.quantile(channel, [_CLIPPED, 1 - _CLIPPED])
    if low == high:
        low, high = channel.min(), channel.max()
    return ((channel - low) / (high - low) * _CELLS).clip(0, _CELLS - 1)


def _shares(n_bins: int) -> np.ndarray:
    """(bin, cell) The share of each cell that goes to each bin."""
    position = (np.arange(_CELLS) + 0.5) / _CELLS * n_bins - 0.5
    shares = np.exp(-0.5 * ((position - np.arange(n_bins)[:, None]) / _BIN_SPREAD) ** 2)
    return shares / shares.sum(axis=0)


def _information(table: np.ndarray) -> float:
    joint = table / table.sum()
    chance = joint.sum(axis=1, keepdims=True) * joint.sum(axis=0)
    # The shares of far cells are tiny, and their products may underflow.
    seen = (joint > 0) & (chance > 0)
    return max(float((joint[seen] * np.log(joint[seen] / chance[seen])).sum()), 0.0)


def mutual_information(values: np.ndarray, complete: np.ndarray, max_delay: int) -> np.ndarray:
    """The mean over channels at lags 0 to ``max_delay``, in nats; NaN where pairs are too few."""
    n_complete = int(complete.sum())
    # Missing steps get a cell of their own, which goes to no bin.
    shares, side = np.pad(_shares(_count_bins(n_complete)), ((0, 0), (0, 1))), _CELLS + 1
    cells = np.full(values.shape[::-1], _CELLS, np.uint16)
    for row, channel in zip(cells, values.T, strict=True):
        row[complete] = _cells(channel[complete])

    curve = np.full(max_delay + 1, np.nan)
    # The estimate's bias grows as pairs get fewer, which would bend the curve up at long lags.
    for lag in range(min(max_delay, n_complete // 4) + 1):
        end = len(values) - lag
        if (complete[:end] & complete[lag:]).sum() >= FEWEST_STATES:
            counts = (np.bincount(r[:end] * side + r[lag:], minlength=side**2) for r in cells)
            tables = (shares @ count.reshape(side, side) @ shares.T for count in counts)
            curve[lag] = sum(map(_information, tables)) / len(cells)
    return curve


def _choose_delay(curve: np.ndarray, n_complete: int) -> tuple[int, bool]:
    """The delay, and whether a rule chose it; if none does, it is where the curve is lowest."""
    lags = np.flatnonzero(~np.isnan(curve))[1:]
    if not lags.size:
        return 1, False
    known = curve[lags]
    lowest = np.minimum.accumulate(known)
    # About three standard deviations of the information between independent samples.
    noise = 2 * _count_bins(n_complete) / n_complete
    rise = np.where(
        lowest > _FLOOR * curve[0], _RISE * curve[0], _RISE_FROM_FLOOR * curve[0] + noise
    )
    risen = np.flatnonzero(known > lowest + rise)
    if risen.size:
        return int(lags[known[: risen[0]].argmin()]), True
    fallen = np.flatnonzero(known <= curve[0] / math.e)
    return int(lags[fallen[0] if fallen.size else known.argmin()]), bool(fallen.size)


@dataclass(frozen=True)
class Embedding:
    """The job. If ``strict``, a recording without an estimate is an error rather than NaN."""

    n_steps: int
    n_channels: int
    delay: int | None
    max_delay: int
    max_embed: int
    strict: bool

    @property
    def outputs(self) -> Outputs:
        outputs = dict.fromkeys(("delay", "embed", "lost"), Output({}))
        outputs |= dict.fromkeys(("n_states", "worst_channel"), Output({}, 0))
        return outputs | {
            "delay_found": Output({}, False),
            "mutual_information": Output({Axis.LAG: self.max_delay + 1}),
            "false_neighbours": Output({Axis.DIMENSION: self.max_embed}),
        }

    @property
    def seconds(self) -> float:
        width = self.n_channels * self.max_embed
        per_step = 1000 if width <= _TREE_WIDTH else min(self.n_steps, MOST_TESTED) * width / 30
        searches = self.max_embed * (5e5 + self.n_steps * per_step)
        return 1e-9 * (searches + self.max_delay * self.n_channels * (6e4 + 3 * self.n_steps))

    @property
    def batch_size(self) -> int:
        return 1

    def run(self, runner: Runner, inputs: Any) -> Any:
        series = runner.call(_prepare, self, inputs)
        dimensions = range(1, min(self.max_embed, self.n_steps) + 1)
        shares = [runner.call(_false_share, series, embed) for embed in dimensions]
        return runner.call(_estimate, self, series, *shares)


def _prepare(job: Embedding, inputs: Inputs) -> _Series:
    samples = as_channels([array for name, array in inputs.items() if is_samples(name)], "x")
    coverage = find_coverage([samples], ["x"], {0})
    complete = coverage.complete[0]
    n_complete, weights = int(complete.sum()), np.ones(job.n_channels)
    spec = StateSpec("x", 1, 1, "zscore", "euclidean", weights, np.zeros(job.n_channels, bool))
    states = make_states(samples, coverage.complete, make_valid_times(coverage.valid, 1), spec)
    values = np.zeros((job.n_steps, states.values.shape[2]))
    values[complete] = states.values[0, :n_complete].round(_DECIMALS)

    if ("seams", 0) in inputs:
        # No delay can step over a gap as long as itself.
        longest = max(min(job.max_delay, n_complete // 4), job.delay or 1)
        gaps = np.flatnonzero(inputs["seams", 0][0]).repeat(longest)
        values, complete = np.insert(values, gaps, 0, axis=0), np.insert(complete, gaps, False)

    curve = np.full(job.max_delay + 1, np.nan)
    if values.any():
        curve = mutual_information(values, complete, job.max_delay)
    delay, found = (job.delay, True) if job.delay else _choose_delay(curve, n_complete)
    report = {
        "n_states": n_complete,
        "lost": coverage.lost[0],
        "worst_channel": coverage.worst_channel[0],
    }
    report |= {"mutual_information": curve, "delay_found": found}
    return _Series(values, complete, delay, report)


def _refusal(job: Embedding, series: _Series) -> ValueError:
    n_complete = series.report["n_states"]
    length = f"{job.n_steps:,} samples"
    if n_complete < job.n_steps:
        length += f", {n_complete:,} of them with no channel missing"
    if n_complete > 1 and not series.values.any():
        return ValueError(f"x is constant over its {length}, so it has no embedding to estimate.")
    return ValueError(
        f"x has {length}, which leaves too few different states to compare at "
        f"delay={series.delay}. Use a longer series or a smaller delay, or drop patchy channels."
    )


def _estimate(job: Embedding, series: _Series, *shares: float) -> Arrays:
    curve = np.full(job.max_embed, np.nan)
    curve[: len(shares)] = shares
    delay = embed = np.nan
    if not np.isnan(curve).all():
        enough = np.flatnonzero(curve < FEW_FALSE)
        delay, embed = series.delay, 1 + int(enough[0] if enough.size else np.nanargmin(curve))
    elif job.strict:
        raise _refusal(job, series)
    found = series.report | {"delay": delay, "embed": embed, "false_neighbours": curve}
    return {name: np.array([found[name]], output.dtype) for name, output in job.outputs.items()}
