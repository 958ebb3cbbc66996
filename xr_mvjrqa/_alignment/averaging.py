"""Averages runs of samples as what they are: numbers, directions, flags or labels."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.float_errors import lenient
from xr_mvjrqa._base.warn import MissingDataWarning, Notice
from xr_mvjrqa._engine.states.channels import DECLARED, holds_numbers, stray_words
from xr_mvjrqa._engine.states.screening import as_recordings, fill_values
from xr_mvjrqa._engine.states.valid_range import RANGE_ATTRS, packing
from xr_mvjrqa._schedule.notices import CallSite, Pending

_DEGREES = re.compile(r"(arc_?|angular_)?(deg(rees?)?|°)([ _]?(t|true|east|e|from north))?")
_RADIANS = re.compile(r"rad(ians?)?")
_CIRCULAR = re.compile(
    r"(?<![a-z])(direction|(w|wind|wave)?dir|wd|heading|bearing|azimuth|yaw|phase|lon(gitude)?)"
    r"(?![a-z])"
)
_ANGULAR = re.compile(rf"{_CIRCULAR.pattern}|(?<![a-z])(angle|deg(rees?)?|rad(ians?)?)\W*$")
# These describe the single samples, or the step between them.
_OF_SAMPLES = {
    "actual_range", "actual_min", "actual_max", "data_min", "data_max", "frequency", "sfreq",
    "sampling_rate", "sample_rate", "sampling_frequency", "time_coverage_resolution",
    "temporal_resolution",
}  # fmt: skip
# In fewer samples, as in a short chunk, a few honest zeros may well stand apart.
_STEPS_FOR_ZEROS = 100


def of_means(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {key: value for key, value in attrs.items() if key not in _OF_SAMPLES}


def _is_flag(attrs: Mapping[Any, Any]) -> bool:
    named = str(attrs.get("standard_name")).endswith(("status_flag", "quality_flag"))
    return named or any(key in attrs for key in ("flag_values", "flag_masks", "flag_meanings"))


def averaged_attrs(variable: xr.Variable, dim: Hashable) -> dict[Any, Any]:
    """The attributes that are true of the averages."""
    attrs = of_means(variable.attrs)
    if packing(variable.encoding):
        attrs = {key: value for key, value in attrs.items() if key not in RANGE_ATTRS}
    if "cell_methods" in attrs:
        method = "mean" if variable.dtype.kind in "iufc" and not _is_flag(attrs) else "mode"
        instant = rf"\b({re.escape(str(dim))}|time): point( \(.*?\))?"
        earlier = re.sub(instant, "", str(attrs["cell_methods"])).split()
        last = [f"{dim}:", method]
        attrs["cell_methods"] = " ".join(earlier + last * (earlier[-2:] != last))
    return attrs


def _turn(units: Any) -> float:
    """A full turn in these units, or 0 if they are not those of an angle."""
    text = str(units).strip().lower()
    return 360.0 if _DEGREES.fullmatch(text) else 2 * np.pi if _RADIANS.fullmatch(text) else 0.0


def may_be_angle(label: Any) -> bool:
    return bool(_turn(label) or _ANGULAR.search(str(label).lower()))


@dataclass(frozen=True)
class Averager:
    """Reduces one block of a variable, whose first axis is time, and warns of what that hides."""

    label: str
    name: Hashable
    attrs: Mapping[Any, Any]
    dtype: np.dtype  # of the result
    angular_channels: np.ndarray  # by their labels; it broadcasts against a block
    lazy: bool
    to: CallSite

    @lenient
    def __call__(self, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        if values.dtype.kind == "c":
            return _means(values, counts)
        if values.dtype.kind in "iuf":
            return self._of_numbers(values, counts)
        if values.dtype == object and self.lazy and holds_numbers(values, self.label):
            numbers = np.where(pd.isna(values), np.nan, values).astype(float)
            return self._of_numbers(numbers, counts).astype(object)
        if values.dtype.kind != "b" and DECLARED not in self.attrs:
            Pending(stray_words(self.label, values), self.to).give()
        return _most_frequent(values, counts, self.dtype)

    def _of_numbers(self, values: np.ndarray, counts: np.ndarray) -> np.ndarray:
        if not values.size:
            return _means(values, counts)
        if _is_flag(self.attrs):
            return _of_flags(values, counts, self.attrs)
        means = _means(values, counts)
        notices = self._fill_values(values)
        units, standard = self.attrs.get("units"), str(self.attrs.get("standard_name", ""))
        names = f"{standard} {self.attrs.get('long_name', '')} {self.name or ''}".lower()
        turn = _turn(units)
        if units is None and standard.endswith(("_from_direction", "_to_direction")):
            turn = 360.0  # the canonical unit
        if turn or (units is None and may_be_angle(names)) or self.angular_channels.any():
            scale, offset = packing(self.attrs) or (1, 0)
            angles = values.astype(float) * scale + offset
            directions, wraps = _directions(angles, counts, turn or _likely_turn(angles))
            if turn and _CIRCULAR.search(names):
                means = np.where(wraps, (directions - offset) / scale, means)
            elif (wraps & (self.angular_channels | bool(turn or may_be_angle(names)))).any():
                message = (
                    f"{self.label} may hold angles that wrap around, and align averages them as "
                    "plain numbers, so that 350° and 10° give 180°. If so, align their sine and "
                    'cosine, or give the variable the attributes units="degree" (or "radian") and '
                    'long_name="direction". If not, give it other units or another name.'
                )
                notices.append(Notice(f"angles in {self.label}", message))
        Pending(notices, self.to).give()
        return means

    def _fill_values(self, values: np.ndarray) -> list[Notice]:
        with np.errstate(all="ignore"):
            rows = np.ascontiguousarray(values.reshape(len(values), -1).T, float)
            fills = fill_values(*as_recordings(rows))
        short = self.lazy and len(values) < _STEPS_FOR_ZEROS
        fills = fills[np.isfinite(fills) & ((fills != 0) | (not short))]
        if not fills.size:
            return []
        message = (
            f"{self.label} has the value {fills[0]:.7g}, far from all its others, which align "
            "averages in and so hides. If such values are fill values that mark lost samples, "
            "make them NaN with .where() first."
        )
        return [Notice(f"fill values of {self.label}", message, MissingDataWarning)]


def _likely_turn(angles: np.ndarray) -> np.ndarray:
    """For each series without units. It only decides whether to warn."""
    small = ~(abs(angles) > 6.3).any(axis=0)
    return np.where(small & (angles % 1 > 0).any(axis=0), 2 * np.pi, 360.0)


def _directions(angles: np.ndarray, counts: np.ndarray, turn: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each run's mean along the circle, and whether the run crosses the circle's cut."""
    filled = counts > 0
    low, high = np.full((2, len(counts), *angles.shape[1:]), np.nan)
    starts = (np.cumsum(counts) - counts)[filled]
    low[filled], high[filled] = np.fmin.reduceat(angles, starts), np.fmax.reduceat(angles, starts)
    with np.errstate(invalid="ignore"):
        centre = np.angle(_means(np.exp(2j * np.pi * angles / turn), counts)) * turn / (2 * np.pi)
        # Departures from the mean vector, so that a run clear of the cut keeps its plain mean.
        departures = (angles - np.repeat(centre, counts, axis=0) + turn / 2) % turn - turn / 2
        means, first = centre + _means(departures, counts), np.where(low < 0, -turn / 2, 0)
        means = (means - first) % turn + first
        # Angles beyond one turn have been unwrapped already.
        within = (low >= first - turn / 1e3) & (high <= first + turn * 1.001)
        differs = abs(means - _means(angles, counts)) > turn / 1e9
    return means, within & (high - low > turn / 2) & differs


