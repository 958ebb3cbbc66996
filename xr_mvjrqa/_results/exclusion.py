"""The paper's rule for leaving out observations whose rate missed its target."""

import xarray as xr

from xr_mvjrqa._base.checks import real_number
from xr_mvjrqa._base.warn import warn

# 0.035 − 0.02 is a hair above 0.015.
ROUNDING = 1e-12


def blank_missed(result: xr.Dataset, measures: xr.Dataset, exclude_beyond: float) -> xr.Dataset:
    """The measures, NaN wherever a system's rate is too far from the target in ``result``."""
    delta = real_number("exclude_beyond", exclude_beyond)
    if delta >= 1:
        raise ValueError(
            f"exclude_beyond is a fraction, like rr. For {delta:g} percentage points, "
            f"write {delta / 100:g}."
        )
    if "rr" not in result.coords:
        raise ValueError(
            "exclude_beyond needs a target rate, but this result has no coordinate 'rr'. "
            "Results made with radius= have none: leave exclude_beyond out."
        )

    within = result.get("within_tolerance")
    if within is not None and within.chunks is None and ((within > 0) & (within < 1)).any():
        warn(
            "This result is already an average, so exclude_beyond judges mean rates, and keeps "
            "the misses inside them. Mask before averaging, as in "
            "result.where(result.within_tolerance)."
        )

    def missed(name: str) -> xr.DataArray:
        if name not in result:
            raise ValueError(
                f"exclude_beyond needs the achieved rates, but {name!r} is missing. "
                "Summarise the whole result, and pick variables from the summary."
            )
        return abs(result[name] - result["rr"]) > delta + ROUNDING

    if "recurrence_rate" not in result:
        return measures.where(~(missed("rr_x") | missed("rr_y")))
    own = missed("recurrence_rate")
    if result.attrs.get("analysis") != "network":
        return measures.where(~own)

    if "source" not in own.dims or not result["target"].isin(result["source"]).all():
        raise ValueError(
            "exclude_beyond needs the rates at both ends of each link. "
            "Summarise the whole network, and select from the summary."
        )
    either = own | own.sel(source=result["target"]).drop_vars("source")
    per_system = ("recurrence_rate", "radius")
    return measures.assign(
        {name: m.where(~(own if name in per_system else either)) for name, m in measures.items()}
    )
