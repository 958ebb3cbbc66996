"""Models A and B, in discrete time."""

import numpy as np
from numpy.typing import ArrayLike

from xr_mvjrqa._base.checks import Seed, generator, real_number, whole_number
from xr_mvjrqa._base.public import entry_point
from xr_mvjrqa._base.settings import check_bytes
from xr_mvjrqa.models._compiled import iterate_maps
from xr_mvjrqa.models._sweep import Sweep, Systems, numbers, ranges


@entry_point
def linear(coupling: ArrayLike, *, trials: int = 100, n: int = 100, rng: Seed = None) -> Systems:
    """Model A: white noise that feeds two correlated noisy channels.

    With four independent standard normal series e₁ … e₄ and coupling k::

        x₁ = e₁        y₁ = k·x₁ + e₂ + e₄        y₂ = k·x₁ + e₃ + e₄

    Parameters
    ----------
    coupling : float or sequence of float
        The weight k. A number gives a scalar coordinate, a sequence a dimension.
    trials : int
        Independent runs. A trial has the same e₁ … e₄ at every coupling.
    n : int
        Samples in each run.
    rng : int, numpy.random.Generator or None
        Seed or source of the random numbers.

    Returns
    -------
    x, y : xarray.DataArray
        The driver (``x1``) and the driven system (``y1``, ``y2``), each on
        ``(coupling, trial, time, channel)``.

    Examples
    --------
    >>> from xr_mvjrqa import models
    >>> x, y = models.linear([0, 3], trials=10, rng=0)
    >>> dict(y.sizes)
    {'coupling': 2, 'trial': 10, 'time': 100, 'channel': 2}
    """
    sweep = Sweep.of("linear", coupling, trials, n, 3)
    series = sweep.allocate()
    noise = generator(rng).standard_normal((sweep.trials, sweep.n, 4))
    series[..., 0] = noise[..., 0]
    series[..., 1:] = sweep.couplings[:, None, None, None] * noise[..., :1]
    series[..., 1:] += noise[..., 1:3] + noise[..., 3:]
    return sweep.label(series, ["x1"], ["y1", "y2"])


@entry_point
def logistic(
    coupling: ArrayLike,
    *,
    trials: int = 100,
    n: int = 500,
    skip: int = 300,
    growth_rates: tuple[float, float] = (3.58, 3.6),
    x_on_y: float = 0.1,
    y_on_x: float = 0.0,
    period: float = 30,
    phase: float | None = None,
    initial: ArrayLike | None = None,
    initial_ranges: ArrayLike = ((0.2, 0.8), (0.2, 0.8)),
    dynamical_noise: float = 0.0,
    rng: Seed = None,
) -> Systems:
    """Model B: a cosine that modulates the growth of two coupled logistic maps.

    With coupling η and the signal H = cos(2π·t / period + phase)::

        x′ = x·[(r_x + η·H)·(1 − x) − β_xy·y]
        y′ = y·[(r_y + η·H)·(1 − y) − β_yx·x]

    The defaults are the values behind the paper's published data. Its text gives others:
    ``growth_rates=(3.65, 3.8), x_on_y=0.4``. The paper analyses this model with ``embed=2``.

    Parameters
    ----------
    coupling : float or sequence of float
        The strength η. A number gives a scalar coordinate, a sequence a dimension.
    trials : int
        Independent runs. A trial has the same start, phase and noise at every coupling.
    n : int
        Samples kept in each run.
    skip : int
        Samples dropped before those that are kept. With 0, the initial state is the first sample.
    growth_rates : (float, float)
        r_x and r_y.
    x_on_y : float
        β_yx: how strongly the map x holds y back.
    y_on_x : float
        β_xy: how strongly the map y holds x back.
    period : float
        The signal's period, in steps.
    phase : float, optional
        The signal's phase at the initial state, in radians. Random by default.
    initial : (float, float), optional
        The (x, y) from which every trial starts. Random by default.
    initial_ranges : two (low, high) pairs
        The ranges from which x and y are drawn uniformly when ``initial`` is not given.
    dynamical_noise : float
        SD of the Gaussian noise added to x and y at each step. The signal has none.
    rng : int, numpy.random.Generator or None
        Seed or source of the random numbers.

    Returns
    -------
    x, y : xarray.DataArray
        The driver (``H``) and the driven maps (``x``, ``y``), each on
        ``(coupling, trial, time, channel)``.

    Raises
    ------
    ValueError
        If a run diverges, which for these maps means leaving the interval from 0 to 1.

    Examples
    --------
    >>> from xr_mvjrqa import models
    >>> signal, maps = models.logistic(0.04, trials=10, rng=0)
    >>> dict(maps.sizes)
    {'trial': 10, 'time': 500, 'channel': 2}
    """
    sweep = Sweep.of("logistic", coupling, trials, n, 3)
    n_steps = whole_number("skip", skip, 0) + sweep.n
    growth = numbers("growth_rates", growth_rates, (2,), "the two numbers (r_x, r_y)")
    competition = np.array(
        [real_number("y_on_x", y_on_x, None), real_number("x_on_y", x_on_y, None)]
    )
    period = real_number("period", period)
    if period == 0:
        raise ValueError("period must be above 0. For maps without a signal, pass coupling=0.")
    noise = real_number("dynamical_noise", dynamical_noise)
    low, high = ranges("initial_ranges", initial_ranges, "xy")
    series = sweep.allocate()
    check_bytes(f"A run of {n_steps} steps", 16 * n_steps, "Lower n or skip.", 48 * n_steps)
    sweep.check_steps(n_steps, 3 * sweep.couplings.size, "n or skip")

    random = generator(rng)
    starts = random.uniform([*low, 0], [*high, 2 * np.pi], size=(sweep.trials, 3))
    if initial is not None:
        starts[:, :2] = numbers("initial", initial, (2,), "the two numbers (x, y)")
    if phase is not None:
        starts[:, 2] = real_number("phase", phase, None)

    # The remainder makes the signal repeat exactly, however long the run.
    angle = 2 * np.pi * (np.arange(n_steps) % period) / period
    for trial, start in enumerate(starts):
        kicks = random.normal(0, noise, (n_steps, 2)) if noise else np.zeros((n_steps, 2))
        signal = np.cos(angle + start[2])
        iterate_maps(growth, competition, sweep.couplings, start, signal, kicks, series, trial)

    maps = series[..., 1:]
    sweep.refuse_diverged(
        (maps >= 0) & (maps <= 1),
        "a map left the interval from 0 to 1",
        "Lower coupling, dynamical_noise, growth_rates or x_on_y, and start inside the interval.",
    )
    return sweep.label(series, ["H"], ["x", "y"])