def _of_flags(values: np.ndarray, counts: np.ndarray, attrs: Mapping[Any, Any]) -> np.ndarray:
    """The most frequent flag; but some products keep a few flags among measurements."""
    modes = _most_frequent(values, counts, np.dtype(float))
    listed = np.ravel(attrs.get("flag_values", []))
    if "flag_masks" in attrs or not listed.size or listed.dtype.kind not in "iuf":
        return modes
    flagged = np.where(np.isnan(values), np.nan, np.isin(values, listed))
    measured = _means(np.where(flagged == 0, values, np.nan), counts)
    flags = _most_frequent(np.where(flagged == 1, values, np.nan), counts, np.dtype(float))
    return np.where(_means(flagged, counts) > 0.5, flags, measured)


def _means(values: np.ndarray, counts: np.ndarray) -> np.ndarray:
    values = values.astype(complex if values.dtype.kind == "c" else float)
    missing = np.isnan(values)
    filled = counts > 0
    starts = (np.cumsum(counts) - counts)[filled]
    means = np.full((len(counts), *values.shape[1:]), np.nan, values.dtype)
    # Averaging departures from each run's largest value leaves a constant run exactly constant,
    # where a plain sum would give rounding noise that normalising blows up.
    base = np.fmax.reduceat(values, starts)
    base[~np.isfinite(base)] = 0
    values -= np.repeat(base, counts[filled], axis=0)
    values[missing] = 0
    with np.errstate(invalid="ignore"):
        known = np.add.reduceat(~missing, starts, dtype=np.int64)
        means[filled] = base + np.add.reduceat(values, starts) / known
    return means


def _most_frequent(values: np.ndarray, counts: np.ndarray, dtype: np.dtype) -> np.ndarray:
    """Among equally frequent labels the earliest wins, which no chunking can change."""
    flat = values.ravel()
    width = flat.size // len(values)
    codes, labels = pd.factorize(flat.astype(object))
    runs = np.repeat(np.arange(len(counts)), counts)
    cells = (runs[:, None] * width + np.arange(width)).ravel()
    known = np.flatnonzero(codes >= 0)
    _, first, votes = np.unique(
        cells[known] * len(labels) + codes[known], return_index=True, return_counts=True
    )
    candidates = known[first]
    ranked = candidates[np.lexsort((candidates, -votes, cells[candidates]))]
    won, best = np.unique(cells[ranked], return_index=True)
    result = np.full(len(counts) * width, np.nan, object)
    result[won] = flat[ranked[best]]
    return result.astype(dtype).reshape(len(counts), *values.shape[1:])
