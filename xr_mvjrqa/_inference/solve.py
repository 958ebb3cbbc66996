"""Hands a job to the scheduler, after the checks that need its size, and names its outputs."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from dask import is_dask_collection

from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.jobs.analysis import Analysis, Job
from xr_mvjrqa._engine.jobs.recordings import Plan, is_samples
from xr_mvjrqa._engine.outputs import Arrays, Outputs
from xr_mvjrqa._engine.states.channels import infinite_values
from xr_mvjrqa._labels.diagnosis import Check, Findings, labelled
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._schedule.blocks import Windows
from xr_mvjrqa._schedule.inputs import as_lazy
from xr_mvjrqa._schedule.run import check_outputs, run

# Work that takes longer than this is first checked for infinities.
_PATIENT_SECONDS = 1.0


def _named(outputs: Outputs, dims: Sequence[Hashable], arrays: Mapping[str, Any]) -> Findings:
    """Each NumPy or dask array on the recordings' ``dims``, and then on its own `Axis` members."""
    return {name: labelled((*dims, *out.axes), arrays[name]) for name, out in outputs.items()}


def _notices(
    outputs: Outputs, dims: Sequence[Hashable], checks: Sequence[Check], arrays: Arrays
) -> list[Notice]:
    found = _named(outputs, dims, arrays)
    # A system that takes part at two lags is described twice.
    return list(dict.fromkeys(notice for check in checks for notice in check(found)))


def run_job(
    job: Job,
    sizes: Mapping[Any, int],
    operands: Mapping[Any, Any],
    checks: Sequence[Check],
    windows: Windows | None = None,
) -> Findings:
    """The job's outputs over the recordings' ``sizes``, with a warning for what the checks find."""
    shape, lazy = tuple(sizes.values()), any(map(is_dask_collection, operands.values()))
    outputs = job.outputs
    check_outputs(job, shape, lazy)
    watch = partial(_notices, outputs, list(sizes), checks)
    return _named(outputs, list(sizes), run(job, shape, operands, lazy, windows, watch))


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


def solve(
    problem: Problem,
    job: Analysis,
    checks: Sequence[Check],
    announce: Callable[[float], None] | None = None,
) -> Findings:
    """Analyse each recording, at each lag and in each window.

    ``announce`` is told the rough seconds on one core, once nothing stands in the way.
    """
    operands, sizes = problem.all_operands(), problem.swept_sizes
    lazy = any(map(is_dask_collection, operands.values()))
    check_outputs(job, tuple(sizes.values()), lazy)
    way_out = "Ask for fewer rates at a time"
    check_bytes("One strip of the recurrence matrices", job.strip_bytes, way_out)
    _refuse_infinities(problem, job, operands, math.prod(sizes.values()))
    if announce:
        announce(job.seconds * math.prod(sizes.values()))
    if len(sizes) == len(problem.sizes) and not job.plan.first_column and job.exact:
        operands |= _shared_thresholds(problem, job.plan, lazy)
    return run_job(job, sizes, operands, checks, problem.sweep.windows)


def solve_across_trials(
    problem: Problem, job: Job, trial: Hashable, checks: Sequence[Check], **known: xr.Variable
) -> Findings:
    """Run a job that takes all trials together, given some ``known`` outputs of `solve`."""
    operands, sizes = problem.all_operands(), problem.swept_sizes
    if any(is_dask_collection(values.data) for values in known.values()):
        operands = as_lazy(operands, len(sizes))
    operands.update((name, values.data) for name, values in known.items())
    axis, last = list(problem.sizes).index(trial), len(sizes) - 1
    for name, array in operands.items():
        array = np.moveaxis(array, axis, last)
        shape = (*array.shape[:last], problem.sizes[trial], *array.shape[last + 1 :])
        operands[name] = np.broadcast_to(array, shape)
    del sizes[safe_name(trial)]
    windows = problem.sweep.windows
    return run_job(job, sizes, operands, checks, windows and windows._replace(time_axis=1))
