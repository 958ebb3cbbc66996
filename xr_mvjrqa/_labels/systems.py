"""Reads a DataArray or Dataset as one system: its channels and their types."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.checks import suggestion
from xr_mvjrqa._base.settings import MAX_STEPS, check_bytes, check_count
from xr_mvjrqa._base.warn import Notice, warn
from xr_mvjrqa._engine.states.channels import (
    DECLARED,
    holds_numbers,
    only_whole_numbers,
    refuse_numbers_as_text,
    stray_words,
    text_that_is_numbers,
)
from xr_mvjrqa._engine.states.screening import UnitGroup
from xr_mvjrqa._labels.options import Data
from xr_mvjrqa._labels.watching import watched

_TYPE_COORDS = ("channel_type", "units", "unit")
# MNE gives these in volts, and an amplifier's own noise is a thousand times the picovolt.
_ELECTRODES, _PICOVOLT = {"eeg", "eog", "ecg", "emg", "seeg", "ecog", "dbs"}, 1e-12


def _smallest_range(types: np.ndarray) -> float:
    return _PICOVOLT if set(types.ravel().tolist()) <= _ELECTRODES else 0.0


def unit_groups_of(
    data: Data, variable: xr.Variable, sizes: Mapping[Hashable, int]
) -> list[UnitGroup]:
    """Groups of the variable's channels, which lie over the dimensions in ``sizes``."""
    numbers, coords = np.arange(math.prod(sizes.values())), data.coords.variables
    types = next((coords[name] for name in _TYPE_COORDS if name in coords), None)
    if types is not None and types.dims and set(types.dims) <= set(sizes):
        labels = types.set_dims(dict(sizes)).values.ravel().astype(str)
        # MNE gives the type "misc" to anything at all.
        return [
            UnitGroup(numbers[labels == label], label != "misc", _smallest_range(np.array(label)))
            for label in pd.unique(labels)
        ]
    # Joined variables keep the first one's attributes, so only a map is surely in one unit.
    is_map = (len(sizes) > 1 or "units" in variable.attrs) and not {"channel", "variable"} & {
        *sizes
    }
    typed = types is not None and isinstance(data, xr.DataArray)
    smallest = _smallest_range(types.values) if types is not None and typed else 0.0
    return [UnitGroup(numbers, is_map, smallest)] if numbers.size > 1 or smallest else []


# The CF attributes that name a variable of cell bounds.
BOUNDS_ATTRS = ("bounds", "climatology")
# More distinct whole numbers than this, as text, are more likely measurements than codes.
_MANY_CODES = 50


@dataclass(frozen=True)
class Field:
    """One variable of a system."""

    name: Hashable | None  # None for a DataArray
    variable: xr.Variable
    channel_dims: tuple[Hashable, ...]
    categorical: bool

    @property
    def channel_sizes(self) -> dict[Hashable, int]:
        return {dim: self.variable.sizes[dim] for dim in self.channel_dims}

    @cached_property
    def n_channels(self) -> int:
        return math.prod(self.channel_sizes.values())


@dataclass(frozen=True)
class System:
    name: str
    data: Data
    fields: tuple[Field, ...]

    @property
    def n_channels(self) -> int:
        return sum(field.n_channels for field in self.fields)

    @property
    def categorical(self) -> np.ndarray:
        return np.concatenate([np.full(f.n_channels, f.categorical) for f in self.fields])

    @property
    def unit_groups(self) -> tuple[UnitGroup, ...]:
        groups, first = [], 0
        for field in self.fields:
            own = unit_groups_of(self.data, field.variable, field.channel_sizes)
            groups += [group._replace(channels=first + group.channels) for group in own]
            first += field.n_channels
        return tuple(groups)

    def seams(self, dim: Hashable) -> xr.Variable | None:
        """The samples that do not continue the one before, as after joining two recordings."""
        marks = self.data.coords.variables.get("starts_segment")
        if marks is None or dim not in marks.dims:
            return None
        if dim == "trial" and "time" in marks.dims:
            return None  # a seam within an epoch does not lie between two epochs
        # xr.concat and reindexing may leave NaN where an array had no such coordinate.
        marks = xr.Variable(marks.dims, np.asarray(marks.values) == 1)
        marks = marks.any([d for f in self.fields for d in f.channel_dims if d in marks.dims])
        return marks if marks.values.any() else None

    @cached_property
    def channel_names(self) -> "ChannelNames":
        fields = [
            (
                self.name if field.name is None else f"{self.name}[{field.name!r}]",
                {dim: self.data.get_index(dim) for dim in field.channel_dims},
            )
            for field in self.fields
        ]
        return ChannelNames(self.name, self.n_channels, fields)


@dataclass(frozen=True)
class ChannelNames:
    """What a message needs to know of a system. It is light enough to travel with tasks."""

    name: str
    n_channels: int
    fields: list[tuple[str, dict[Hashable, pd.Index]]]

    def describe(self, number: int) -> str:
        for field in self.fields:
            shape = [len(labels) for labels in field[1].values()]
            if number < math.prod(shape):
                break
            number -= math.prod(shape)
        name, indexes = field
        position = zip(indexes.items(), np.unravel_index(number, shape or [1]), strict=False)
        labels = [f"{dim}={index[int(at)]}" for (dim, index), at in position]
        return f"{name} at {', '.join(labels)}" if labels else name


