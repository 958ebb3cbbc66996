"""Two systems with the same channels and time axes of their own, checked for cross recurrence."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._engine.jobs.recordings import Plan
from xr_mvjrqa._kernels.lanes import LANES
from xr_mvjrqa._labels.broadcast import first_difference, positions
from xr_mvjrqa._labels.options import Data, Options, SystemOptions
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.sweep import NO_SWEEP, SweepArgs
from xr_mvjrqa._labels.systems import Field, System, read_system
from xr_mvjrqa._stamps.comparing import (
    shared_time,
    stamps_by_trial,
    warn_of_irregular_steps,
)
from xr_mvjrqa._stamps.order import median_step
from xr_mvjrqa._stamps.origins import warn_of_offsets, warn_of_origins
from xr_mvjrqa._stamps.reading import DURATIONS, NUMBERS, SECONDS_PER, Stamps


def _mismatch(what: str, way_out: str = "label them alike") -> ValueError:
    return ValueError(
        f"Cross recurrence needs the same channels in x and y, but {what}. If they are the same, "
        f"{way_out}. To compare systems with different channels, use joint or dependence."
    )


def _shared_labels(x: Data, y: Data, dims: Collection[Hashable]) -> list[Hashable]:
    """The coordinates that both have along the same ones of ``dims``."""
    return [
        key
        for key, own in x.coords.variables.items()
        if own.size > 1 and set(own.dims) <= set(dims) and key in y.coords
        if set(own.dims) == set(y.coords[key].dims)
    ]


def _together(data: Data, keys: Sequence[Hashable], dim: Hashable) -> xr.Variable:
    return xr.IndexVariable(dim, pd.MultiIndex.from_arrays([data[key].values for key in keys]))


def _order(x: Data, y: Data, dim: Hashable) -> np.ndarray | slice:
    """Which channel of y each of x is, along one dimension."""
    if x.sizes[dim] != y.sizes[dim]:
        raise _mismatch(f"they have {x.sizes[dim]} and {y.sizes[dim]} along {dim!r}")
    if not (keys := _shared_labels(x, y, [dim])):
        return slice(None)
    # Selecting points leaves a dimension with latitudes and longitudes, but no labels of its own.
    needed, offered = (
        data.coords[dim].variable if dim in keys else _together(data, keys, dim) for data in (x, y)
    )
    if not (what := first_difference(needed, offered)):
        return slice(None)
    found = positions(offered, needed)
    if (found >= 0).all() and np.unique(found).size == found.size:
        return found
    if dim in keys:
        raise _mismatch(f"their labels along {dim!r} differ ({what})")
    return slice(None)


def _warn_of_other_labels(x: Data, y: Data, dims: Collection[Hashable]) -> None:
    """Where no labels of a dimension's own show that the channels are paired as meant."""
    keys = _shared_labels(x, y, dims)
    for key in keys:
        own = x.coords[key].variable
        if set(own.dims) <= set(keys):
            continue
        if what := first_difference(own, y.coords[key].variable.transpose(*own.dims)):
            warn(
                f"The channels of x and y are paired by position, although their coordinate "
                f"{key!r} differs ({what}). If that is meant, drop {key!r} from one of them."
            )
            return


def _partners(x: System, y: System) -> list[Field]:
    """The field of y for each of x. A lone one needs no name."""
    by_name = {field.name: field for field in y.fields}
    if len(x.fields) == len(y.fields) == 1:
        return list(y.fields)
    if by_name.keys() != {field.name for field in x.fields}:
        names = [[field.name for field in system.fields] for system in (x, y)]
        if [None] in names:
            raise _mismatch("only one is a Dataset", 'convert it with .to_dataarray("channel")')
        raise _mismatch(f"they hold the variables {names[0]} and {names[1]}")
    return [by_name[field.name] for field in x.fields]


def _as_text(label: Any) -> str:
    """The same for an integer and its float. A mark keeps a fraction from passing for a number."""
    if not pd.api.types.is_number(label) or pd.api.types.is_bool(label):
        return str(label)
    return str(int(label)) if label % 1 == 0 else f"#{label:.17g}"


