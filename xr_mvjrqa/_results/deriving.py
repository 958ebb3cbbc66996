"""What the calls that turn one result into another share: running a job, and the labels."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from xr_mvjrqa._base.version import FORMAT, __version__
from xr_mvjrqa._engine.jobs.analysis import Job
from xr_mvjrqa._inference.solve import run_job
from xr_mvjrqa._labels.diagnosis import Check, Findings
from xr_mvjrqa._labels.provenance import with_step
from xr_mvjrqa._labels.variables import attributes
from xr_mvjrqa._netcdf.conversion import safe_attrs, safe_coords, safe_name

# Values in the largest work array.
SLAB = 2**19
SURROGATE = "surrogate"


def run_over(
    job: Job, dims: Sequence[Hashable], operands: Mapping[str, xr.Variable], *checks: Check
) -> Findings:
    """The job's outputs for each element of ``dims``, with which every operand begins."""
    sizes = dict(zip(dims, next(iter(operands.values())).shape, strict=False))
    return run_job(job, sizes, {name: values.data for name, values in operands.items()}, checks)


def split_draws(draws: xr.Variable) -> tuple[xr.Variable, xr.Variable]:
    """The observed values, and their surrogates along the dimension of that name."""
    null = xr.Variable((*draws.dims[:-1], SURROGATE), draws.data[..., 1:])
    return draws[..., 0], null


def refuse_empty(values: xr.Variable) -> None:
    for dim, size in values.sizes.items():
        if not size:
            raise ValueError(f"The result is empty along {dim!r}. Check what was selected.")


def described(name: str, values: xr.Variable, **attrs: Any) -> xr.Variable:
    return xr.Variable(values.dims, values.data, attributes(name) | attrs)


def recorded(dims: Sequence[Hashable]) -> Any:
    """Dimensions as the value of an attribute."""
    return dims[0] if len(dims) == 1 else list(dims)


def continued(result: xr.Dataset, record: Mapping[str, Any]) -> dict[Hashable, Any]:
    """The attributes less an earlier correction's, with a call's record and its line of history."""
    earlier = {k: v for k, v in result.attrs.items() if not str(k).startswith("correct_")}
    call = next(iter(record)).partition("_")[0]
    options = {k.removeprefix(f"{call}_"): v for k, v in record.items() if k != f"{call}_version"}
    history = with_step(result.attrs.get("history"), call, options)
    return {**earlier, **safe_attrs({**record, "history": history})}


def derived(
    result: xr.Dataset, variables: Mapping[Hashable, xr.Variable], attrs: Mapping[str, Any]
) -> xr.Dataset:
    """New variables with the labels and the record of ``result``, less that of ``p_corrected``."""
    kept = {dim for variable in variables.values() for dim in variable.dims}
    coords = {k: v for k, v in result.coords.variables.items() if kept.issuperset(v.dims)}
    header = {"mvjrqa_format": FORMAT, "mvjrqa_version": __version__}
    return xr.Dataset(
        {
            safe_name(name): ([safe_name(dim) for dim in v.dims], v.data, safe_attrs(v.attrs))
            for name, v in variables.items()
        },
        safe_coords(coords),
        safe_attrs(header | continued(result, attrs)),
    )
