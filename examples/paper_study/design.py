"""Which models the study runs, at which couplings and rates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import xarray as xr

from xr_mvjrqa import models

RATES = (0.003, 0.006, 0.0125, 0.025, 0.05, 0.1, 0.2, 0.4, 0.8)
NOISE_LEVELS = (0, 0.01, 0.05, 0.1, 1)


def steps(last: float, step: float) -> np.ndarray:
    """From 0 to ``last``, both included."""
    return np.arange(round(last / step) + 1) * step


@dataclass(frozen=True)
class Model:
    """One model and the sweeps made with it."""

    name: str
    title: str
    simulate: Callable[..., tuple[xr.DataArray, xr.DataArray]]
    sync_couplings: np.ndarray
    jrci_couplings: tuple[float, ...]
    extreme_couplings: np.ndarray
    mdrqa_couplings: np.ndarray
    mdrqa_radius: float
    mdrqa_rr: float
    sync_rates: tuple[float, ...] = (0.01, 0.02, 0.05, 0.1)
    jrci_rates: tuple[float, ...] = RATES
    embed: int = 1


A = Model(
    "A",
    "A: linear",
    models.linear,
    sync_couplings=steps(10, 0.5),
    jrci_couplings=(0, 3, 6, 12),
    extreme_couplings=steps(100, 5),
    mdrqa_couplings=steps(10, 0.5),
    mdrqa_radius=0.6,
    mdrqa_rr=0.2,
)
# The signal repeats every 30 steps, so no radius gives it a rate below about 1/30.
B = Model(
    "B",
    "B: logistic maps",
    models.logistic,
    sync_couplings=steps(0.08, 0.005),
    jrci_couplings=(0, 0.02, 0.04, 0.08),
    extreme_couplings=steps(0.3, 0.02),
    mdrqa_couplings=steps(0.04, 0.002),
    mdrqa_radius=0.75,
    mdrqa_rr=0.06,
    sync_rates=(0.04, 0.06, 0.08, 0.1, 0.16),
    jrci_rates=(0.04, 0.06, 0.1, 0.16, 0.2, 0.4, 0.8),
    embed=2,
)
C = Model(
    "C",
    "C: Lorenz",
    models.lorenz,
    sync_couplings=steps(0.3, 0.025),
    jrci_couplings=(0, 0.1, 0.2, 0.4),
    extreme_couplings=steps(1.2, 0.05),
    mdrqa_couplings=steps(0.4, 0.02),
    mdrqa_radius=0.09,
    mdrqa_rr=0.005,
)
D = replace(
    C, name="D", title="D: Lorenz-96", simulate=models.lorenz96, sync_couplings=steps(0.4, 0.025)
)
D16 = replace(
    D, name="D16", title="Lorenz-96, 16 variables", simulate=partial(models.lorenz96, size=16)
)
B_TEXT = replace(
    B,
    name="B_text",
    title="B with the values in the paper's text",
    simulate=partial(models.logistic, growth_rates=(3.65, 3.8), x_on_y=0.4),
)
MAIN = (A, B, C, D)
VARIANTS = (D16, B_TEXT)


@dataclass(frozen=True)
class Size:
    """How much of the study to run: the trials, and every how-manieth coupling."""

    trials: int
    stride: int


FULL = Size(trials=100, stride=1)
QUICK = Size(trials=3, stride=12)
