"""Puts labels, descriptions and the record of the options on the engine's arrays."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_mvjrqa._base.version import FORMAT, __version__
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._labels.diagnosis import at, labelled
from xr_mvjrqa._labels.links import ENDS, end_labels
from xr_mvjrqa._labels.options import SYSTEM_OPTIONS
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.provenance import provenance
from xr_mvjrqa._labels.sweep import window_names
from xr_mvjrqa._labels.variables import attributes
from xr_mvjrqa._netcdf.conversion import safe_attrs, safe_coords, safe_name, time_attributes

_DIMENSIONS = {Axis.RATE: "rr", Axis.MATRIX: "system", Axis.DRAW: "surrogate"}
_DIMENSIONS |= {Axis.LENGTH: "length", Axis.SEPARATION: "separation", Axis.KIND: "kind"}
_LEADING = ("system", "rr", "lag")
_VALUES_RECORDED = 1000


def _recorded(value: Any) -> Any:
    """An option as plain data; a large array is identified, but not copied."""
    if not isinstance(value, xr.DataArray):
        return value
    record: dict[str, Any] = {"dims": [str(d) for d in value.dims], "shape": list(value.shape)}
    if value.chunks is None:
        values = np.ascontiguousarray(value.values, "<f8")
        if values.size <= _VALUES_RECORDED:
            return record | {"values": value.values.astype(float).tolist()}
        record["sha256"] = hashlib.sha256(values.tobytes()).hexdigest()
    return record


def global_attrs(analysis: str, problem: Problem, options: Mapping[str, Any]) -> dict[str, Any]:
    header = {"mvjrqa_format": FORMAT, "mvjrqa_version": __version__, "analysis": analysis}
    return safe_attrs(header | provenance(analysis, problem) | dict(options))


class Result:
    """Collects variables whose first axes are the problem's broadcast and swept dimensions."""

    def __init__(self, problem: Problem) -> None:
        self.problem, options, sweep = problem, problem.options, problem.sweep
        self.dims = list(problem.swept_sizes)
        self.variables: dict[str, xr.Variable] = {}
        self.coords = dict(problem.coords)
        self._axes: dict[Any, str] = dict(_DIMENSIONS)
        if options.rates is not None:
            labels = options.rate_labels
            self.add_coord("rr", labels if options.sweeps_rates else labels[0])
        if sweep.lags is not None:
            self.add_coord("lag", sweep.lags)
        if by := sweep.by:
            described = {"long_name": by.name}
            self.coords |= safe_coords({by.name: xr.Variable(by.name, by.levels, described)})
        if sweep.windows and sweep.starts is not None:
            size, names = sweep.windows.size, window_names(options.dim)
            for name, offset in zip(names, (size // 2, 0, size - 1), strict=True):
                self.add_times(name, names[0], offset + sweep.starts)

    def free_name(self, name: str) -> str:
        """The name, with an underscore after it if the input uses it.

        The names that a `Problem` is told of are never in use. Those that a call gained after its
        first release yield to the input's, so that older programs keep working.
        """
        while name in self.problem.coords or name in self.problem.dims:
            name += "_"
        return name

    def add_coord(self, name: str, labels: Any) -> None:
        own = self.free_name(name)
        self.coords[own] = xr.Variable((own,) * np.ndim(labels), labels, attributes(name))

    def add_ends(self, names: Sequence[Any]) -> None:
        """Label the sources and targets of links."""
        for axis, end in zip((Axis.SOURCE, Axis.TARGET), ENDS, strict=True):
            dim = self._axes[axis] = self.free_name(end)
            self.coords |= safe_coords({dim: end_labels(names, dim, end)})

    def add_times(self, name: str, dim: str, positions: np.ndarray, system: int = 0) -> None:
        """Add a coordinate with the time stamps, or else the numbers, of some samples."""
        time = self.problem.time_of(system)
        if time is None:
            self.coords[name] = xr.Variable(dim, positions, {"long_name": "sample", "units": "1"})
        else:
            attrs = time_attributes(name, self.problem.options.dim, time)
            self.coords |= safe_coords({name: xr.Variable(dim, time[positions].data, attrs)})

    def add(self, name: str, values: xr.Variable, /, **axes: Axis) -> None:
        """Add values on broadcast dimensions and the engine's axes, which ``axes`` may name.

        The axis of the rates gets no dimension if there is only one rate.
        """
        if Axis.RATE in values.dims and not self.problem.options.sweeps_rates:
            values = at(values, {Axis.RATE: 0})
        dims = self._axes | {axis: dim for dim, axis in axes.items()}
        names = [dims.get(d, d) for d in values.dims]
        own = [d for d in _LEADING if d not in self.problem.sizes or d == "rr"]
        ordered = [d for d in dict.fromkeys([*own, *self.dims, *names]) if d in names]
        data = values.data.transpose([names.index(d) for d in ordered])
        self.variables[self.free_name(name)] = labelled(ordered, data, attributes(name))

    def add_counts(self, found: Mapping[str, xr.Variable]) -> None:
        """The valid times and pairs. They do not vary along a dimension that only a radius has."""
        problem = self.problem
        radius_only = {safe_name(dim): 0 for dim in problem.sizes if dim not in problem.data_dims}
        for name in filter(found.__contains__, ("n_states", "n_states_y", "n_pairs")):
            self.add(name, at(found[name], radius_only))

    def attrs(self, analysis: str, **more: Any) -> dict[str, Any]:
        options = self.problem.options
        channels = [list(own.channel) for own in options.systems]
        recorded: dict[str, Any] = {
            "rr": None,
            "dim": options.dim,
            "channel": channels[0] if channels.count(channels[0]) == len(channels) else channels,
        }
        recorded["tolerance"] = None
        if options.rates is not None:
            for name, used in {"rr": options.rate_labels, "tolerance": options.tolerances}.items():
                recorded[name] = used.tolist() if used.size > 1 else float(used[0])
        for field in SYSTEM_OPTIONS:
            values = [_recorded(getattr(own, field)) for own in options.systems]
            recorded[field] = values[0] if values.count(values[0]) == len(values) else values
        for field in ("theiler", "ties", "min_line", "adjusted"):
            recorded[field] = getattr(options, field)
        recorded["lines"] = False
        if lines := options.lines:
            recorded["lines"] = "all" if lines.all_measures else True
            recorded |= {"diag_theiler": lines.diag_theiler, "histograms": lines.histograms or None}
        if options.profile is not None:
            recorded["profile"] = options.profile
        variables = {
            str(system.name): [str(field.name) for field in system.fields]
            for system in self.problem.systems
            if isinstance(system.data, xr.Dataset)
        }
        if variables:
            recorded["input_variables"] = variables
        return global_attrs(analysis, self.problem, recorded | more | self.problem.sweep.attrs)

    def dataset(self, analysis: str, **more: Any) -> xr.Dataset:
        result = xr.Dataset(self.variables, self.coords)
        # xarray leaves the attributes as they are in a concat or a mean. The sizes give those away.
        sizes = dict(sorted((str(dim), size) for dim, size in result.sizes.items()))
        sizes.pop("surrogate", None)
        result.attrs = self.attrs(analysis, **more, result_sizes=sizes)
        return result
