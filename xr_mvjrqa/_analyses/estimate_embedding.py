"""Suggests ``delay`` and ``embed`` for one system."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import whole_number
from xr_mvjrqa._base.public import public
from xr_mvjrqa._base.settings import MAX_DIMENSIONS, MAX_LAGS, MAX_STEPS, check_bytes, check_count
from xr_mvjrqa._base.warn import MissingDataWarning, Notice
from xr_mvjrqa._engine.jobs.embedding import FEW_FALSE, FEWEST_STATES, Embedding
from xr_mvjrqa._inference.solve import run_job
from xr_mvjrqa._labels.diagnosis import Findings
from xr_mvjrqa._labels.durations import Samples, takes_durations
from xr_mvjrqa._labels.options import (
    Channels,
    Data,
    StateArgs,
    ThresholdArgs,
    parse_options,
)
from xr_mvjrqa._labels.problem import Problem
from xr_mvjrqa._labels.result import global_attrs
from xr_mvjrqa._labels.systems import ChannelNames, System
from xr_mvjrqa._labels.variables import attributes

# Each variable, with the dimensions that it has beyond the broadcast ones.
_VARIABLES = {
    "delay": (),
    "embed": (),
    "n_states": (),
    "mutual_information": ("lag",),
    "false_neighbours": ("dimension",),
}


def _check_system(system: System, job: Embedding, dim: Hashable) -> None:
    if system.categorical.any():
        raise ValueError(
            f"{system.channel_names.describe(int(system.categorical.argmax()))} holds categories, "
            "which have no nearer or further neighbours. Leave it out, or choose embed as the "
            "length of the sequences that should match."
        )
    needed = FEWEST_STATES + (job.delay or 1)
    if job.n_steps < needed:
        at_delay = f" at delay={job.delay}" if job.delay else ""
        raise ValueError(
            f"The dimension {dim!r} has {job.n_steps} samples, but an estimate{at_delay} needs at "
            f"least {needed}. Use a longer series, or embed=1."
        )
    # Lags and dimensions beyond the reach of the series are only filled with NaN.
    n_lags, n_dimensions = min(job.max_delay, job.n_steps // 4), min(job.max_embed, job.n_steps)
    for what, tried, most in (
        ("lags", n_lags, MAX_LAGS),
        ("dimensions", n_dimensions, MAX_DIMENSIONS),
    ):
        name = "max_delay" if what == "lags" else "max_embed"
        check_count(what, tried, most, f"Use a smaller {name}")
        check_count(what, getattr(job, name), MAX_STEPS, f"Use a smaller {name}")
    check_bytes(
        f"One recording ({job.n_steps:,} steps of {job.n_channels * job.max_embed:,} coordinates)",
        8 * job.n_steps * job.n_channels * job.max_embed,
        "Use fewer steps or channels, or a smaller max_embed",
        peak=24 * job.n_steps * job.n_channels * n_dimensions,
    )


def _check_estimates(channels: ChannelNames, variables: Findings) -> Iterator[Notice]:
    arrays = {name: variable.values for name, variable in variables.items()}
    failed = np.isnan(arrays["embed"])

    def among(concerned: np.ndarray) -> str:
        return f" in {concerned.sum():,} of {failed.size:,} recordings" if failed.ndim else ""

    if failed.any():
        yield Notice(
            "no estimate",
            f"The estimate is NaN{among(failed)}: they are constant, or have too few complete "
            "steps (see n_states).",
            MissingDataWarning,
        )
    if (thinned := (arrays["lost"] > 0.5) & ~failed).any():
        worst_channel = channels.describe(
            int(np.bincount(arrays["worst_channel"][thinned]).argmax())
        )
        yield Notice(
            "missing data",
            f"Missing values took over half of the steps{among(thinned)}; see n_states. Most to "
            f"blame is {worst_channel}. Dropping a patchy channel brings steps back.",
            MissingDataWarning,
        )
    if (slow := ~arrays["delay_found"] & ~failed).any():
        yield Notice(
            "no delay",
            f"The mutual information has no clear minimum and does not fall to 1/e{among(slow)}, "
            "so delay is where it is lowest. Use a larger max_delay or a longer series, remove a "
            "trend, or give delay.",
        )
    lowest = np.fmin.reduce(arrays["false_neighbours"], axis=-1)
    if (noisy := lowest >= FEW_FALSE).any():
        yield Notice(
            "no embed",
            f"False neighbours never fall below {FEW_FALSE:.0%}{among(noisy)} (at best "
            f"{lowest[noisy].min():.1%}), so embed is where they are fewest. Noise and short "
            "series do this: look at false_neighbours, and take the dimension where it levels off.",
        )


@public()
@takes_durations
def estimate_embedding(
    x: Data,
    *,
    delay: Samples | None = None,
    max_delay: Samples = 50,
    max_embed: int = 10,
    dim: Hashable = "time",
    channel: Channels = "channel",
) -> xr.Dataset:
    """Estimate ``delay`` from mutual information, and ``embed`` from false nearest neighbours.

    ``delay`` is the first clear minimum of the binned mutual information, averaged over the
    channels; failing that, the lag at which it falls to 1/e of its value at lag 0. ``embed`` is
    the first dimension with under 1% false neighbours, by Kennel's two criteria (ratio 10, size
    2) on z-scored channels; failing that, with a warning, the one with the fewest.

    Parameters
    ----------
    x : DataArray or Dataset
        A system of numbers; on the accessor, the object itself. NaN marks missing samples, and
        no state bridges a gap. Dask-backed input gives a lazy result.
    delay : int or duration, optional
        Use this delay instead of estimating one. Maps need ``delay=1``.
    max_delay : int or duration, default 50
        The longest lag to try, in samples.
    max_embed : int, default 10
        The most copies of each channel to try.

    Returns
    -------
    Dataset
        ``delay``, ``embed``, ``n_states`` (the complete time steps), ``mutual_information``
        along ``lag`` and ``false_neighbours`` along ``dimension``. A curve is NaN where the
        series is too short for it. One recording gives integers, or an error if it is constant
        or too short. With broadcast dimensions the estimates are floats, NaN for such recordings.

    Examples
    --------
    >>> import xr_mvjrqa
    >>> lorenz, oscillator = xr_mvjrqa.models.lorenz(0.2, trials=1, n=3000, dt=0.02, rng=0)
    >>> x = lorenz.isel(trial=0, channel=0)
    >>> estimate = x.mvjrqa.estimate_embedding()
    >>> int(estimate.embed)
    3
    >>> result = x.mvjrqa.joint(oscillator, embed=(estimate.embed, 1), delay=estimate.delay)
    """
    options = parse_options(StateArgs(dim, channel), ThresholdArgs(), systems=["x"])
    delay = None if delay is None else whole_number("delay", delay)
    limits = whole_number("max_delay", max_delay), whole_number("max_embed", max_embed)
    problem = Problem(
        {"x": x}, options, (*_VARIABLES, "lag", "dimension"), steps_matter_for="embedding"
    )
    system, shape = problem.systems[0], tuple(problem.sizes.values())
    job = Embedding(problem.n_steps, system.n_channels, delay, *limits, strict=not shape)
    _check_system(system, job, dim)

    sizes = problem.swept_sizes
    found = run_job(
        job, sizes, problem.operands(0), [partial(_check_estimates, system.channel_names)]
    )
    if job.strict:
        found = {**found} | {name: found[name].astype(int) for name in ("delay", "embed")}
    variables = {
        name: xr.Variable([*sizes, *own], found[name].data, attributes(name))
        for name, own in _VARIABLES.items()
    }
    lag = {"long_name": "lag, in samples", "units": "1"}
    coords: dict[Hashable, Any] = problem.coords | {
        "lag": ("lag", np.arange(job.max_delay + 1), lag),
        "dimension": ("dimension", np.arange(1, job.max_embed + 1), attributes("dimension")),
    }
    recorded = {"delay": delay, "max_delay": job.max_delay, "max_embed": job.max_embed}
    recorded_dims = {"dim": dim, "channel": list(options.channel)}
    attrs = global_attrs("estimate_embedding", problem, recorded | recorded_dims)
    return xr.Dataset(variables, coords, attrs)
