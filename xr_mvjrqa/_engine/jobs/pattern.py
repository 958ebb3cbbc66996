"""The direction among x's channels along which x is most alike when y recurs.

It is an eigenvector of XᵀBX, where B is the sum over the rates of y's excess, each divided by its
norm. X is taken in its principal components, of which there are no more than times or channels,
and B is written out in small blocks. So the larger square is never formed.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.jobs.analysis import SHORT_STATES, Analysis
from xr_mvjrqa._engine.jobs.counting import Counted, count_long, count_short
from xr_mvjrqa._engine.jobs.recordings import Inputs, Plan, Recordings, is_samples, prepare, spec_of
from xr_mvjrqa._engine.matrices import OnTimeAxis, Placed, make_matrices, on_time_axis
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.reduction import principal_components
from xr_mvjrqa._engine.runner import Portion, Runner, add_up
from xr_mvjrqa._engine.states.channels import as_channels
from xr_mvjrqa._engine.states.states import screen_channels
from xr_mvjrqa._engine.states.valid_times import find_coverage
from xr_mvjrqa._engine.surrogates.chance import norms
from xr_mvjrqa._engine.surrogates.profiles import Links, Profiles, profiles_on
from xr_mvjrqa._engine.tiles.layout import BLOCK, rectangle
from xr_mvjrqa._kernels.lanes import LANES

FOLDS, FEWEST_TIMES = 5, 20
_CAP = 10  # no singular value counts for more than the one of this rank
_ABOVE_NOISE = 3  # the least cap of a field with more channels than times, over their median
_RESOLVED = 1e-12  # a smaller share of the largest variance is only rounding
_MOST_GROUPS = 32


class _Ready(NamedTuple):
    y: Recordings
    values: np.ndarray  # (valid time, live channel) X, centred
    live: np.ndarray  # (channel,)
    scores: np.ndarray  # (valid time, component) X in its principal components

    @property
    def times(self) -> np.ndarray:
        return self.y.valid_times.times[0, : len(self.values)]

    @property
    def folds(self) -> np.ndarray:
        return np.arange(len(self.values)) * FOLDS // len(self.values)


def _ready(plan: Plan, inputs: Inputs, threads: int) -> _Ready:
    # Joined here, so that the field is converted only once.
    parts = {name: part for name, part in inputs.items() if is_samples(name)}
    samples = [
        as_channels([parts[n] for n in parts if n[1] == k], spec.name, spec.metric == "hamming")
        for k, spec in enumerate(plan.specs)
    ]
    joined = {name: array for name, array in inputs.items() if name not in parts}
    both = prepare(plan, joined | {("samples", k, 0): s for k, s in enumerate(samples)}, threads)
    complete = find_coverage(samples, ["x", "y"], {0}, None, threads).complete
    live = screen_channels(samples[0], complete, spec_of(plan, inputs, 0), threads)[1][0]
    values = both.systems[0].values[0, : both.valid_times.n_states[0]]
    scores = values[:, :0]
    if len(values) >= FEWEST_TIMES:
        values -= values.mean(axis=0)
        with one_blas_thread():
            sizes, courses = principal_components(values.T)
        scores = courses.T * sizes
    y = Recordings(both.systems[1:], both.targets[1:], both.given[1:], both.report)
    return _Ready(y, values, live, scores)


def _of_y(ready: _Ready) -> Recordings:
    return ready.y


def _axis(plan: Plan, ready: _Ready, found: Counted) -> OnTimeAxis | None:
    if not ready.scores.size:
        return None
    thresholds = np.stack(found.thresholds, axis=1)
    return on_time_axis(make_matrices(ready.y.systems, thresholds, plan.target.split, plan.n_steps))


class _Terms(NamedTuple):
    placed: Placed
    by_level: np.ndarray  # the recurrences' part of B, for a pair in so many of the nested planes
    by_lag: np.ndarray  # the profiles' part, at the signed lags from minus the number of slots
    scores: np.ndarray  # (slot, component) and a column of ones; 0 at times that are not valid
    borders: np.ndarray  # the first slot of each fold, and the end of the last
    filled: list[int]  # the first leaf of each block that holds a valid time


def _terms(ready: _Ready, axis: OnTimeAxis, profiles: Profiles | None) -> _Terms | None:
    if profiles is None or not (factors := np.nan_to_num(1 / norms(profiles)[0, 0])).any():
        return None
    placed, weights = axis.now[0], profiles.matrices.weights[0, 0]
    # Each plane's own step in weight, once it includes the planes below it.
    steps = -np.diff(weights, axis=1, append=0) * factors[:, None]
    by_level = np.append(0, steps.ravel()[np.argsort(-placed.cutoffs[0])].cumsum())
    by_lag = factors @ profiles.profiles[0, 0]
    scores = np.zeros((by_lag.size, ready.scores.shape[1] + 1))
    scores[ready.times, :-1], scores[ready.times, -1] = ready.scores, 1
    borders = np.append(ready.times[ready.folds.searchsorted(range(FOLDS))], by_lag.size)
    filled = (np.unique(axis.filled // BLOCK) * BLOCK).tolist()
    return _Terms(placed, by_level, np.pad(by_lag, (by_lag.size, 0)), scores, borders, filled)


def _block(terms: _Terms, rows: range, columns: range) -> np.ndarray:
    """The upper triangle of B between some leaves. It is right only at valid times."""
    tiles = rectangle(rows, columns)
    bits = terms.placed.planes(tiles)[0]
    bits[:, 1] |= bits[:, 0]
    words = np.zeros((terms.placed.n_planes, len(rows), LANES, len(columns)), "<u8")
    at = tiles - (rows.start, columns.start)
    words[:, at[:, 0], :, at[:, 1]] = bits.reshape(-1, *bits.shape[2:]).swapaxes(0, 1)
    points = np.unpackbits(words.view(np.uint8), bitorder="little").reshape(len(words), -1)
    block = terms.by_level.take(points.sum(axis=0, dtype=np.uint8), mode="clip")
    block = block.reshape(len(rows) * LANES, -1)
    lag = len(terms.scores) + (columns.start - rows.start) * LANES
    block -= sliding_window_view(terms.by_lag, block.shape[1])[lag : lag - len(block) : -1]
    return block


def _add_strip(terms: _Terms, rows: range, total: np.ndarray) -> None:
    """Add some rows' part of the upper half of XᵀBX: without each fold, and then with all."""
    scores, n_leaves = terms.scores, len(terms.scores) // LANES
    slots = np.arange(rows.start * LANES, rows.stop * LANES)
    by_fold = np.zeros((FOLDS + 1, slots.size, scores.shape[1]))
    for first in terms.filled[terms.filled.index(rows.start) :]:
        block = _block(terms, rows, range(first, min(first + BLOCK, n_leaves)))
        ends = (terms.borders - first * LANES).clip(0, block.shape[1])
        for fold in np.flatnonzero(np.diff(ends)).tolist():
            part = slice(ends[fold], ends[fold + 1])
            by_fold[fold] += block[:, part] @ scores[first * LANES :][part]
    whole, folds = by_fold.sum(axis=0), terms.borders.searchsorted(slots, "right") - 1
    for fold in range(FOLDS + 1):
        total[fold] += scores[slots[folds != fold]].T @ (whole - by_fold[fold])[folds != fold]


