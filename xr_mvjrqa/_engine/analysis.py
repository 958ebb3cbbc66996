"""One analysis, from raw samples to arrays with a row for each recording."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._kernels.lanes import LANES
from .counting import Measured, measure_long, measure_short
from .features import DIRECT_WIDTH
from .measures import ratio
from .recordings import Plan, Recordings, prepare
from .steps import WHOLE, Band, Steps
from .thresholds import N_COLUMNS, RADIUS, RECURRENT, plane_edges, plane_weights
from .tiles import BLOCK
from .timeline import Outputs, Reader, Timeline, count_matrices, make_timeline

# Short recordings are analysed together, in batches of about this many pairs or values.
_BATCH_PAIRS, _BATCH_VALUES = 2**22, 2**20
SHORT_STATES = 2048
_SHORT_WORK = 1e8

_Arrays = dict[str, np.ndarray]


class Job(Protocol):
    """What a scheduler needs to know. All of it follows from shapes, never from values."""

    @property
    def outputs(self) -> Outputs: ...

    @property
    def seconds(self) -> float:
        """A rough cost of one recording on one core."""

    @property
    def batch_size(self) -> int:
        """How many recordings one `run` may take. Only a run of one is ever shared out."""

    def run(self, steps: Steps, inputs: Any) -> Any: ...


@dataclass(frozen=True)
class Analysis:
    """Thresholds every system; if ``paired``, counts the two jointly; then lets readers on."""

    plan: Plan
    paired: bool
    readers: tuple[Reader, ...] = ()

    def also_reading(self, reader: Reader) -> "Analysis":
        return replace(self, readers=(*self.readers, reader))

    @property
    def outputs(self) -> Outputs:
        n_systems, n_levels = len(self.plan.recipes), self.plan.target.n_levels
        outputs: Outputs = dict.fromkeys(("n_states", "n_pairs", "culprit", "basis"), ((), 0))
        outputs |= {"lost": ((), np.nan), "swamped": ((n_systems,), 0)}
        outputs["thresholds"] = ((n_systems, n_levels, N_COLUMNS), np.nan)
        outputs |= dict.fromkeys(("rate", "radius"), ((n_systems, n_levels), np.nan))
        if self.paired:
            outputs["jrr"] = ((n_levels,), np.nan)
        for reader in self.readers:
            outputs |= reader.outputs(n_systems, n_levels)
        return outputs

    @property
    def strip_bytes(self) -> int:
        """The most bits that a reader holds in one array."""
        plan = self.plan
        planes = count_matrices(len(plan.recipes)) * plan.target.n_planes
        return planes * plan.n_steps * BLOCK * LANES // 8 if self.readers else 0

    @property
    def _short(self) -> bool:
        n, width = self.plan.n_states, max(recipe.width for recipe in self.plan.recipes)
        return n <= SHORT_STATES and n * n * width <= _SHORT_WORK

    @property
    def seconds(self) -> float:
        plan = self.plan
        planes = plan.target.n_planes
        per_pair, per_state = 0.0, 0.0
        for recipe in plan.recipes:
            multiplied = recipe.metric == "euclidean" and recipe.width > DIRECT_WIDTH
            per_pair += 0.1 * planes + recipe.width * (0.02 if multiplied else 0.04)
            per_state += 100 + 10 * recipe.width
        fixed = 0 if self._short else 1e6
        for reader in self.readers:
            per_pair, fixed = 2 * per_pair + 0.2 * planes * reader.passes(), fixed + 1e6
        return 1e-9 * (plan.n_states**2 / 2 * per_pair + plan.n_steps * per_state + fixed)

    @property
    def batch_size(self) -> int:
        if not self._short:
            return 1
        planes = self.plan.target.n_planes
        pairs = max(self.plan.n_states, 64) ** 2 // 2 * max(planes // 16, 1)
        values = max(self.plan.n_steps, 64) * sum(recipe.width for recipe in self.plan.recipes)
        return max(min(_BATCH_PAIRS // pairs, _BATCH_VALUES // max(values, 1)), 1)

    def run(self, steps: Steps, inputs: Any) -> Any:
        recordings = steps.call(prepare, self.plan, inputs)
        if self._short:
            measured = steps.call(measure_short, recordings, self.paired)
        else:
            measured = measure_long(steps, self.plan, recordings, self.paired)
        arrays = steps.call(_rates, recordings, measured)
        if self.readers and self.batch_size > 1:
            return steps.call(_read_each, self.readers, recordings, arrays)
        timeline = steps.call(_timeline, recordings, arrays, 0) if self.readers else None
        for reader in self.readers:
            total = steps.fan(_read_band, reader.merge, reader.work, timeline)
            arrays = steps.call(_read_one, reader, arrays, timeline, total)
        return arrays


def _rates(recordings: Recordings, measured: Measured) -> _Arrays:
    clock, split = recordings.clock, recordings.targets[0].split
    thresholds = np.stack(measured.thresholds, axis=1)
    rate = ratio(thresholds[..., RECURRENT], clock.n_pairs[:, None, None])
    arrays = {"thresholds": thresholds, "rate": rate, "radius": thresholds[..., RADIUS]}
    if measured.joint is not None:
        x, y = measured.thresholds
        # A time's distance from itself is 0.
        with_itself = (plane_edges(x, split)[..., None] >= 0) & (
            plane_edges(y, split)[..., None, :] >= 0
        )
        ordered = 2 * measured.joint + clock.n_self[:, None, None, None] * with_itself
        weights = plane_weights(x, split)[..., None] * plane_weights(y, split)[..., None, :]
        jrr = ratio((weights * ordered).sum(axis=(2, 3)), clock.n_pairs[:, None])
        arrays["jrr"] = np.where(np.isnan(rate).any(axis=1), np.nan, jrr)
    return recordings.report | arrays


def _timeline(recordings: Recordings, arrays: _Arrays, g: int) -> Timeline | None:
    systems = [states.select(slice(g, g + 1)) for states in recordings.systems]
    return make_timeline(systems, arrays["thresholds"][g], recordings.targets[0].split)


def _read_band(work: Callable[[Timeline, Band], Any], timeline: Timeline | None, band: Band) -> Any:
    return None if timeline is None else work(timeline, band)


def _finish(reader: Reader, arrays: _Arrays, timeline: Timeline | None, total: Any) -> _Arrays:
    if timeline is not None:
        return reader.finish(timeline, total)
    outputs = reader.outputs(*arrays["rate"].shape[1:])
    return {name: np.full(shape, blank) for name, (shape, blank) in outputs.items()}


def _read_one(reader: Reader, arrays: _Arrays, timeline: Timeline | None, total: Any) -> _Arrays:
    return arrays | {name: a[None] for name, a in _finish(reader, arrays, timeline, total).items()}


def _read_each(readers: tuple[Reader, ...], recordings: Recordings, arrays: _Arrays) -> _Arrays:
    read: list[_Arrays] = [{} for _ in arrays["rate"]]
    for g, one in enumerate(read):
        timeline = _timeline(recordings, arrays, g)
        for reader in readers:
            one |= _finish(reader, arrays, timeline, _read_band(reader.work, timeline, WHOLE))
    return arrays | {name: np.stack([one[name] for one in read]) for name in read[0]}
