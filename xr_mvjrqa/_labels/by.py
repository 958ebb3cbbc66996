"""Labels along time, such as seasons or eras, each of which gets an analysis of its own."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from xr_mvjrqa._base.checks import brief, suggestion
from xr_mvjrqa._labels.options import Data
from xr_mvjrqa._netcdf.conversion import safe_name
from xr_mvjrqa._stamps.comparing import shared_time

_SEASONS = ["DJF", "MAM", "JJA", "SON"]
# A correlation needs so many times.
_FEWEST_TIMES = 4


class TimeLabels(NamedTuple):
    name: str
    levels: np.ndarray
    codes: np.ndarray  # each time's position among the levels, or -1

    @property
    def most_times(self) -> int:
        return int(np.bincount(self.codes[self.codes >= 0]).max())

    def _distinct(self, values: np.ndarray) -> int:
        return int(pd.Series(values).groupby(self.codes).nunique().drop(-1, errors="ignore").max())

    def most_cycles(self, period: int) -> int:
        """The most cycles of this length in which any one label has a time."""
        steps = pd.Series(np.arange(self.codes.size))
        return self._distinct((steps - steps.groupby(self.codes).transform("min")).values // period)

    def fix_phase(self, period: int) -> bool:
        """Whether each label keeps to one point of this cycle, as a month does in a year."""
        return self._distinct(np.arange(self.codes.size) % period) == 1


def _find(by: Any, inputs: Mapping[str, Data], dim: Hashable) -> xr.DataArray:
    if isinstance(by, xr.DataArray):
        return by
    if not isinstance(by, str):
        raise TypeError(
            f"by must be a DataArray of labels along {dim!r}, or a coordinate's name, not "
            f"{brief(by)}. Wrap labels as in xr.DataArray(labels, dims={dim!r}, name='era')."
        )
    for data in inputs.values():
        try:
            return data.coords.to_dataset()[by]
        except (KeyError, AttributeError):
            continue
    names = list(dict.fromkeys(name for data in inputs.values() for name in data.coords))
    raise ValueError(
        f"by={by!r} is not a coordinate of the input, which has {tuple(names)}."
        f"{suggestion(by, names)} Or pass the labels themselves, such as x.time.dt.season."
    )


def _factorized(labels: xr.DataArray) -> tuple[np.ndarray, np.ndarray]:
    """Text goes in the order of time, so that a contrast is the later era less the earlier."""
    values = pd.Series(labels.values)
    # In an archive, missing text is empty; and NumPy turns a NaN among text into "nan".
    codes, levels = pd.factorize(values.mask(values.astype(object).isin(["", "nan"])))
    found = levels.tolist()
    if set(found) <= set(_SEASONS):
        order = np.argsort([_SEASONS.index(level) for level in found])
    elif all(isinstance(level, int | float | pd.Timestamp | pd.Timedelta) for level in found):
        order = np.argsort(levels)
        return np.append(order.argsort(), -1)[codes], np.asarray(levels.infer_objects())[order]
    else:
        order = np.arange(len(found))
    return np.append(order.argsort(), -1)[codes], np.array([str(found[k]) for k in order])


def read_labels(
    by: Any, inputs: Mapping[str, Data], dim: Hashable, taken: Collection[Hashable]
) -> TimeLabels:
    """``taken`` are the names that the result uses for other things."""
    labels, n_steps = _find(by, inputs, dim), next(iter(inputs.values())).sizes[dim]
    if dict(labels.sizes) != {dim: n_steps}:
        raise ValueError(
            f"by must have one label for each of the {n_steps:,} steps along {dim!r}, and no other "
            f"dimension, but it has {dict(labels.sizes)}. Make the labels from the data as you "
            "pass them, as in x.time.dt.season."
        )
    shared_time({**inputs, "by": labels}, dim)
    codes, levels = _factorized(labels)
    if not levels.size:
        raise ValueError("Every label in by is missing. Give the times to analyse a label.")
    if np.median(np.bincount(codes[codes >= 0])) < _FEWEST_TIMES:
        raise ValueError(
            f"by has {levels.size:,} different labels for {n_steps:,} steps, which leaves too few "
            "times for each. Use a few labels that many times share, such as seasons or eras."
        )
    if labels.name is None or safe_name(labels.name) in {*taken, safe_name(dim)}:
        has = "no name" if labels.name is None else f"the name {labels.name!r}, which is in use"
        raise ValueError(
            f"The labels in by have {has}, and their dimension in the result needs one of its "
            "own. Name them, as in by=labels.rename('era')."
        )
    return TimeLabels(safe_name(labels.name), levels, codes)
