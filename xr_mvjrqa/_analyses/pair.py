"""What the analyses of two systems share: `joint`'s variables and the work behind them."""

import itertools
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from .._engine import measures
from .._engine.analysis import Analysis
from .._engine.lines import Lines
from .._labels.diagnosis import diagnose, within_tolerance
from .._labels.options import (
    Data,
    Options,
)
from .._labels.problem import Problem
from .._labels.result import LEVEL, Result
from .._labels.variables import JOINT, LINES


def pair_problem(
    x: Data,
    y: Data,
    options: Options,
    needed: Iterable[Hashable] = (),
    steps_matter_for: str | None = None,
) -> Problem:
    lines = (*LINES, "system") if options.lines else ()
    return Problem({"x": x, "y": y}, options, (*JOINT, *lines, *needed), steps_matter_for)


def line_readers(options: Options) -> tuple[Lines, ...]:
    return (Lines(options.min_line),) if options.lines else ()


def pair_analysis(problem: Problem, n_steps: int | None = None) -> Analysis:
    return Analysis(problem.plan(n_steps), True, line_readers(problem.options))


def add_counts(result: Result, arrays: Mapping[str, Any]) -> None:
    """They do not vary along a dimension that only the radius has."""
    problem = result.problem
    kept = [dim in problem.data_dims for dim in problem.sizes]
    kept += [True] * (len(result.dims) - len(kept))
    index = (*(slice(None) if keep else 0 for keep in kept), ...)
    for name in ("n_states", "n_pairs"):
        result.add(name, arrays[name][index], dims=list(itertools.compress(result.dims, kept)))


def add_joint(result: Result, arrays: Mapping[str, Any]) -> None:
    """Add `joint`'s variables, and warn of what went wrong with them."""
    options, jrr = result.problem.options, arrays["jrr"]
    diagnose(result.problem, arrays)
    rr_x, rr_y = arrays["rate"][..., 0, :], arrays["rate"][..., 1, :]
    ratios = measures.sync(jrr, rr_x, rr_y), measures.jrci(jrr, rr_x, rr_y)
    radii = arrays["radius"][..., 0, :], arrays["radius"][..., 1, :]
    values = rr_x, rr_y, jrr, *ratios, rr_x * rr_y, *radii
    for name, array in zip(JOINT, values, strict=True):
        result.add(name, array, LEVEL)
    if options.rates is not None:
        result.add(
            "within_tolerance", within_tolerance(options, arrays["rate"]).all(axis=-2), LEVEL
        )
    add_counts(result, arrays)
    if options.lines:
        result.add_coord("system", np.array(["x", "y", "joint"]))
        for name in LINES:
            result.add(name, arrays[name], "system", LEVEL)
