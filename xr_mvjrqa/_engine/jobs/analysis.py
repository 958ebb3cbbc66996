"""One analysis, from raw samples to arrays with a row for each recording."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from xr_mvjrqa._engine.compiling import numpy_can_afford, spend_on_numpy
from xr_mvjrqa._engine.jobs.counting import Counted, count_long, count_short
from xr_mvjrqa._engine.jobs.cross import prepare_cross
from xr_mvjrqa._engine.jobs.in_full import MOST_STEPS, count_in_full
from xr_mvjrqa._engine.jobs.recordings import Plan, Recordings, prepare
from xr_mvjrqa._engine.matrices import (
    Matrices,
    Measure,
    among_blanks,
    has_pairs,
    make_matrices,
)
from xr_mvjrqa._engine.outputs import Arrays, Axis, Output, Outputs
from xr_mvjrqa._engine.ratios import ratio
from xr_mvjrqa._engine.runner import Runner, Serial
from xr_mvjrqa._engine.states.screening import N_FLAGS
from xr_mvjrqa._engine.structure.timeline import count_matrices
from xr_mvjrqa._engine.thresholds.rule import (
    N_FIELDS,
    RADIUS,
    RECURRENT,
    plane_cutoffs,
    plane_weights,
)
from xr_mvjrqa._engine.tiles.features import DIRECT_WIDTH
from xr_mvjrqa._engine.tiles.layout import BLOCK
from xr_mvjrqa._kernels.lanes import LANES

# Short recordings are analysed together, in batches of about this many pairs or values.
_BATCH_PAIRS, _BATCH_VALUES = 2**24, 2**20
# A recording that takes over half of this goes alone, so that its passes can be shared out.
_BATCH_SECONDS = 0.5
SHORT_STATES = 2048
_SHORT_WORK = 1e8


class Job(Protocol):
    """What a scheduler needs to know. It follows from shapes, but padding lowers the cost."""

    @property
    def outputs(self) -> Outputs: ...

    @property
    def seconds(self) -> float:
        """A rough cost of one recording on one core."""

    @property
    def batch_size(self) -> int:
        """How many recordings one `run` may take. Only a run of one is ever shared out."""

    def run(self, runner: Runner, inputs: Any) -> Any: ...


@dataclass(frozen=True)
class Analysis:
    """Thresholds every system; if ``paired``, counts the two jointly; then takes the measures."""

    plan: Plan
    paired: bool
    measures: tuple[Measure, ...] = ()

    @property
    def exact(self) -> bool:
        """Whether all pairs are counted."""
        return True

    def with_measure(self, measure: Measure) -> "Analysis":
        return replace(self, measures=(*self.measures, measure))

    @property
    def outputs(self) -> Outputs:
        n_systems, n_rates = len(self.plan.specs), self.plan.target.n_rates
        by_system = {Axis.SYSTEM: n_systems, Axis.RATE: n_rates}
        counts = "n_states", "n_pairs", "worst_channel", "n_usable", "origin"
        outputs = dict.fromkeys(counts, Output({}, 0))
        outputs |= {
            "lost": Output({}),
            "channel_flags": Output({Axis.SYSTEM: n_systems, Axis.FIELD: N_FLAGS}),
        }
        if self.plan.first_column:
            outputs |= dict.fromkeys(("n_states_y", "no_common_category"), Output({}, 0))
            outputs |= dict.fromkeys(("n_lacking", "first_lacking"), Output({Axis.SYSTEM: 2}, 0))
            outputs["equal_codes_apart"] = Output({})
            outputs["channel_flags"] = Output({Axis.SYSTEM: 2, Axis.FIELD: N_FLAGS})
        outputs["thresholds"] = Output(by_system | {Axis.FIELD: N_FIELDS})
        outputs |= dict.fromkeys(("rate", "radius"), Output(by_system))
        if self.paired:
            outputs["jrr"] = Output({Axis.RATE: n_rates})
        for measure in self.measures:
            outputs |= measure.outputs(n_systems, n_rates, self.plan.n_steps)
        return outputs

    @property
    def strip_bytes(self) -> int:
        """The most bits that a measure holds in one array."""
        plan = self.plan
        planes = count_matrices(len(plan.specs)) * plan.target.n_planes
        return planes * plan.n_steps * BLOCK * LANES // 8 if self.measures else 0

    @property
    def _short(self) -> bool:
        n, width = self.plan.n_states, max(spec.width for spec in self.plan.specs)
        return n <= SHORT_STATES and n * n * width <= _SHORT_WORK

    @property
    def _measures_jrr(self) -> bool:
        """Whether a measure counts the joint recurrences of two systems anyway."""
        return len(self.plan.specs) == 2 and "link_jrr" in self.outputs

    @property
    def seconds(self) -> float:
        plan = self.plan
        planes = plan.target.n_planes
        per_pair, per_state = 0.0, 0.0
        for spec in plan.specs:
            multiplied = spec.metric == "euclidean" and spec.width > DIRECT_WIDTH
            per_pair += 0.1 * planes + spec.width * (0.015 if multiplied else 0.04)
            per_state += 100 + 10 * spec.width
        fixed = 0 if self._short else 1e6
        for measure in self.measures:
            per_pair, fixed = (
                2 * per_pair + 0.2 * planes * measure.passes(),
                fixed + (1e5 if self._short else 1e6),
            )
        return 1e-9 * (plan.n_walked**2 / 2 * per_pair + plan.n_steps * per_state + fixed)

    @property
    def batch_size(self) -> int:
        if not self._short:
            return 1
        planes = self.plan.target.n_planes
        # Most measures hold more for each pair than the few bits of a count or of a test.
        tests_only = self._measures_jrr and len(self.measures) == 1
        weight = max(planes // 4, 4) if self.measures and not tests_only else max(planes // 4, 1)
        pairs = max(self.plan.n_states, 64) ** 2 // 2 * weight
        values = max(self.plan.n_steps, 64) * sum(spec.width for spec in self.plan.specs)
        in_time = int(_BATCH_SECONDS / self.seconds)
        return max(min(_BATCH_PAIRS // pairs, _BATCH_VALUES // max(values, 1), in_time), 1)

    @property
    def fits_in_full(self) -> bool:
        """Whether NumPy could do it on full matrices."""
        is_small = self._short and self.plan.n_steps <= MOST_STEPS and not self.plan.first_column
        return is_small and all(getattr(m, "fits_in_full", False) for m in self.measures)

    def run(self, runner: Runner, inputs: Any) -> Any:
        ready = prepare_cross if self.plan.first_column else prepare
        recordings = runner.call(ready, self.plan, inputs, runner.threads)
        counts_jointly = self.paired and not self._measures_jrr
        in_full = (
            isinstance(runner, Serial)
            and numpy_can_afford(0)
            and self.fits_in_full
            and spend_on_numpy(self.seconds * len(recordings.valid_times.times))
        )
        if in_full:
            found = count_in_full(recordings, counts_jointly)
        elif self._short:
            found = runner.call(count_short, recordings, counts_jointly)
        else:
            found = count_long(runner, self.plan, recordings, counts_jointly)
        arrays = runner.call(_rates, recordings, found)
        matrices = runner.call(_matrices, self.plan, recordings, arrays) if self.measures else None
        for measure in self.measures:
            taken = measure.take_in_full(matrices) if in_full else measure.take(runner, matrices)  # type: ignore[attr-defined]
            arrays = runner.call(_with_measure, self.plan, measure, arrays, taken)
        return arrays if counts_jointly == self.paired else runner.call(_with_jrr, arrays)


def _with_jrr(arrays: Arrays) -> Arrays:
    return arrays | {"jrr": arrays["link_jrr"][:, 0].copy()}


def _rates(recordings: Recordings, found: Counted) -> Arrays:
    valid_times, split = recordings.valid_times, recordings.targets[0].split
    thresholds = np.stack(found.thresholds, axis=1)
    rate = ratio(thresholds[..., RECURRENT], valid_times.n_pairs[:, None, None])
    arrays = {"thresholds": thresholds, "rate": rate, "radius": thresholds[..., RADIUS]}
    if found.joint is not None:
        x, y = found.thresholds
        # A time's distance from itself is 0.
        with_itself = (plane_cutoffs(x, split)[..., None] >= 0) & (
            plane_cutoffs(y, split)[..., None, :] >= 0
        )
        ordered = 2 * found.joint + valid_times.n_self[:, None, None, None] * with_itself
        weights = plane_weights(x, split)[..., None] * plane_weights(y, split)[..., None, :]
        jrr = ratio((weights * ordered).sum(axis=(2, 3)), valid_times.n_pairs[:, None])
        arrays["jrr"] = np.where(np.isnan(rate).any(axis=1), np.nan, jrr)
    return recordings.report | arrays


def _matrices(plan: Plan, recordings: Recordings, arrays: Arrays) -> Matrices | None:
    return make_matrices(recordings.systems, arrays["thresholds"], plan.target.split, plan.n_steps)


def _with_measure(plan: Plan, measure: Measure, arrays: Arrays, taken: Arrays | None) -> Arrays:
    outputs = measure.outputs(len(plan.specs), plan.target.n_rates, plan.n_steps)
    return arrays | among_blanks(taken, outputs, has_pairs(arrays["thresholds"]))
