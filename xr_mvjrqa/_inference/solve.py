"""Hands a problem to the scheduler, after the checks that need its size."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask import is_dask_collection

from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.jobs.analysis import Analysis, Job
from xr_mvjrqa._engine.jobs.recordings import Plan, is_samples
from xr_mvjrqa._engine.jobs.trials import TrialPermutations
from xr_mvjrqa._engine.outputs import Arrays, Outputs
from xr_mvjrqa._engine.states.channels import infinite_values
from xr_mvjrqa._inference.sweep import NO_SWEEP, Sweep
from xr_mvjrqa._labels.diagnosis import USUAL_CHECKS, About, Check, diagnose
from xr_mvjrqa._labels.findings import Findings, Variables, named
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._schedule.blocks import Windows
from xr_mvjrqa._schedule.inputs import as_lazy
from xr_mvjrqa._schedule.run import check_outputs, run

# Work that takes longer than this is first checked for infinities.
_PATIENT_SECONDS = 1.0

Inspect = Callable[[Variables], Iterable[Notice]]


def _shared_thresholds(problem: Problem, plan: Plan, lazy: bool) -> dict[Hashable, Any]:
    """Thresholds a system once, on its own, if it meets many partners."""
    found: dict[Hashable, Any] = {}
    for k, spec in enumerate(plan.specs if plan.target.rates is not None else ()):
        operands = problem.operands(k, 0)
        shape = np.broadcast_shapes(*(a.shape[: len(problem.sizes)] for a in operands.values()))
        if math.prod(shape) < math.prod(problem.sizes.values()):
            alone = run(Analysis(plan._replace(specs=(spec,)), False), shape, operands, lazy)
            found["thresholds", k] = alone["thresholds"][..., 0, :, :]
            found["n_usable", k] = alone["n_usable"]
    return found


def _refuse_infinities(
    problem: Problem, job: Job, operands: Mapping[Hashable, Any], n: int
) -> None:
    """Tasks find them too, but the last one might be minutes away."""
    for name, array in operands.items() if job.seconds * n > _PATIENT_SECONDS and n > 1 else ():
        if is_samples(name) and isinstance(array, np.ndarray) and array.dtype.kind == "f":
            extremes = (f.reduce(array, axis=None) for f in (np.fmin, np.fmax))
            if any(map(np.isinf, extremes)):
                raise infinite_values(problem.systems[name[1]].name)


def _notices(
    outputs: Outputs, dims: Sequence[Hashable], inspect: Inspect, arrays: Arrays
) -> list[Notice]:
    return list(inspect(named(outputs, arrays, dims)))


def run_named(
    job: Job,
    sizes: Mapping[str, int],
    operands: Mapping[Hashable, Any],
    inspect: Inspect,
    windows: Windows | None = None,
) -> dict[str, xr.Variable]:
    """The job's outputs over the recordings' ``sizes``, warning of what ``inspect`` finds."""
    shape, lazy = tuple(sizes.values()), any(map(is_dask_collection, operands.values()))
    check_outputs(job, shape, lazy)
    watch = partial(_notices, job.outputs, list(sizes), inspect)
    return named(job.outputs, run(job, shape, operands, lazy, windows, watch), list(sizes))


def _operands(problem: Problem, sweep: Sweep) -> tuple[dict[Hashable, Any], dict[str, int]]:
    """The operands and the sizes of the recordings, of which a sweep is the last."""
    operands, sizes = (
        problem.all_operands(),
        dict(zip(problem.dims, problem.sizes.values(), strict=True)),
    )
    if (origins := sweep.origins(problem)) is None:
        return operands, sizes
    last, new = (slice(None),) * len(sizes), (None,) * len(sizes)
    operands = {name: array[(*last, None, ...)] for name, array in operands.items()}
    operands["origin"] = origins[new]
    if sweep.lags is not None:
        operands["lag"] = sweep.lags[new]
    return operands, sizes | dict.fromkeys(sweep.dims(problem), origins.size)


def solve(
    problem: Problem, job: Analysis, checks: Sequence[Check] = USUAL_CHECKS, sweep: Sweep = NO_SWEEP
) -> Findings:
    operands, sizes = _operands(problem, sweep)
    lazy = any(map(is_dask_collection, operands.values()))
    check_outputs(job, tuple(sizes.values()), lazy)
    way_out = "Ask for fewer rates at a time"
    check_bytes("One strip of the recurrence matrices", job.strip_bytes, way_out)
    _refuse_infinities(problem, job, operands, math.prod(sizes.values()))
    if sweep is NO_SWEEP and not job.plan.first_column:
        operands |= _shared_thresholds(problem, job.plan, lazy)
    inspect = partial(diagnose, About.of(problem), checks)
    return Findings.of(run_named(job, sizes, operands, inspect, sweep.windows))


def solve_across_trials(
    problem: Problem,
    job: TrialPermutations,
    trial: Hashable,
    found: Findings,
    inspect: Inspect,
    sweep: Sweep = NO_SWEEP,
) -> dict[str, xr.Variable]:
    """The outputs of a job that takes all trials together, at the thresholds already found."""
    operands, sizes = _operands(problem, sweep)
    if is_dask_collection(found.thresholds.data):
        operands = as_lazy(operands, len(sizes))
    operands["thresholds"] = found.thresholds.data
    axis, last = list(problem.sizes).index(trial), len(sizes) - 1
    for name, array in operands.items():
        array = np.moveaxis(array, axis, last)
        shape = (*array.shape[:last], job.n_trials, *array.shape[last + 1 :])
        operands[name] = np.broadcast_to(array, shape)
    del sizes[safe_name(trial)]
    windows = sweep.windows._replace(time_axis=1) if sweep.windows else None
    return run_named(job, sizes, operands, inspect, windows)