def _multiply(terms: _Terms | None, portion: Portion) -> dict[int, np.ndarray] | None:
    """The sums of some groups of strips. Shapes alone decide the groups, and so the rounding."""
    if terms is None:
        return None
    (n_slots, width), found = terms.scores.shape, {}
    n_leaves = n_slots // LANES
    n_groups = min(max(n_slots // max(8 * width, BLOCK * LANES), 1), _MOST_GROUPS)
    with one_blas_thread():
        for group in range(portion.number, n_groups, portion.total):
            found[group] = np.zeros((FOLDS + 1, width, width))
            for first in (leaf for leaf in terms.filled if leaf // BLOCK % n_groups == group):
                _add_strip(terms, range(first, min(first + BLOCK, n_leaves)), found[group])
    return found or None


def _merge(parts: list[dict[int, np.ndarray]]) -> dict[int, np.ndarray]:
    return {group: total for part in parts for group, total in part.items()}


class _Fit(NamedTuple):
    eigenvalues: np.ndarray
    directions: np.ndarray  # (component, mode)
    filters: np.ndarray  # (component, mode) take the scores to the amplitudes of the capped X


def _fit(scores: np.ndarray, half: np.ndarray, modes: int) -> _Fit:
    """From some times' scores, and half of their product with B. Both are centred anew."""
    mean = scores.mean(axis=0)
    centring = np.vstack([np.eye(mean.size), -mean])
    squares, axes = np.linalg.eigh((scores - mean).T @ (scores - mean))
    kept = squares > _RESOLVED * (scores**2).sum(axis=0).max()
    squares, axes = squares[kept], axes[:, kept]
    cap = squares[-_CAP:][:1]
    if squares.size >= len(scores) - 1 > 0:
        # Noise alone can then follow any course in time, and must not weigh as much as a signal.
        cap = np.maximum(cap, _ABOVE_NOISE**2 * np.median(squares))
    shrink = np.sqrt(np.minimum(cap / squares, 1))
    capped = axes * shrink
    values, vectors = np.linalg.eigh((centring @ capped).T @ (half + half.T) @ (centring @ capped))
    vectors = vectors[:, ::-1][:, :modes]
    # Left in the capped coordinates, a strong pattern would sink into a wide field's noise.
    restored, sizes = np.linalg.qr(vectors / shrink[:, None])
    return _Fit(values[::-1][:modes], axes @ restored * np.sign(sizes.diagonal()), capped @ vectors)


def _held_out(ready: _Ready, halves: np.ndarray, capped_amplitude: np.ndarray) -> np.ndarray:
    """Each fold's (time, mode) amplitude on the pattern of the others."""
    found = np.full(capped_amplitude.shape, np.nan)
    for fold in range(FOLDS):
        own = ready.folds == fold
        fit = _fit(ready.scores[~own], halves[fold], capped_amplitude.shape[1])
        centred, n = ready.scores - ready.scores[~own].mean(axis=0), fit.eigenvalues.size
        # The fold itself has no say in its sign, or chance would pass for a shape.
        fitted = centred[~own] @ fit.filters
        agreement = (fitted * capped_amplitude[~own, :n]).sum(axis=0)
        found[own, :n] = centred[own] @ fit.directions * np.where(agreement < 0, -1, 1)
    return found


@dataclass(frozen=True)
class Pattern:
    """A `Job` for the systems x and y. Only y is thresholded."""

    plan: Plan
    modes: int

    batch_size: ClassVar[int] = 1

    @property
    def _plan_of_y(self) -> Plan:
        return self.plan._replace(specs=self.plan.specs[1:])

    @property
    def outputs(self) -> Outputs:
        usual, modes = Analysis(self.plan, False).outputs, {Axis.MODE: self.modes}
        reported = "n_states", "n_pairs", "lost", "worst_channel", "channel_flags"
        along_time = Output(modes | {Axis.TIME: self.plan.n_steps})
        return {name: usual[name] for name in reported} | {
            "pattern": Output(modes | {Axis.CHANNEL: self.plan.specs[0].width}),
            "amplitude": along_time,
            "amplitude_held_out": along_time,
            "eigenvalue": Output(modes),
        }

    @property
    def seconds(self) -> float:
        n, width = self.plan.n_walked, self.plan.specs[0].width
        side = min(n, width)
        own = 1e-9 * (n * n * (3 + side / 30) + n * width * (20 + side / 20) + 3 * side**3 + 3e6)
        return own + 3 * Analysis(self._plan_of_y, False).seconds

    @property
    def largest_bytes(self) -> int:
        return 8 * (FOLDS + 1) * min(self.plan.n_steps, self.plan.specs[0].width) ** 2

    def run(self, runner: Runner, inputs: Any) -> Any:
        plan = self._plan_of_y
        ready = runner.call(_ready, self.plan, inputs, runner.threads)
        y = runner.call(_of_y, ready)
        if plan.n_states <= SHORT_STATES:
            found = runner.call(count_short, y, False)
        else:
            found = count_long(runner, plan, y, False)
        axis = runner.call(_axis, plan, ready, found)
        terms = runner.call(_terms, ready, axis, profiles_on(runner, axis, Links()))
        return runner.call(self._finish, ready, runner.fan(_multiply, _merge, terms))

    def _finish(self, ready: _Ready, groups: dict[int, np.ndarray] | None) -> Arrays:
        report, y, scores = ready.y.report, self.plan.specs[1], ready.scores
        arrays = {name: report.get(name, o.blanks()[None]) for name, o in self.outputs.items()}
        if groups is None:
            return arrays
        halves = add_up([groups[group] for group in sorted(groups)])
        with one_blas_thread():
            fit = _fit(scores, halves[FOLDS], self.modes)
            amplitude, n = scores @ fit.directions, fit.eigenvalues.size
            pattern = (scores / (scores**2).sum(axis=0) @ fit.directions).T @ ready.values
            held_out = _held_out(ready, halves, scores @ fit.filters)
        if y.weights.size == 1 and not y.categorical[0]:
            leaning = ready.y.systems[0].values[0, : len(scores), 0] @ amplitude
        else:
            leaning = pattern[range(n), abs(pattern).argmax(axis=1)]
        sign = np.where(leaning < 0, -1, 1)
        pattern *= (sign / np.linalg.norm(pattern, axis=1))[:, None]
        arrays["eigenvalue"][0, :n] = fit.eigenvalues
        arrays["pattern"][0][:n, ready.live] = pattern
        arrays["amplitude"][0][:n, ready.times] = (amplitude * sign).T
        arrays["amplitude_held_out"][0][:n, ready.times] = (held_out * sign).T
        return arrays