def check_inputs(inputs: Mapping[str, Any], dim: Hashable, channel: Sequence[Hashable]) -> None:
    """Check types, dimension names and sizes, without touching any values."""
    for name, data in inputs.items():
        if not isinstance(data, xr.DataArray | xr.Dataset):
            raise TypeError(
                f"{name} must be an xarray DataArray or Dataset, not {type(data).__name__}. "
                'Name its axes, as in xr.DataArray(values, dims=("time", "channel")); '
                "for MNE objects use xr_mvjrqa.from_mne."
            )
        for odd in (d for d in data.dims if isinstance(d, int)):
            raise TypeError(f"{name} has a dimension named {odd}. Rename it with text.")
        if dim not in data.dims:
            way_out = "Name the time dimension with dim=."
            if any(dim in getattr(other, "dims", ()) for other in inputs.values()):
                way_out = f"All systems need the same name for it: use .rename(...={dim!r})."
            raise ValueError(
                f"{name} has no dimension {dim!r}; it has {tuple(data.dims)}."
                f"{suggestion(dim, data.dims)} {way_out}"
            )
        way_out = "Downsample, or cut the series into parts"
        check_count("time steps", data.sizes[dim], MAX_STEPS, way_out)
    dims = dict.fromkeys(d for data in inputs.values() for d in data.dims)
    for wanted in channel:
        if wanted != "channel" and wanted not in dims:
            raise ValueError(
                f"channel={wanted!r} is not among the input's dimensions {tuple(dims)}."
                f"{suggestion(wanted, dims)} channel= names dimensions; to pick channels, "
                "use .sel() first."
            )


def _variables(data: Data, name: str, dim: Hashable) -> dict[Hashable | None, xr.Variable]:
    if isinstance(data, xr.DataArray):
        return {None: data.variable}
    bounds = {
        str(source.get(key))
        for variable in data.variables.values()
        for source in (variable.attrs, variable.encoding)
        for key in BOUNDS_ATTRS
    }
    # Many operations drop the attribute, and leave only the customary name.
    bounds |= {f"{coord}_{suffix}" for coord in data.coords for suffix in ("bnds", "bounds")}
    variables: dict[Hashable | None, xr.Variable] = {
        key: data.variables[key]
        for key in data.data_vars
        if dim in data.variables[key].dims and key not in bounds
    }
    if not variables:
        raise ValueError(f"The Dataset {name} has no data variable with the dimension {dim!r}.")
    return variables


def _typed(variable: xr.Variable, label: str) -> tuple[xr.Variable, bool]:
    """The variable with a NumPy dtype, and whether it is categorical."""
    dtype: Any = variable.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        codes = pd.factorize(np.asarray(variable.values, object).ravel())[0].reshape(variable.shape)
        return xr.Variable(variable.dims, np.where(codes < 0, np.nan, codes)), True
    if not isinstance(dtype, np.dtype):
        variable = xr.Variable(variable.dims, np.asarray(variable.values, object))
    if variable.dtype == object and variable.chunks is None:
        values = variable.values
        if holds_numbers(values, label):
            numbers = np.where(pd.isna(values), np.nan, values).astype(float)
            return xr.Variable(variable.dims, numbers), False
    if variable.dtype.kind == "c":
        raise ValueError(
            f"{label} is complex. Pass abs() of it, or a Dataset of its .real and .imag parts."
        )
    if variable.dtype.kind not in "iufbOSUT":
        raise ValueError(
            f"{label} has the type {variable.dtype}, which is neither numbers nor categories. "
            "Convert it to numbers, or leave it out."
        )
    return variable, variable.dtype.kind not in "iuf"


def _stray_words(label: str, values: np.ndarray) -> list[Notice]:
    """What is surely measurements is refused instead."""
    refused = text_that_is_numbers(pd.factorize(values.astype(object).ravel())[1])
    return [] if refused else stray_words(label, values)


def check_text(system: System) -> System:
    """The system, in which lazy text is checked when it is computed."""
    fields = list(system.fields)
    for at, field in enumerate(system.fields):
        if field.variable.dtype.kind not in "OSUT":
            continue
        label = system.name if field.name is None else f"{system.name}[{field.name!r}]"
        if field.variable.chunks is None:
            distinct = pd.factorize(field.variable.values.astype(object).ravel())[1]
            refuse_numbers_as_text(distinct, label)
            if distinct.size > _MANY_CODES and only_whole_numbers(distinct):
                warn(
                    f"{label} holds {distinct.size:,} different whole numbers as text, which count "
                    "as unrelated categories. If they are measurements, use .astype(float); if "
                    'they are codes, say so with metric="hamming" or a pandas Categorical.'
                )
        if DECLARED not in field.variable.attrs:
            checked = watched(partial(_stray_words, label), [field.variable])
            fields[at] = replace(field, variable=checked)
    return replace(system, fields=tuple(fields))


def read_system(name: str, data: Data, dim: Hashable, channel: Sequence[Hashable]) -> System:
    fields = []
    for key, variable in _variables(data, name, dim).items():
        label = name if key is None else f"{name}[{key!r}]"
        for empty in (d for d, size in variable.sizes.items() if size == 0 and d != dim):
            raise ValueError(f"{label} is empty along {empty!r}. Check the selection that made it.")
        if "source" in variable.encoding and variable.chunks is None:
            way_out = "Open the file with chunks=, so that it streams through"
            check_bytes(f"Loading {label}", variable.nbytes, way_out)
        variable, categorical = _typed(variable, label)
        dims = tuple(d for d in channel if d in variable.dims)
        fields.append(Field(key, variable, dims, categorical))
    return System(name, data, tuple(fields))
