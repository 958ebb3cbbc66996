"""Reads the valid range of CF, and judges whether it still describes the values.

xarray keeps attributes through arithmetic, so anomalies often carry the range of the raw data.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xr_mvjrqa._base.warn import MissingDataWarning, Notice

RANGE_ATTRS = ("valid_range", "valid_min", "valid_max")
_FEW_CODES = 5


class Limits(NamedTuple):
    low: float
    high: float
    from_file: bool
    wrap: float  # what negative values lack, where unsigned ones are still stored with a sign

    def unsigned(self, values: np.ndarray) -> np.ndarray:
        return np.where(values < 0, values + self.wrap, values) if self.wrap else values

    def beyond(self, values: np.ndarray) -> np.ndarray:
        values = self.unsigned(values)
        return (values < np.float64(self.low)) | (values > np.float64(self.high))


def packing(described: Mapping[Any, Any]) -> tuple[float, float] | None:
    """The scale and the offset that unpack stored values."""
    if "scale_factor" not in described and "add_offset" not in described:
        return None
    scale, offset = described.get("scale_factor", 1), described.get("add_offset", 0)
    return float(np.ravel(scale)[0]), float(np.ravel(offset)[0])


def read_limits(
    attrs: Mapping[Any, Any], encoding: Mapping[Any, Any], dtype: np.dtype
) -> Limits | None:
    """The declared range in the units of the values as they are held, if it can be read."""
    if not any(name in attrs for name in RANGE_ATTRS):
        return None
    stored = np.dtype(encoding.get("dtype", dtype))
    unsigned = str({**encoding, **attrs}.get("_Unsigned")).lower() == "true" and stored.kind == "i"
    wrap = 256.0**stored.itemsize * unsigned
    given: list[Any] = [attrs.get("valid_min"), attrs.get("valid_max")]
    try:
        if (both := attrs.get("valid_range")) is not None:
            given = both.replace(",", " ").split() if isinstance(both, str) else [*np.ravel(both)]
        ends = np.array([-np.inf, np.inf])
        for at, end in zip((0, 1), given, strict=True):
            if end is not None:
                ends[at] = float(np.ravel(end)[0])
        undone, pending = packing(encoding), packing(attrs)
    except (TypeError, ValueError, IndexError):
        return None
    # CF gives the range in the stored type. Files that use another mean unpacked values.
    kinds = {np.asarray(end).dtype.kind for end in given if end is not None}
    packed = stored.kind == "f" or kinds <= set("iu")
    if packed and wrap:
        ends = np.where(ends < 0, ends + wrap, ends)
    if not ends[0] <= ends[1]:
        return None
    # Rounding must not cost the values that lie on a limit.
    slack = np.array([-1, 1]) * (0.5 if stored.kind in "iu" else 0)
    if undone and packed:
        ends = (ends + slack) * undone[0] + undone[1]
    elif undone:
        ends = ends + slack * abs(undone[0])
    elif pending and not packed:
        ends = np.sort((ends - pending[1]) / pending[0]) + slack
    low, high = np.sort(ends).tolist()
    if stored.kind == "f":
        low, high = low - abs(low) * 2.0**-23, high + abs(high) * 2.0**-23
    return Limits(low, high, "source" in encoding, wrap * ("_Unsigned" in attrs))


class Survey(NamedTuple):
    """What one block holds."""

    n_within: int
    n_beyond: int
    ends: tuple[float, float]  # of the values within the range
    nearest: tuple[float, float]  # of those below it and above it
    distinct: list[float]  # the first few of those beyond it


def survey(limits: Limits, values: np.ndarray) -> Survey:
    beyond, values = limits.beyond(values), limits.unsigned(values)
    within, outside = values[~beyond & ~np.isnan(values)], values[beyond].astype(float)
    ends = (float(within.min()), float(within.max())) if within.size else (np.inf, -np.inf)
    below = outside.max(where=outside < limits.low, initial=-np.inf)
    above = outside.min(where=outside > limits.high, initial=np.inf)
    distinct = np.unique(outside)[: _FEW_CODES + 1].tolist()
    return Survey(within.size, outside.size, ends, (below, above), distinct)


def judge(limits: Limits, name: str, blocks: Sequence[Survey]) -> tuple[bool, list[Notice]]:
    """Whether values beyond the range are missing, and any doubt about that."""
    n_within, n_beyond = sum(b.n_within for b in blocks), sum(b.n_beyond for b in blocks)
    n_distinct = len({value for b in blocks for value in b.distinct})
    if not n_beyond or not n_within:
        return n_distinct <= 1, []
    low, high = min(b.ends[0] for b in blocks), max(b.ends[1] for b in blocks)
    gap = min(low - max(b.nearest[0] for b in blocks), min(b.nearest[1] for b in blocks) - high)
    few = n_beyond < n_within / 2
    codes = n_distinct <= min(_FEW_CODES, n_beyond / 2)
    if codes or gap > (high - low) / 4 or (few and limits.from_file):
        return True, []
    if not few and not limits.from_file:
        return False, []
    message = (
        f"{name} has {n_beyond:,} of {n_beyond + n_within:,} values beyond the valid range in its "
        f"attributes, {limits.low:.6g} to {limits.high:.6g}, and close to the others. "
        + ("They count as missing values. " if few else "They are so many that they are kept. ")
        + "If the range dates from before a change of units or the taking of anomalies, delete "
        "valid_range, valid_min and valid_max from .attrs. If it holds, mask them with .where()."
    )
    return few, [Notice(f"valid range of {name}", message, MissingDataWarning)]
