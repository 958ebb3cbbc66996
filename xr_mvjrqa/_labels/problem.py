"""Labelled input, checked and taken apart into what the engine needs."""

import copy
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from dask import is_dask_collection

from xr_mvjrqa._arrays import plain
from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa._engine.jobs.analysis import SHORT_STATES
from xr_mvjrqa._engine.jobs.recordings import Plan
from xr_mvjrqa._engine.states.channels import checked_radius
from xr_mvjrqa._engine.states.states import StateSpec
from xr_mvjrqa._engine.thresholds.rule import Target
from xr_mvjrqa._labels.broadcast import broadcast_coords, broadcast_sizes, check_other_labels
from xr_mvjrqa._labels.by import read_labels
from xr_mvjrqa._labels.events import check_same_trials, warn_of_unlike_events
from xr_mvjrqa._labels.options import Data, Options
from xr_mvjrqa._labels.sweep import NO_SWEEP, SweepArgs
from xr_mvjrqa._labels.systems import System, check_inputs, check_text, read_system
from xr_mvjrqa._labels.variables import COMMON
from xr_mvjrqa._labels.weights import read_weights
from xr_mvjrqa._netcdf.cf import with_cf_names
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._stamps.comparing import shared_time, warn_of_irregular_steps


def _without_labels(data: Data, channel: set[Hashable], options: Options) -> Data:
    """The data less its labels along those of its channel dimensions that others broadcast."""
    clashing = channel - set.intersection(*(set(own.channel) for own in options.systems))
    if not clashing:
        return data
    return data.drop_vars([key for key, c in data.coords.items() if clashing & set(c.dims)])


def _n_recorded(system: System, dim: Hashable) -> int:
    """The most steps with data in any recording. Only padded input in memory is read through."""
    most = 0
    for field in system.fields:
        variable = field.variable
        if variable.chunks is not None or variable.dtype.kind != "f" or not variable.size:
            return int(variable.sizes[dim])
        values = np.moveaxis(variable.values, variable.get_axis_num(dim), 0)
        others = [d for d in variable.dims if d != dim]
        channels = tuple(1 + k for k, d in enumerate(others) if d in field.channel_dims)
        if not np.isnan(values[[0, -1]]).all(axis=channels).any(axis=0).all():
            return len(values)
        most = max(most, int((~np.isnan(np.fmax.reduce(values, axis=channels))).sum(axis=0).max()))
    return most


