"""The options that all analyses share, checked once."""

from collections.abc import Hashable, Mapping, Sequence, Sized
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from xr_mvjrqa._arrays import plain, without_quantities
from xr_mvjrqa._base.checks import brief, flag, one_of, real_number, suggestion, whole_number
from xr_mvjrqa._base.settings import ENDLESS, MAX_RATES, MAX_STEPS, check_count
from xr_mvjrqa._engine.states.states import NORMS
from xr_mvjrqa._engine.structure.lines import KINDS

_T = TypeVar("_T")
Each: TypeAlias = _T | tuple[_T, _T]
Data: TypeAlias = xr.DataArray | xr.Dataset
Rates: TypeAlias = float | Sequence[float] | np.ndarray | None
Radius: TypeAlias = float | xr.DataArray
Channels: TypeAlias = Hashable | Sequence[Hashable] | None
Normalize: TypeAlias = Literal["zscore", "minmax", "rank"] | None
Metric: TypeAlias = Literal["euclidean", "manhattan", "chebyshev", "hamming"]
Weights: TypeAlias = xr.DataArray | None
Ties: TypeAlias = Literal["nearest", "split"]
WhichLines: TypeAlias = bool | Literal["all"]
MinLine: TypeAlias = int | Mapping[str, int]

_MIN_LINE = 2
_NORMALIZE = ("zscore", "minmax", "rank", None)


# The options that may differ between systems, and what one gets that a dict does not name.
SYSTEM_OPTIONS = {
    "radius": None,
    "embed": 1,
    "delay": 1,
    "normalize": "zscore",
    "metric": "euclidean",
    "weights": None,
}


class StateArgs(NamedTuple):
    """The arguments that make states from samples, as given."""

    dim: Hashable
    channel: Channels
    embed: Any = 1
    delay: Any = 1
    normalize: Any = "zscore"
    metric: Any = "euclidean"
    weights: Any = None
    theiler: int = 1


class ThresholdArgs(NamedTuple):
    """The arguments that say which pairs recur, as given."""

    rr: Rates = None
    radius: Any = None
    ties: Ties = "nearest"
    tolerance: float | None = None


class StructureArgs(NamedTuple):
    """The arguments that ask for lines and rates by lag, as given."""

    lines: WhichLines = False
    min_line: MinLine = _MIN_LINE
    histograms: int | None = None
    diag_theiler: int | None = None
    profile: int | None = None


_NO_STRUCTURE = StructureArgs()


class LineOptions(NamedTuple):
    min_line: tuple[int, ...]  # for each of KINDS
    diag_theiler: int
    all_measures: bool
    histograms: int  # their longest length; 0 for none


def _min_line(given: Any) -> tuple[int, ...]:
    if not isinstance(given, Mapping):
        return (whole_number("min_line", given),) * len(KINDS)
    for key in given.keys() - set(KINDS):
        raise ValueError(
            f"min_line takes the keys {', '.join(map(repr, KINDS))}, not {brief(key)}."
            f"{suggestion(str(key), KINDS)}"
        )
    return tuple(whole_number(f"min_line[{kind!r}]", given.get(kind, _MIN_LINE)) for kind in KINDS)


def _lines(given: StructureArgs, theiler: int) -> LineOptions | None:
    """None if no lines are wanted. Histograms bring the line measures with them."""
    lines, min_line = given.lines, _min_line(given.min_line)
    histograms, window = given.histograms, given.diag_theiler
    if isinstance(lines, str) and lines != "all":
        raise TypeError(f'lines must be True, False or "all", not {brief(lines)}.')
    longest = 0 if histograms is None else whole_number("histograms", histograms)
    check_count("lengths", longest, MAX_STEPS, "No line can be that long")
    if not (isinstance(lines, str) or flag("lines", lines) or longest):
        if window is not None:
            raise ValueError("diag_theiler applies to diagonal lines only, so it needs lines=True.")
        return None
    window = theiler if window is None else min(whole_number("diag_theiler", window, 0), ENDLESS)
    if window < theiler:
        raise ValueError(
            f"diag_theiler={window} cannot bring back the pairs that theiler={theiler} leaves "
            "out. It is a wider window for diagonal lines, as in theiler=0, diag_theiler=1."
        )
    return LineOptions(min_line, window, isinstance(lines, str), longest)


