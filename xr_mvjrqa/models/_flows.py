"""Models C and D, in continuous time: a chaotic flow that drives a harmonic oscillator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xr_mvjrqa._base.checks import Seed, generator, real_number, whole_number
from xr_mvjrqa._base.public import entry_point
from xr_mvjrqa._engine.compiling import spend_on_numpy
from xr_mvjrqa.models._compiled import LORENZ, LORENZ96, integrate
from xr_mvjrqa.models._sweep import Sweep, Systems, as_written, numbers, ranges

_MAX_STEP = 0.01
# Beyond this many radians a step, Runge–Kutta quietly damps the oscillator.
_MAX_TURN = 0.3
# Values computed in one compiled call: bounds the memory, and lets Ctrl-C through.
_BLOCK = 2**20
# Counted for each variable.
_MOST_STEPS_IN_NUMPY = 2**15


@dataclass(frozen=True)
class _Driver:
    """One of the flows that ``integrate`` knows, with its parameters and channel names."""

    flow: int
    parameters: NDArray[np.float64]
    channels: Sequence[str]


@entry_point
def lorenz(
    coupling: ArrayLike,
    *,
    trials: int = 100,
    n: int = 500,
    skip: int = 100,
    dt: float = 0.01,
    sigma: float = 10.0,
    rho: float = 28.0,
    beta: float = 8 / 3,
    spring_constant: float = 10.0,
    initial: ArrayLike | None = None,
    initial_ranges: ArrayLike = ((-10, 10), (-10, 10), (0, 40), (-10, 10), (-20, 20)),
    dynamical_noise: float = 0.0,
    rng: Seed = None,
) -> Systems:
    """Model C: the Lorenz system driving a harmonic oscillator.

    With coupling c and spring constant k::

        dx/dt = σ·(y − x)          du/dt = v
        dy/dt = x·(ρ − z) − y      dv/dt = −k·u + c·x²
        dz/dt = x·y − β·z

    Parameters
    ----------
    coupling : float or sequence of float
        The strength c. A number gives a scalar coordinate, a sequence a dimension.
    trials : int
        Independent runs. A trial has the same start and noise at every coupling.
    n : int
        Samples kept in each run.
    skip : int
        Samples dropped before those that are kept. With 0, the initial state is the first sample.
    dt : float
        The sampling interval. Fourth-order Runge–Kutta covers it in steps of at most 0.01.
    sigma : float
        The Lorenz system's σ.
    rho : float
        The Lorenz system's ρ.
    beta : float
        The Lorenz system's β.
    spring_constant : float
        The oscillator's k.
    initial : five floats, optional
        The (x, y, z, u, v) from which every trial starts. Random by default.
    initial_ranges : five (low, high) pairs
        The ranges from which x, y, z, u and v are drawn uniformly when ``initial`` is not given.
    dynamical_noise : float
        SD, per √(time unit), of the Gaussian noise added to all five variables.
    rng : int, numpy.random.Generator or None
        Seed or source of the random numbers.

    Returns
    -------
    x, y : xarray.DataArray
        The driver (``x``, ``y``, ``z``) and the oscillator (``u``, ``v``), each on
        ``(coupling, trial, time, channel)``.

    Raises
    ------
    ValueError
        If a run diverges.

    Examples
    --------
    >>> from xr_mvjrqa import models
    >>> x, y = models.lorenz([0, 0.1, 0.2], trials=10, rng=0)
    >>> dict(x.sizes)
    {'coupling': 3, 'trial': 10, 'time': 500, 'channel': 3}
    """
    sweep = Sweep.of("lorenz", coupling, trials, n, 5)
    parameters = [real_number("sigma", sigma), real_number("rho", rho), real_number("beta", beta)]
    low, high = ranges("initial_ranges", initial_ranges, "xyzuv")
    random = generator(rng)
    starts = random.uniform(low, high, size=(sweep.trials, 5))
    if initial is not None:
        starts[:] = numbers("initial", initial, (5,), "the five numbers (x, y, z, u, v)")
    return _drive_oscillator(
        sweep,
        _Driver(LORENZ, np.array(parameters), ["x", "y", "z"]),
        starts,
        random,
        skip=skip,
        dt=dt,
        spring_constant=spring_constant,
        dynamical_noise=dynamical_noise,
    )


@entry_point
def lorenz96(
    coupling: ArrayLike,
    *,
    trials: int = 100,
    n: int = 500,
    skip: int = 100,
    dt: float = 0.01,
    size: int = 5,
    forcing: float = 8.0,
    spring_constant: float = 10.0,
    initial: ArrayLike | None = None,
    initial_mean: float = 1.0,
    initial_sd: float = 0.01,
    oscillator_ranges: ArrayLike = ((-10, 10), (-20, 20)),
    dynamical_noise: float = 0.0,
    rng: Seed = None,
) -> Systems:
    """Model D: the Lorenz-96 system driving a harmonic oscillator.

    With coupling κ, spring constant k, forcing F, and the index j running round a ring::

        dx_j/dt = (x_{j+1} − x_{j−2})·x_{j−1} − x_j + F      du/dt = v
                                                             dv/dt = −k·u + κ·x₁²

    Parameters
    ----------
    coupling : float or sequence of float
        The strength κ. A number gives a scalar coordinate, a sequence a dimension.
    trials : int
        Independent runs. A trial has the same start and noise at every coupling.
    n : int
        Samples kept in each run.
    skip : int
        Samples dropped before those that are kept. With 0, the initial state is the first sample.
    dt : float
        The sampling interval. Fourth-order Runge–Kutta covers it in steps of at most 0.01.
    size : int
        Variables on the ring, at least 4. The paper uses 5 and 16.
    forcing : float
        The constant F.
    spring_constant : float
        The oscillator's k.
    initial : ``size + 2`` floats, optional
        The (x₁, x₂, …, u, v) from which every trial starts. Random by default.
    initial_mean : float
        The mean of the normal distribution from which each x_j starts, without ``initial``.
    initial_sd : float
        The SD of that distribution.
    oscillator_ranges : two (low, high) pairs
        The ranges from which u and v are drawn uniformly when ``initial`` is not given.
    dynamical_noise : float
        SD, per √(time unit), of the Gaussian noise added to every variable, u and v included.
    rng : int, numpy.random.Generator or None
        Seed or source of the random numbers.

    Returns
    -------
    x, y : xarray.DataArray
        The driver (``x1``, ``x2``, …) and the oscillator (``u``, ``v``), each on
        ``(coupling, trial, time, channel)``.

    Raises
    ------
    ValueError
        If a run diverges.

    Examples
    --------
    >>> from xr_mvjrqa import models
    >>> x, y = models.lorenz96(0.2, size=16, trials=10, rng=0)
    >>> x.sizes["channel"], y.sizes["channel"]
    (16, 2)
    """
    size = whole_number("size", size, 4)
    sweep = Sweep.of("lorenz96", coupling, trials, n, size + 2)
    parameters = [real_number("forcing", forcing, None)]
    mean = real_number("initial_mean", initial_mean, None)
    sd = real_number("initial_sd", initial_sd)
    low, high = ranges("oscillator_ranges", oscillator_ranges, "uv")
    random = generator(rng)
    # Drawn trial by trial, so that asking for more trials leaves the first ones as they were.
    starts = np.array(
        [[*random.normal(mean, sd, size), *random.uniform(low, high)] for _ in range(sweep.trials)]
    )
    if initial is not None:
        form = f"{size + 2} numbers (x1 to x{size}, then u and v)"
        starts[:] = numbers("initial", initial, (size + 2,), form)
    return _drive_oscillator(
        sweep,
        _Driver(LORENZ96, np.array(parameters), [f"x{j + 1}" for j in range(size)]),
        starts,
        random,
        skip=skip,
        dt=dt,
        spring_constant=spring_constant,
        dynamical_noise=dynamical_noise,
    )


def _drive_oscillator(
    sweep: Sweep,
    driver: _Driver,
    starts: NDArray[np.float64],
    random: np.random.Generator,
    *,
    skip: int,
    dt: float,
    spring_constant: float,
    dynamical_noise: float,
) -> Systems:
    """Run every trial from its row of ``starts``: the driver's variables, then u and v."""
    skip = whole_number("skip", skip, 0)
    spring = real_number("spring_constant", spring_constant)
    real_number("dt", dt)
    dt = as_written(dt)
    substeps = _substeps(dt, spring)
    step = dt / substeps
    kick = real_number("dynamical_noise", dynamical_noise) * math.sqrt(step)

    size, n_couplings = len(driver.channels), sweep.couplings.size
    series = sweep.allocate()
    n_steps = (skip + sweep.n - 1) * substeps + 1
    sweep.check_steps(n_steps, size + 2 * n_couplings, "n, skip or dt")
    rows = max(1, _BLOCK // (size + 2 * n_couplings))
    width = size + 2 * n_couplings
    # A short run takes all its trials at once in NumPy, which is quicker than compiling.
    is_short = n_steps * width <= min(_MOST_STEPS_IN_NUMPY, 4 * _BLOCK // len(starts))
    at_once = is_short and n_steps <= rows and spend_on_numpy(n_steps * width * 1e-6)
    advance = getattr(integrate, "py_func", integrate) if at_once else integrate
    for trial in [slice(None)] if at_once else range(len(starts)):
        start = starts[trial]
        state = np.concatenate([start[..., :size], np.tile(start[..., size:], n_couplings)], -1)
        for first in range(0, n_steps, rows):
            path = np.empty((*start.shape[:-1], min(rows, n_steps - first), width))
            shape = (*path.shape[:-1], size + 2)
            kicks = random.normal(0, kick, shape) if kick else np.zeros(shape)
            arrays = [np.moveaxis(a, 0, -1) if at_once else a for a in (kicks, state, path)]
            with np.errstate(all="ignore"):
                advance(driver.flow, driver.parameters, spring, sweep.couplings, step, *arrays)
            sample = max(skip, -(-first // substeps))
            kept = path[..., sample * substeps - first :: substeps, :]
            target = series[:, trial, sample - skip : sample - skip + kept.shape[-2]]
            target[..., :size] = kept[..., :size]
            oscillators = kept[..., size:].reshape(*kept.shape[:-1], n_couplings, 2)
            target[..., size:] = np.moveaxis(oscillators, -2, 0)
    sweep.refuse_diverged(
        np.isfinite(series),
        "its values overflowed",
        "Lower dynamical_noise or the parameters, start nearer the attractor, "
        f"or take dt below {step:g}.",
    )
    return sweep.label(series, driver.channels, ["u", "v"], dt)


def _substeps(dt: float, spring: float) -> int:
    """How many steps of the integrator make up one sampling interval."""
    if dt == 0:
        raise ValueError("dt, the sampling interval, must be above 0.")
    # 0.07 / 0.01 is a hair above 7.
    substeps = max(1, math.ceil(min(dt / _MAX_STEP, 1e300) - 1e-9))
    if math.sqrt(spring) * dt / substeps > _MAX_TURN:
        raise ValueError(
            f"spring_constant={spring:g} is too stiff for steps of {dt / substeps:g}: the "
            f"oscillator would decay or diverge. Take dt below {_MAX_TURN / math.sqrt(spring):.2g}."
        )
    return substeps
