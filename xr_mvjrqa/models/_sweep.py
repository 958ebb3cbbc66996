"""What the models share: checks of arguments, and the grid of couplings, trials and samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from xr_mvjrqa._base.checks import whole_number
from xr_mvjrqa._base.settings import (
    MAX_MODEL_STEPS,
    MAX_MODEL_VALUES,
    MAX_STEPS,
    check_bytes,
    check_count,
)

Systems: TypeAlias = tuple[xr.DataArray, xr.DataArray]


def numbers(name: str, value: Any, shape: tuple[int, ...] | None, form: str) -> NDArray[np.float64]:
    """Finite floats of the given shape (None for any); ``form`` describes them to the user."""
    message = f"{name} must be {form}, not {value!r}."
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(message) from None
    if array.dtype.kind not in "iuf":
        raise TypeError(message)
    if shape is not None and array.shape != shape:
        raise ValueError(message)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {value!r}.")
    return array.astype(np.float64)


def as_written(value: Any) -> float:
    """The decimal that a number stands for: 0.1 for a float32 0.1, not 0.10000000149."""
    number = np.asarray(value)[()]
    if not isinstance(number, np.float16 | np.float32):
        return float(number)
    # A product such as 3 × 0.025 can be a rounding step or two off.
    short = float(f"{number:.{np.finfo(number).precision}g}")
    near = abs(short - float(number)) <= 2 * abs(float(np.spacing(number)))
    return short if near else float(str(number))


def ranges(name: str, value: Any, variables: str) -> tuple[list[float], list[float]]:
    """The lows and the highs, from one pair for each of the one-letter ``variables``."""
    form = f"one (low, high) pair for each of {', '.join(variables)}"
    bounds = numbers(name, value, (len(variables), 2), form)
    if (bounds[:, 0] > bounds[:, 1]).any():
        raise ValueError(f"{name} must be {form}, with low first, not {value!r}.")
    return bounds[:, 0].tolist(), bounds[:, 1].tolist()


def _tidy(value: float) -> float:
    """A label without rounding error, so that ``.sel(coupling=0.075)`` finds 3 × 0.025."""
    return float(f"{value:.12g}")


@dataclass(frozen=True)
class Sweep:
    """The runs that one call of a model makes."""

    model: str
    couplings: NDArray[np.float64]
    scalar: bool
    trials: int
    n: int
    n_variables: int

    @classmethod
    def of(cls, model: str, coupling: Any, trials: int, n: int, n_variables: int) -> Self:
        """Check the arguments that all models share."""
        form = "a number or a flat, non-empty sequence of numbers"
        given = numbers("coupling", coupling, None, form)
        if given.ndim > 1 or given.size == 0:
            raise ValueError(f"coupling must be {form}, not {coupling!r}.")
        values = coupling if isinstance(coupling, list | tuple) else np.ravel(coupling)
        couplings = np.array([_tidy(as_written(value)) for value in values])
        if np.unique(couplings).size < couplings.size:
            raise ValueError(
                f"coupling repeats a value in {couplings.tolist()}. The values become labels, "
                "so give each once, and use trials= for repeats."
            )
        trials, n = whole_number("trials", trials), whole_number("n", n)
        size, way_out = (
            8 * couplings.size * trials * n * n_variables,
            "Simulate fewer couplings, trials or samples at a time",
        )
        # The systems are copied out of the runs, which need noise or a path beside them.
        check_bytes(
            f"A sweep of {couplings.size} couplings × {trials} trials × {n} samples",
            size,
            way_out,
            3 * size,
        )
        check_count("trials", trials, MAX_STEPS, way_out)
        check_count("variables", n_variables, MAX_STEPS, "Use a smaller size")
        return cls(model, couplings, given.ndim == 0, trials, n, n_variables)

    def check_steps(self, n_steps: int, n_values: int, options: str) -> None:
        """Refuse runs that would take hours. Each step of a trial computes ``n_values``."""
        check_count("steps in a run", n_steps, MAX_MODEL_STEPS, f"Lower {options}")
        total, way_out = self.trials * n_steps * n_values, f"Lower trials, {options}"
        check_count("values to compute", total, MAX_MODEL_VALUES, way_out)

    def allocate(self) -> NDArray[np.float64]:
        """An unfilled array on (coupling, trial, time, variable)."""
        return np.empty((self.couplings.size, self.trials, self.n, self.n_variables))

    def refuse_diverged(self, sound: NDArray[np.bool_], symptom: str, way_out: str) -> None:
        """Raise unless every value, on (coupling, trial, time, variable), is sound.

        Blanking the failed runs instead would bias every mean towards the survivors.
        """
        failed = np.argwhere(~sound.all(axis=(2, 3)))
        n_runs = self.couplings.size * self.trials
        if failed.size:
            coupling, trial = failed[0]
            raise ValueError(
                f"The {self.model} model diverged ({symptom}) in {len(failed)} of {n_runs} "
                f"runs, first at coupling {self.couplings[coupling]:g}, trial {trial}. {way_out}"
            )

    def label(
        self,
        series: NDArray[np.float64],
        driver: Sequence[str],
        driven: Sequence[str],
        dt: float | None = None,
    ) -> Systems:
        """Split the variables into the two labelled systems; maps count time in steps."""
        steps = np.arange(self.n)
        time = steps if dt is None else np.round(steps * dt, 9 - int(np.floor(np.log10(dt))))
        coords = {
            "coupling": ("coupling", self.couplings, {"long_name": "coupling", "units": "1"}),
            "trial": np.arange(self.trials),
            "time": ("time", time, {"long_name": "time", "units": "1"}),
        }

        def system(name: str, role: str, channels: Sequence[str], first: int) -> xr.DataArray:
            array = xr.DataArray(
                series[..., first : first + len(channels)].copy(),
                dims=("coupling", "trial", "time", "channel"),
                coords={**coords, "channel": list(channels)},
                name=name,
                attrs={"long_name": f"{role} of the {self.model} model", "units": "1"},
            )
            return array.isel(coupling=0) if self.scalar else array

        return system("x", "driver", driver, 0), system("y", "driven system", driven, len(driver))