@dataclass(frozen=True)
class SystemOptions:
    channel: tuple[Hashable, ...]
    radius: Radius | None
    embed: int
    delay: int
    normalize: Normalize
    metric: Metric
    weights: Weights


@dataclass(frozen=True)
class Options:
    rates: np.ndarray | None  # None with a fixed radius
    sweeps_rates: bool
    dim: Hashable
    systems: tuple[SystemOptions, ...]
    shares_weights: bool  # one array, for whichever systems have its dimensions
    theiler: int
    ties: Ties
    tolerance: float | None
    lines: LineOptions | None
    profile: int | None
    adjusted: bool
    min_line: MinLine  # as given

    @property
    def channel(self) -> tuple[Hashable, ...]:
        """The dimensions that make up a state of any system."""
        return tuple(dict.fromkeys(dim for own in self.systems for dim in own.channel))

    @property
    def split(self) -> bool:
        return self.ties == "split" and self.rates is not None

    @property
    def rate_labels(self) -> np.ndarray:
        assert self.rates is not None
        return np.array([float(f"{rate:.12g}") for rate in self.rates])

    @property
    def tolerances(self) -> np.ndarray:
        assert self.rates is not None
        if self.tolerance is None:
            return np.minimum(0.005, self.rates / 4)
        return np.full(self.rates.size, self.tolerance)

    def refuse_split(self, what: str, or_else: str = "") -> None:
        if self.split:
            raise ValueError(
                f'ties="split" gives pairs fractional weights, so it cannot be combined with '
                f'{what}. Use ties="nearest"{or_else}.'
            )


def _rates(rr: Any, dim: Hashable) -> np.ndarray:
    if isinstance(rr, xr.Dataset) or (isinstance(rr, xr.DataArray) and dim in rr.dims):
        raise TypeError("rr is a rate, but got a time series. For two systems, use joint(x, y).")
    if isinstance(rr, Sized) and getattr(rr, "shape", None) != ():
        check_count("rates", len(rr), MAX_RATES, "Split them over several calls")
    rates = np.asarray(rr)
    if rates.dtype.kind not in "iuf" or rates.ndim > 1:
        raise TypeError(f"rr must be a fraction such as 0.02, or a list of them, not {brief(rr)}.")
    if not rates.size:
        raise ValueError("rr is empty. Give at least one rate, such as rr=[0.02].")
    # Through text, a float32 0.02 stays 0.02.
    rates = np.atleast_1d(rates.astype(str).astype(float))
    for rate in rates:
        if not 0 < rate < 1:
            hint = f" For {rate:g}%, write {rate / 100:g}." if 1 <= rate < 100 else ""
            raise ValueError(f"rr is a fraction between 0 and 1, not {rate:g}.{hint}")
    if len({f"{rate:.12g}" for rate in rates}) < rates.size:
        raise ValueError("rr lists the same rate twice. Give each rate once.")
    return rates


def _each(name: str, value: Any, systems: Sequence[Hashable], by_name: bool) -> list[Any]:
    """One value for each system."""
    if by_name and isinstance(value, dict):
        for key in value.keys() - set(systems):
            raise ValueError(f"{name} names {key!r}, but the systems are {list(systems)}.")
        return [value.get(system, SYSTEM_OPTIONS[name]) for system in systems]
    paired = len(systems) == 2 and not by_name
    if paired and isinstance(value, tuple) and len(value) == 2:
        return list(value)
    if name == "weights" and isinstance(value, list | np.ndarray):
        _weights(value)
    if isinstance(value, tuple | list | range) or (isinstance(value, np.ndarray) and value.ndim):
        other = ", or a dict by system" if by_name else ", or an (x, y) tuple" if paired else ""
        sweep = "pass a DataArray of radii" if name == "radius" else "call once for each"
        raise TypeError(
            f"{name} takes one value{other}, not {brief(value)}. To sweep over values, {sweep}."
        )
    return [value] * len(systems)


def _radius(value: Any) -> Radius:
    if not isinstance(value, xr.DataArray):
        return real_number("radius", value)
    if value.dtype.kind not in "iuf":
        raise TypeError(f"radius must hold numbers, not {value.dtype}.")
    return without_quantities(value)


