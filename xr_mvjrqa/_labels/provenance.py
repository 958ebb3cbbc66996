"""The attributes that say what a result is of: its inputs, their period, and its history."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.version import __version__
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.systems import Field, System
from xr_mvjrqa._netcdf.cf import CONVENTIONS
from xr_mvjrqa._stamps.coverage import coverage

_NAMED_IN_TITLE = 4


def _described(system: System, field: Field) -> dict[str, Any]:
    own = system.data if field.name is None else system.data[field.name]
    long_name, units = own.attrs.get("long_name", own.attrs.get("standard_name")), None
    # Channels that were joined keep the first one's attributes, so their own labels come first.
    labels = own.coords.variables.get("units", own.coords.variables.get("unit"))
    if labels is not None and labels.chunks is None and {*labels.dims} <= {*field.channel_dims}:
        found = [u for u in pd.unique(np.ravel(labels.values).astype(object)) if isinstance(u, str)]
        units = ", ".join(found) or None
    described = {"name": own.name, "long_name": long_name, "units": units or own.attrs.get("units")}
    return {key: None if value is None else str(value) for key, value in described.items()}


def described_inputs(systems: Iterable[System]) -> dict[str, dict[str, Any]]:
    """By system. A Dataset has a list of names, long names and units, one for each variable."""
    inputs = {}
    for system in systems:
        each = [_described(system, field) for field in system.fields]
        own = each[0]
        if isinstance(system.data, xr.Dataset):
            own = {key: [field[key] for field in each] for key in own}
        inputs[str(system.name)] = own | {"n_channels": system.n_channels}
        split = {field.variable.attrs.get("channels_split_by") for field in system.fields} - {None}
        if split:
            inputs[str(system.name)]["split_by"] = split.pop()
    return inputs


def with_step(history: Any, call: str, options: Mapping[str, Any]) -> str:
    """The history with one more line. It has no date, so that equal calls give equal results."""
    arguments = ", ".join(f"{key}={value}" for key, value in options.items())
    line = f"xr_mvjrqa {__version__}: {call}" + f"({arguments})" * bool(arguments)
    return f"{history}\n{line}" if history else line


def provenance(analysis: str, problem: Problem) -> dict[str, Any]:
    inputs = described_inputs(problem.systems)
    names = [
        own["name"] if key in ("x", "y") and isinstance(own["name"], str) else key
        for key, own in inputs.items()
    ]
    subject = ", ".join(names) if len(names) <= _NAMED_IN_TITLE else f"{len(names)} systems"
    attrs = {
        "Conventions": CONVENTIONS,
        "title": f"Recurrence analysis ({analysis}) of {subject}",
        "history": with_step(None, analysis, {}),
        "inputs": inputs,
    }
    period = coverage(problem.time, problem.n_steps)
    last = len(problem.systems) - 1
    time, n_steps = problem.time_of(last), problem.systems[last].data.sizes[problem.options.dim]
    # Only in cross recurrence can y have a period of its own.
    own_axis = time is not problem.time or n_steps != problem.n_steps
    if own_axis and (of_y := coverage(time, n_steps)) != period:
        period |= {f"{key}_y": value for key, value in of_y.items()}
    return attrs | period