def _as_labels(system: System, field: Field) -> Field:
    """Categories as text, in place of codes that hold for one system only."""
    source: Any = system.data if field.name is None else system.data[field.name]
    variable = field.variable
    if isinstance(source.dtype, pd.CategoricalDtype):
        values = np.asarray(source.values, object)
        codes, labels = pd.factorize(values.ravel())
        texts = list(map(_as_text, labels))
        variable = xr.Variable(
            source.dims, np.array([*texts, None], object)[codes].reshape(values.shape)
        )
    elif variable.dtype.kind == "S":
        variable = variable.astype(str)
    return Field(field.name, variable, field.channel_dims, field.categorical)


def in_same_space(x: System, y: System, dim: Hashable, channel: Sequence[Hashable]) -> list[System]:
    shared = [d for d in channel if d in x.data.dims and d in y.data.dims]
    y = read_system(
        y.name, y.data.isel({d: _order(x.data, y.data, d) for d in shared}), dim, channel
    )
    _warn_of_other_labels(x.data, y.data, shared)
    pairs = [
        (_as_labels(x, a), _as_labels(y, b)) for a, b in zip(x.fields, _partners(x, y), strict=True)
    ]
    for a, b in pairs:
        sizes = [{d: n for d, n in field.channel_sizes.items() if n > 1} for field in (a, b)]
        if sizes[0] != sizes[1]:
            raise _mismatch(f"they have {sizes[0] or 'one'} and {sizes[1] or 'one'}")
        if a.categorical != b.categorical:
            raise _mismatch("only one holds categories", "give them one type with .astype")
    of_x, of_y = zip(*pairs, strict=True)
    # Weights go by the labels of x, or else by those of y.
    lent = {
        d: y.data.coords[d].variable
        for d in shared
        if d in y.data.xindexes and d not in x.data.xindexes
    }
    return [System(x.name, x.data.assign_coords(lent), of_x), System(y.name, y.data, of_y)]


# Steps may differ by this share, and calendar months by the larger one.
_SAME_STEP, _SAME_MONTH, _MONTH_SECONDS = 0.005, 0.04, 27 * 86_400


def warn_of_zero_radius(systems: Sequence[System], options: SystemOptions) -> None:
    if not options.normalize or options.metric == "hamming" or options.radius is None:
        return
    radius = xr.DataArray(options.radius)
    numeric = not all(field.categorical for field in systems[0].fields)
    if numeric and radius.chunks is None and radius.min() == 0:
        warn(
            "radius=0 asks for equal values, but x and y are each normalised on their own, after "
            'which equal numbers differ. For codes, use metric="hamming"; for measurements, '
            "normalize=None."
        )


def _seconds_per_tick(stamps: Stamps) -> float | None:
    if stamps.kind != NUMBERS:
        return 1.0
    seconds = SECONDS_PER.get(stamps.meaning.symbol or "")
    return None if seconds is None else float(seconds)


def _first_date(stamps: Stamps) -> float:
    """In seconds of a calendar that has room for the dates of all others."""
    date = stamps.labels[0]
    days = (date.year * 12 + date.month) * 31 + date.day
    return float(((days * 24 + date.hour) * 60 + date.minute) * 60 + date.second)


def _between_starts(x: Stamps, y: Stamps, scales: Sequence[float]) -> float:
    """0 if one has dates and the other does not; inf if they count from different dates."""
    dated = [stamps.kind not in (NUMBERS, DURATIONS) for stamps in (x, y)]
    if all(dated):
        return abs(float(x.start - y.start) if x.same_kind(y) else _first_date(x) - _first_date(y))
    if any(dated):
        return 0.0
    if x.kind == y.kind == NUMBERS:
        if (conversion := y.conversion(x)) is None:
            return np.inf
        return abs(float(x.start - y.start * conversion[0] - conversion[1])) * scales[0]
    return abs(float(x.start * Fraction(scales[0]) - y.start * Fraction(scales[1])))


def _clock_difference(x: Stamps, y: Stamps, starts_matter: bool) -> tuple[str, str] | None:
    """How two clocks differ, if they do, and what follows."""
    units = [_seconds_per_tick(stamps) for stamps in (x, y)]
    scales = [1.0, 1.0] if None in units else [unit or 1.0 for unit in units]
    steps = median_step(x), median_step(y)
    short, long = sorted(np.multiply(steps, scales))
    monthly = None not in units and short >= _MONTH_SECONDS
    if long - short > (_SAME_MONTH if monthly else _SAME_STEP) * long:
        # Beside dates or durations, numbers without a unit may be in any.
        if None in units and x.kind != y.kind:
            return None
        return (
            f"x has steps of {x.span(steps[0])} and y of {y.span(steps[1])}",
            "lines and lags count in samples. Give them one step, as xr_mvjrqa.align does.",
        )
    if starts_matter and _between_starts(x, y, scales) > short / 2:
        starts = [f"{stamps.labels[0]} {stamps.unit or ''}".strip() for stamps in (x, y)]
        return (
            f"x starts at {starts[0]} and y at {starts[1]}",
            "separation 0 and the Theiler window pair their first samples. If the stamps are on "
            "one clock, use xr_mvjrqa.align first. If not, drop them from one system.",
        )
    return None


