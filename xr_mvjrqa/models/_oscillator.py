"""Sampling a chaotic flow together with the harmonic oscillator that it drives."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from xr_mvjrqa._base.checks import real_number, whole_number
from xr_mvjrqa.models._arguments import as_written
from xr_mvjrqa.models._compiled import integrate
from xr_mvjrqa.models._sweep import Sweep, Systems

MAX_STEP = 0.01
# Beyond this many radians a step, Runge–Kutta quietly damps the oscillator.
MAX_TURN = 0.3
# Values computed in one compiled call: bounds the memory, and lets Ctrl-C through.
BLOCK = 2**20


@dataclass(frozen=True)
class Driver:
    """One of the flows that ``integrate`` knows, with its parameters and channel names."""

    flow: int
    parameters: NDArray[np.float64]
    channels: Sequence[str]


def drive_oscillator(
    sweep: Sweep,
    driver: Driver,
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
    rows = max(1, BLOCK // (size + 2 * n_couplings))
    for trial, start in enumerate(starts):
        state = np.concatenate([start[:size], np.tile(start[size:], n_couplings)])
        for first in range(0, n_steps, rows):
            path = np.empty((min(rows, n_steps - first), state.size))
            shape = (len(path), size + 2)
            kicks = random.normal(0, kick, shape) if kick else np.zeros(shape)
            integrate(
                driver.flow, driver.parameters, spring, sweep.couplings, step, kicks, state, path
            )
            sample = max(skip, -(-first // substeps))
            kept = path[sample * substeps - first :: substeps]
            target = series[:, trial, sample - skip : sample - skip + len(kept)]
            target[..., :size] = kept[:, :size]
            target[..., size:] = kept[:, size:].reshape(-1, n_couplings, 2).swapaxes(0, 1)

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
    substeps = max(1, math.ceil(dt / MAX_STEP - 1e-9))
    if math.sqrt(spring) * dt / substeps > MAX_TURN:
        raise ValueError(
            f"spring_constant={spring:g} is too stiff for steps of {dt / substeps:g}: the "
            f"oscillator would decay or diverge. Take dt below {MAX_TURN / math.sqrt(spring):.2g}."
        )
    return substeps
