"""The models' compiled loops.

They share a file because Numba's cache does not notice a changed callee in another one.
"""

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from xr_mvjrqa._kernels.jit import kernel

LORENZ = 0
LORENZ96 = 1


@kernel
def iterate_maps(
    growth: NDArray[np.float64],
    competition: NDArray[np.float64],
    couplings: NDArray[np.float64],
    start: NDArray[np.float64],
    signal: NDArray[np.float64],
    kicks: NDArray[np.float64],
    out: NDArray[np.float64],
    trial: int,
) -> None:
    """Fill ``out[:, trial]`` with (signal, x, y); the samples that do not fit are the first."""
    skip = signal.size - out.shape[2]
    for c in range(couplings.size):
        x, y = start[0], start[1]
        for t in range(signal.size):
            if t >= skip:
                out[c, trial, t - skip, 0] = signal[t]
                out[c, trial, t - skip, 1] = x
                out[c, trial, t - skip, 2] = y
            push = couplings[c] * signal[t]
            x, y = (
                x * ((growth[0] + push) * (1 - x) - competition[0] * y) + kicks[t, 0],
                y * ((growth[1] + push) * (1 - y) - competition[1] * x) + kicks[t, 1],
            )


@register_jitable
def _velocity(
    flow: int,
    parameters: NDArray[np.float64],
    spring: float,
    couplings: NDArray[np.float64],
    state: NDArray[np.float64],
    out: NDArray[np.float64],
) -> None:
    """The time derivative of the driver's variables, followed by (u, v) for each coupling."""
    size = len(state) - 2 * couplings.size
    if flow == LORENZ:
        x, y, z = state[0], state[1], state[2]
        out[0] = parameters[0] * (y - x)
        out[1] = x * (parameters[1] - z) - y
        out[2] = x * y - parameters[2] * z
    else:
        for k in range(size):
            advection = (state[(k + 1) % size] - state[(k - 2) % size]) * state[(k - 1) % size]
            out[k] = advection - state[k] + parameters[0]
    for c in range(couplings.size):
        u = size + 2 * c
        out[u] = state[u + 1]
        out[u + 1] = couplings[c] * state[0] * state[0] - spring * state[u]


@kernel
def integrate(
    flow: int,
    parameters: NDArray[np.float64],
    spring: float,
    couplings: NDArray[np.float64],
    step: float,
    kicks: NDArray[np.float64],
    state: NDArray[np.float64],
    path: NDArray[np.float64],
) -> None:
    """Advance ``state`` by one Runge–Kutta step and one kick for each row of ``path``.

    A row holds the state before its step. The driver does not feel the oscillator, so one
    driver serves the oscillators of all couplings, and they share their kicks. As plain Python, it
    also takes ``kicks``, ``state`` and ``path`` with a last axis of trials.
    """
    size = len(state) - 2 * couplings.size
    probe, slope = np.empty(state.shape), np.empty(state.shape)
    for t in range(path.shape[0]):
        for k in range(len(state)):
            path[t, k] = probe[k] = state[k]
        for stage in range(4):
            _velocity(flow, parameters, spring, couplings, probe, slope)
            reach = step if stage == 2 else step / 2
            share = step / 6 if stage == 0 or stage == 3 else step / 3
            for k in range(len(state)):
                state[k] += share * slope[k]
                probe[k] = path[t, k] + reach * slope[k]
        for k in range(len(state)):
            state[k] += kicks[t, k if k < size else size + (k - size) % 2]