def _weights(value: Any) -> Weights:
    value = plain(value, "weights")
    if value is None or (isinstance(value, xr.DataArray) and value.dtype.kind in "biuf"):
        return value
    raise TypeError(
        "weights must be a DataArray of numbers over channel dimensions, such as "
        f'xr.DataArray(values, dims="channel"), not {type(value).__name__}.'
    )


def channel_dims(channel: Any, dim: Hashable) -> tuple[Hashable, ...]:
    """The names of the dimensions that make up a state."""
    if not isinstance(dim, Hashable) or isinstance(dim, tuple | int):
        raise TypeError(f'dim must be the name of one dimension, such as "time", not {dim!r}.')
    if channel is None:
        return ()
    names = list(channel) if isinstance(channel, list | tuple | set) else [channel]
    if not all(isinstance(name, Hashable) and name is not None for name in names):
        raise TypeError(
            f"channel must name dimensions, not be {brief(channel)}. Only joint and the tests "
            'take an (x, y) tuple such as (None, "channel").'
        )
    if dim in names and dim != "channel":
        raise ValueError(f"{dim!r} is the time dimension, so it cannot be in channel= too.")
    return tuple(name for name in dict.fromkeys([*names, "channel"]) if name != dim)


def _each_channel(
    channel: Any, dim: Hashable, n_systems: int, by_name: bool
) -> list[tuple[Hashable, ...]]:
    """A tuple of names is one state, so an (x, y) tuple is known by a None or a list in it."""
    paired = n_systems == 2 and not by_name and isinstance(channel, tuple) and len(channel) == 2
    if paired and any(own is None or isinstance(own, list | tuple) for own in channel):
        return [channel_dims(own, dim) for own in channel]
    return [channel_dims(channel, dim)] * n_systems


def parse_options(
    states: StateArgs,
    thresholds: ThresholdArgs,
    structure: StructureArgs = _NO_STRUCTURE,
    *,
    systems: Sequence[Hashable] = ("x", "y"),
    default_rr: Rates = 0.02,
    by_name: bool = False,
    adjusted: bool = False,
) -> Options:
    """Check a public call's arguments. If ``by_name``, dicts give systems values of their own."""
    rr, radius, ties, tolerance = thresholds
    if rr is not None and radius is not None:
        raise ValueError("Give either rr (a fixed rate) or radius (a fixed radius), not both.")
    rr, each = default_rr if rr is None else rr, partial(_each, systems=systems, by_name=by_name)
    by_system = zip(
        _each_channel(states.channel, states.dim, len(systems), by_name),
        [None if radius is None else _radius(own) for own in each("radius", radius)],
        [whole_number("embed", own) for own in each("embed", states.embed)],
        [whole_number("delay", own) for own in each("delay", states.delay)],
        [one_of("normalize", own, _NORMALIZE) for own in each("normalize", states.normalize)],
        [one_of("metric", own, tuple(NORMS)) for own in each("metric", states.metric)],
        [_weights(own) for own in each("weights", states.weights)],
        strict=True,
    )
    theiler, profile = whole_number("theiler", states.theiler, 0), structure.profile
    options = Options(
        rates=_rates(rr, states.dim) if radius is None else None,
        sweeps_rates=radius is None and np.asarray(rr).ndim == 1,
        dim=states.dim,
        systems=tuple(SystemOptions(*own) for own in by_system),
        shares_weights=isinstance(states.weights, xr.DataArray),
        theiler=theiler,
        ties=one_of("ties", ties, ("nearest", "split")),
        tolerance=None if tolerance is None else real_number("tolerance", tolerance),
        lines=_lines(structure, theiler),
        profile=None if profile is None else whole_number("profile", profile, 0),
        min_line=structure.min_line,
        adjusted=flag("adjusted", adjusted),
    )
    if options.tolerance is not None and options.tolerance > 1:
        raise ValueError(
            f"tolerance is a fraction, like rr. For {options.tolerance:g} percentage points, "
            f"write {options.tolerance / 100:g}."
        )
    if options.lines:
        options.refuse_split("lines=True", ", or lines=False for the rates alone")
    return options
