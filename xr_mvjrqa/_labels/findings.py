"""The engine's outputs as xarray Variables, so that every axis is taken by its name."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import xarray as xr

from xr_mvjrqa._engine.outputs import Outputs

Variables = Mapping[str, xr.Variable]


def named(
    outputs: Outputs, arrays: Mapping[str, Any], dims: Sequence[Hashable]
) -> dict[str, xr.Variable]:
    """Each NumPy or dask array on the recordings' ``dims``, and then on its own `Axis` members."""
    return {
        name: xr.Variable((*dims, *output.axes), arrays[name]) for name, output in outputs.items()
    }


@dataclass(frozen=True)
class Findings:
    """What an `Analysis` found. The comments give the axes after the recordings' own."""

    n_states: xr.Variable
    n_pairs: xr.Variable
    origin: xr.Variable  # the step of x at which a window or an overlap begins
    lost: xr.Variable  # the share of the steps that gaps made invalid
    worst_channel: xr.Variable  # the channel most to blame, counting through all systems
    channel_flags: xr.Variable  # (SYSTEM, FIELD) channels that are not what they seem
    thresholds: xr.Variable  # (SYSTEM, RATE, FIELD)
    rate: xr.Variable  # (SYSTEM, RATE) as achieved
    radius: xr.Variable  # (SYSTEM, RATE)
    measures: Mapping[str, xr.Variable]  # ``jrr``, and the outputs that each measure declares

    @classmethod
    def of(cls, variables: Mapping[str, xr.Variable]) -> Self:
        measures = dict(variables)
        own = {f.name: measures.pop(f.name) for f in fields(cls) if f.name != "measures"}
        return cls(**own, measures=measures)


def along(variable: xr.Variable, axis: Hashable) -> list[xr.Variable]:
    """The variable at each position of an axis."""
    return [variable.isel({axis: k}) for k in range(variable.sizes[axis])]
