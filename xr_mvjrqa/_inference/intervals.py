"""A correlation's interval and its parts by time: what to measure, to check and to report."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import xarray as xr

from xr_mvjrqa._base.warn import Notice
from xr_mvjrqa._engine.jobs.surrogate_tests import LagMatched
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.surrogates.contributions import FEWEST_BLOCKS, FEWEST_TIMES
from xr_mvjrqa._labels.diagnosis import Check, Findings
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.variables import BETWEEN_LABELS, ENDS_OF_CORRELATION, INTERVAL
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._stamps.comparing import read_dates_too
from xr_mvjrqa._stamps.cycles import find_cycles, like_decimal_years

# Simulations set this F ratio. Pairs without a cycle hardly ever reach it in both systems.
_CYCLIC = 3


def interval_names(interval: bool, by_time: bool) -> tuple[str, ...]:
    """The names that these options add to a result."""
    return (*INTERVAL, "block") * interval + ("contribution",) * by_time


def _cycles(problem: Problem, period: int | None) -> dict[str, float]:
    """The steps in each cycle that the stamps or the user name, if the record holds two."""
    lengths: dict[str, float | None] = {f"a cycle of {period} samples": period}
    stamps = None if problem.time is None else read_dates_too(problem.time)
    if (rate := like_decimal_years(stamps)) and rate != period:
        lengths["a seasonal cycle"] = rate
    if found := find_cycles(stamps):
        year = found.year or found.stamps_a_year
        lengths = {} if period in (year, found.day) else lengths
        lengths |= {"a seasonal cycle": year, "a daily cycle": found.day}
    return {name: n for name, n in lengths.items() if n and 2 <= n <= problem.n_analysed / 2}


def plan_interval(
    problem: Problem, period: int | None, interval: bool, by_time: bool
) -> tuple[LagMatched | None, list[Check]]:
    """The measure that these options need, if any, and the checks of what it finds."""
    if by_time and problem.sweep.windows:
        raise ValueError(
            "by_time=True cannot go with window=, since each window would need a time axis of its "
            "own. Leave window out, or select one stretch of the data and analyse that."
        )
    if not interval:
        return LagMatched(by_time=True) if by_time else None, []
    lags = problem.sweep.lags
    n_times = problem.plan().n_states - (0 if lags is None else abs(lags).max())
    n_times = min(n_times, by.most_times) if (by := problem.sweep.by) else n_times
    if n_times < FEWEST_TIMES:
        raise ValueError(
            f"interval=True needs at least {FEWEST_TIMES} valid times, but there are only "
            f"{n_times} after any window, label, lag and embedding. Use more samples, or leave "
            "it out."
        )
    cycles = _cycles(problem, period)
    measure = LagMatched(
        by_time=by_time, interval=True, labelled=bool(by), cycles=tuple(cycles.values())
    )
    return measure, [_short_record, partial(_shared_cycle, tuple(cycles))]


def _among(flags: np.ndarray) -> str:
    return f" in {flags.sum():,} of {flags.size:,} recordings" if flags.size > 1 else ""


def _short_record(found: Findings) -> Iterator[Notice]:
    n_states = found["n_states"].values
    if (few := (n_states < FEWEST_TIMES) & (found["n_pairs"].values > 0)).any():
        yield Notice(
            "too few for an interval",
            f"The interval is NaN{_among(few)}, because gaps or labels leave fewer than "
            f"{FEWEST_TIMES} valid times. Use a longer record, or drop the channels with the "
            "most gaps.",
        )
    n_blocks = found["block_effect"].count([Axis.BLOCK]).max([Axis.LINK, Axis.RATE]).values
    if (rough := n_blocks == FEWEST_BLOCKS).any():
        yield Notice(
            "rough interval",
            f"The interval is rough{_among(rough)}, because the record is short beside its "
            f"memory. It rests on {FEWEST_BLOCKS} blocks of time, and may miss the true value more "
            "often than 5% of the time. Use a longer record, or summary() over repeated trials.",
        )


def _shared_cycle(names: tuple[str, ...], found: Findings) -> Iterator[Notice]:
    for k, name in enumerate(names):
        cyclic = found["cycle_in_means"].isel({Axis.FIELD: k}) > _CYCLIC
        if (both := cyclic.all([Axis.SYSTEM]).values).any():
            yield Notice(
                name,
                f"x and y both have {name} in their means{_among(both)}. It adds to correlation, "
                "so the interval can lie above 0 for systems that share nothing else. Subtract the "
                "mean at each point of the cycle from both first, as residuals() can.",
            )


def _at_times_of_y(values: xr.Variable, lags: np.ndarray | None) -> xr.Variable:
    """The engine counts each lag's steps from the start of the overlap."""
    if lags is None:
        return values
    each = [values.isel(lag=[k]).shift({Axis.TIME: max(lag, 0)}) for k, lag in enumerate(lags)]
    return xr.Variable.concat(each, "lag")


def add_interval(result: Result, found: Findings) -> None:
    """Add whatever the measure of `plan_interval` found."""
    problem = result.problem
    for name in filter(found.__contains__, INTERVAL + BETWEEN_LABELS):
        result.add(name, found[name].isel({Axis.LINK: 0}, missing_dims="ignore"), block=Axis.BLOCK)
        if name in ENDS_OF_CORRELATION:
            result.variables[name].attrs["long_name"] = ENDS_OF_CORRELATION[name]
    if "contribution" in found:
        dim = safe_name(problem.options.dim)
        values = _at_times_of_y(found["contribution"].isel({Axis.LINK: 0}), problem.sweep.lags)
        result.add("contribution", values, **{dim: Axis.TIME})
        result.add_times(dim, dim, np.arange(problem.n_steps))
