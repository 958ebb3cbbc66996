"""Checks of the models' arguments that hold several numbers or become labels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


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