class Problem:
    """Systems on one time axis, broadcast against each other and swept over lags and windows.

    ``needed`` are the names that the result will use. ``steps_matter_for`` names the analysis if
    it counts in time steps. The systems in ``lagged`` are those that a lag moves.
    """

    def __init__(
        self,
        inputs: Mapping[str, Data],
        options: Options,
        needed: Collection[Hashable],
        sweep: SweepArgs = NO_SWEEP,
        steps_matter_for: str | None = None,
    ) -> None:
        dim, self.options = options.dim, options
        check_inputs(inputs, dim, options.channel)
        inputs = {name: plain(data, name) for name, data in inputs.items()}
        self.systems = self._read_systems(inputs)
        self.n_steps = self.systems[0].data.sizes[dim]
        if self.pairs_trials:
            check_same_trials(inputs)
        self.time, unstamped = self._read_time(inputs)
        # One system's channels may have the name of a dimension over which another broadcasts.
        labelled = {
            system.name: _without_labels(system.data, set(own.channel), options)
            for system, own in zip(self.systems, options.systems, strict=True)
        }
        taken, by = {*needed, *COMMON, *sweep.names(dim)}, None
        if sweep.by is not None:
            if sweep.window is not None:
                raise ValueError(
                    "by= cannot go with window=, since both choose the times of each analysis. "
                    "Use one of them; labels can name both a season and an era."
                )
            by = read_labels(sweep.by, inputs, dim, {*taken, "rr"})
            taken.add(by.name)
        self._read_broadcast_dims(labelled, taken)
        check_other_labels(labelled, (*self.sizes, *unstamped))
        warn_of_unlike_events(inputs)
        self._weights = read_weights(self.systems, options)
        steps_matter_for = steps_matter_for or sweep.purpose
        if steps_matter_for or options.lines or options.profile is not None:
            self.warn_of_steps(steps_matter_for or ("line measures" if options.lines else "lags"))
        elif options.theiler > 1 or any(system.embed > 1 for system in options.systems):
            self.warn_of_steps("embedding and the Theiler window")
        self.sweep = sweep.parse(dim, self.n_steps, self.check_length)._replace(by=by)
        self.lagged = range(1, len(self.systems))

    @property
    def pairs_trials(self) -> bool:
        return all("trial" not in own.channel for own in self.options.systems)

    @property
    def n_analysed(self) -> int:
        """The steps of a window, or else of the whole time axis."""
        return self.sweep.windows.size if self.sweep.windows else self.n_steps

    @property
    def swept_sizes(self) -> dict[str, int]:
        """The dimensions of the recordings, by their names in the result, and then the sweep's."""
        sizes = dict(zip(self.dims, self.sizes.values(), strict=True))
        return sizes | self.sweep.sizes(self.options.dim)

    def with_lagged_copies(self) -> "Problem":
        """Every system as it is, and then every system once more for the lags to move."""
        both = copy.copy(self)
        both.systems, both._weights = 2 * self.systems, 2 * self._weights
        both.options = replace(self.options, systems=2 * self.options.systems)
        both.lagged = range(len(self.systems), len(both.systems))
        return both

    def _read_systems(self, inputs: Mapping[str, Data]) -> list[System]:
        systems = []
        for (name, data), own in zip(inputs.items(), self.options.systems, strict=True):
            systems.append(read_system(name, data, self.options.dim, own.channel))
            if own.metric != "hamming":
                systems[-1] = check_text(systems[-1])
        return systems

    def _read_time(self, inputs: Mapping[str, Data]) -> tuple[xr.Variable | None, list[Hashable]]:
        """The shared stamps; and the time dimension, if its other labels must agree instead."""
        time = shared_time(inputs, self.options.dim)
        return time, [self.options.dim] * (time is None)

    def warn_of_steps(self, needed_for: str) -> None:
        warn_of_irregular_steps(self.time, self.options.dim, needed_for)

    def time_of(self, system: int) -> xr.Variable | None:
        return self.time

    def _read_broadcast_dims(self, inputs: Mapping[str, Data], needed: set[Hashable]) -> None:
        options = self.options
        dims: dict[str, Collection[Hashable]] = {}
        radii: dict[str, Data] = {}
        for system, own in zip(self.systems, options.systems, strict=True):
            core = {options.dim, *own.channel}
            dims[system.name] = dict.fromkeys(
                d for field in system.fields for d in field.variable.dims if d not in core
            )
            if isinstance(own.radius, xr.DataArray):
                if clash := [d for d in own.radius.dims if d in core or d in needed]:
                    raise ValueError(
                        f"radius may vary over broadcast dimensions only, not over {clash[0]!r}. "
                        "Select one value along it (a network takes a dict by system), or "
                        "rename it to try every radius on every recording."
                    )
                name = f"the radius of {system.name}"
                radii[name], dims[name] = own.radius.reset_coords(drop=True), own.radius.dims
        self.sizes = broadcast_sizes({**inputs, **radii}, dims)
        self.dims = [safe_name(dim) for dim in self.sizes]
        self.data_dims = {dim for name in inputs for dim in dims[name]}
        if options.rates is not None:
            needed = needed | {"rr"}
        for dim in self.sizes:
            if safe_name(dim) in needed:
                raise ValueError(
                    f"The input has a dimension {dim!r}, and the result needs that name. Rename "
                    f"it, as in .rename({{{dim!r}: '{dim}_in'}})."
                )
        self.coords = with_cf_names(broadcast_coords({**inputs, **radii}, self.sizes, needed))

    def check_length(self, n_steps: int, what: str) -> None:
        options = self.options
        reach = max((own.embed - 1) * own.delay for own in options.systems)
        needed = reach + max(options.theiler, 1) + 1
        if n_steps < needed:
            longest = max(options.systems, key=lambda own: (own.embed - 1) * own.delay)
            embedding = f" with embed={longest.embed} and delay={longest.delay}" if reach else ""
            raise ValueError(
                f"{what} has {n_steps} samples, but theiler={options.theiler}{embedding} needs "
                f"at least {needed}. Use smaller values, or more samples."
            )

    def plan(self) -> Plan:
        return self._plan(self.n_analysed)

    def _plan(self, n_steps: int) -> Plan:
        options, specs = self.options, []
        self.check_length(self.n_steps, f"The dimension {options.dim!r}")
        for system, own in zip(self.systems, options.systems, strict=True):
            width = system.n_channels
            check_bytes(
                f"One recording of {system.name} ({n_steps:,} steps of {width * own.embed:,} "
                "coordinates)",
                8 * max(n_steps * width * own.embed, self.n_steps * width),
                "Use fewer steps or channels, or a smaller embed",
            )
            categorical = system.categorical | (own.metric == "hamming")
            embedding = own.embed, own.delay, own.normalize, own.metric
            channels = np.ones(width), categorical, system.unit_groups
            specs.append(StateSpec(system.name, *embedding, *channels))
        reach = frozenset(lag for spec in specs for lag in spec.lags)
        target = Target(options.rates, options.split)
        # Short recordings are never split into tasks, so their cost matters little.
        long = self.systems if n_steps > SHORT_STATES else ()
        recorded = tuple(_n_recorded(system, options.dim) for system in long)
        return Plan(tuple(specs), reach, n_steps, options.theiler, target, n_recorded=recorded)

    def _aligned(self, variable: xr.Variable, core: tuple[Hashable, ...]) -> Any:
        """The data with every broadcast dimension in front, of size 1 where it has none."""
        data = variable.data
        if not is_dask_collection(data):
            data = np.asarray(data)
        own = [d for d in self.sizes if d in variable.dims and d not in core]
        order = [variable.dims.index(d) for d in (*own, *core)]
        return data.transpose(order)[
            (*(slice(None) if d in own else None for d in self.sizes), ...)
        ]

    def operands(self, k: int, position: int | None = None) -> dict[Hashable, Any]:
        """System k's arrays, named for its ``position`` in the plan."""
        position = k if position is None else position
        operands: dict[Hashable, Any] = {
            ("samples", position, part): self._aligned(
                f.variable, (self.options.dim, *f.channel_dims)
            )
            for part, f in enumerate(self.systems[k].fields)
        }
        if (seams := self.systems[k].seams(self.options.dim)) is not None:
            operands["seams", position] = self._aligned(seams, (self.options.dim,))
        if self._weights[k] is not None:
            operands["weights", position] = self._weights[k][(None,) * len(self.sizes)]
        radius = self.options.systems[k].radius
        if radius is not None:
            radii = self._aligned(xr.DataArray(radius).variable, ()).astype(float)
            operands["radius", position] = (
                radii if is_dask_collection(radii) else checked_radius(radii)
            )
        return operands

    def all_operands(self) -> dict[Hashable, Any]:
        """Those of all systems and of the sweep, with the axes of `swept_sizes` in front."""
        operands = {k: a for n in range(len(self.systems)) for k, a in self.operands(n).items()}
        if not (swept := self.sweep.operands(self.lagged)):
            return operands
        own, new = (slice(None),) * len(self.sizes), (None,) * swept["origin"].ndim
        operands = {name: array[(*own, *new, ...)] for name, array in operands.items()}
        return operands | {name: array[(None,) * len(own)] for name, array in swept.items()}
