"""Measurement noise."""

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import Seed, generator, real_number, suggestion
from xr_mvjrqa._base.public import entry_point
from xr_mvjrqa._base.settings import check_bytes


@entry_point
def add_noise(
    x: xr.DataArray, level: float, rng: Seed = None, *, dim: Hashable = "time"
) -> xr.DataArray:
    """Add Gaussian measurement noise in proportion to each channel's SD.

    Parameters
    ----------
    x : xarray.DataArray
        The clean series. Missing values stay missing.
    level : float
        The paper's ξ: the noise's SD over the sample SD of the channel, in each recording.
    rng : int, numpy.random.Generator or None
        Seed or source of the noise. Give two systems different seeds, or one Generator:
        the same seed can add the same noise to both, which couples them.
    dim : str
        The time dimension, along which the SD is taken.

    Returns
    -------
    xarray.DataArray
        A float64 copy of ``x`` with the noise added; lazy if ``x`` is.

    Examples
    --------
    >>> from xr_mvjrqa import models
    >>> x, _ = models.lorenz(0, trials=20, rng=0)
    >>> noisy = models.add_noise(x, 0.1, rng=1)
    >>> round(float(((noisy - x).std("time") / x.std("time")).mean()), 2)
    0.1
    """
    if not isinstance(x, xr.DataArray):
        raise TypeError(
            f"x must be a DataArray, not {type(x).__name__}. Pass one system or variable at a "
            "time, and wrap a plain array as xr.DataArray(values, dims=('time', 'channel'))."
        )
    if x.dtype.kind not in "iuf":
        raise TypeError(f"Noise can be added to real numbers only, but x holds {x.dtype}.")
    if dim not in x.dims:
        raise ValueError(
            f"x has no dimension {dim!r}, only {x.dims}. Name its time dimension with "
            f"dim=.{suggestion(dim, x.dims)}"
        )
    level = real_number("level", level)
    check_bytes("The noise", 8 * x.size, "Add it to a few recordings at a time.", 40 * x.size)

    clean = x.astype(np.float64)
    # By hand, since std() warns about dead channels. An infinity must not blank its channel.
    finite = clean.where(np.isfinite(clean))
    squares = ((finite - finite.mean([dim])) ** 2).sum([dim])
    sd = (squares / (finite.count([dim]) - 1).clip(min=1)) ** 0.5
    noise = xr.Variable(x.dims, generator(rng).standard_normal(x.shape))
    noisy = clean.variable + noise * (level * sd.variable)
    # A fresh array, so that no packed encoding of x rounds the noise away on saving.
    return xr.DataArray(noisy.data, coords=x.coords, dims=x.dims, name=x.name, attrs=x.attrs)