def warn_of_unlike_clocks(x: xr.Variable, y: xr.Variable, starts_matter: bool) -> None:
    """For the results of `shared_time`."""
    for where, (a, b) in stamps_by_trial(x, y):
        if a and b and (difference := _clock_difference(a, b, starts_matter)):
            warn(f"{difference[0]}{where}, but {difference[1]}")
            return
        if starts_matter and not where:
            warn_of_offsets({"x": a, "y": b})


class CrossProblem(Problem):
    """``options`` are those of one system, and hold for both."""

    def __init__(
        self,
        x: Data,
        y: Data,
        options: Options,
        needed: Collection[Hashable],
        sweep: SweepArgs = NO_SWEEP,
    ) -> None:
        (own,) = options.systems
        both = replace(options, systems=(own, replace(own, weights=None)))
        self._swept_by = sweep.purpose
        super().__init__({"x": x, "y": y}, both, (*needed, "n_states_y"), sweep)
        self.options = replace(options, systems=(own, own))
        warn_of_zero_radius(self.systems, own)

    def _read_systems(self, inputs: Mapping[str, Data]) -> list[System]:
        x, y = super()._read_systems(inputs)
        return in_same_space(x, y, self.options.dim, self.options.channel)

    @property
    def pairs_trials(self) -> bool:
        return self.options.dim != "trial" and super().pairs_trials

    def _read_time(self, inputs: Mapping[str, Data]) -> tuple[xr.Variable | None, list[Hashable]]:
        self.lengths = [system.data.sizes[self.options.dim] for system in self.systems]
        if 0 in self.lengths:
            raise ValueError(
                f"{'xy'[self.lengths.index(0)]} has no samples along {self.options.dim!r}. Check "
                "the selection that made it, such as a slice of dates."
            )
        if self._swept_by and self.lengths[0] != self.lengths[1]:
            raise ValueError(
                f"x has {self.lengths[0]} samples and y has {self.lengths[1]}, but "
                f"{self._swept_by} cut both along one time axis. Use xr_mvjrqa.align first."
            )
        self._times = [shared_time({name: data}, self.options.dim) for name, data in inputs.items()]
        return self._times[0], []

    def time_of(self, system: int) -> xr.Variable | None:
        return self._times[system]

    def warn_of_steps(self, needed_for: str) -> None:
        for time in self._times:
            warn_of_irregular_steps(time, self.options.dim, needed_for)
        x, y = self._times
        if x is not None and y is not None:
            by_position = self._swept_by or self.options.profile is not None or self.options.theiler
            warn_of_unlike_clocks(x, y, bool(by_position))
            if by_position:
                warn_of_origins({s.name: s.data for s in self.systems}, self.options.dim)

    def check_length(self, n_steps: int, what: str) -> None:
        if self._swept_by:
            super().check_length(n_steps, what)
        own, theiler = self.options.systems[0], self.options.theiler
        reach = (own.embed - 1) * own.delay
        if min(self.lengths) <= reach or max(self.lengths) <= reach + theiler:
            raise ValueError(
                f"x and y have {self.lengths[0]} and {self.lengths[1]} samples, which leave no "
                f"pair with theiler={theiler}, embed={own.embed} and delay={own.delay}. Use "
                "smaller values."
            )

    def plan(self) -> Plan:
        rows, columns = [self.n_analysed] * 2 if self.sweep.windows else self.lengths
        # y starts on a leaf of its own, after at least one blank step.
        first_column = (rows // LANES + 1) * LANES
        plan = self._plan(first_column + columns)
        return plan._replace(specs=plan.specs[:1], first_column=first_column)

    def all_operands(self) -> dict[Hashable, Any]:
        return {k: a for k, a in super().all_operands().items() if k != ("radius", 1)}
