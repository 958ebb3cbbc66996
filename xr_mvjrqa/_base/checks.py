"""Checks of single arguments, with messages that say what to pass instead."""

import difflib
import importlib
import math
import numbers
from collections.abc import Hashable, Iterable
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def _plain(value: Any) -> Any:
    """The Python scalar inside a NumPy scalar or an array without dimensions."""
    return np.asarray(value).item() if getattr(value, "ndim", None) == 0 else value


def brief(value: Any) -> str:
    """The value for a message, or its type if it would fill the screen."""
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"a {type(value).__name__}"


def whole_number(name: str, value: Any, minimum: int | None = 1) -> int:
    """An integer of at least ``minimum``; 2.0 counts as 2."""
    value = _plain(value)
    if getattr(value, "ndim", 0):
        raise TypeError(f"{name} must be one whole number, not an array. Try int(values.median()).")
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a whole number, not {brief(value)}.")
    if not isinstance(value, numbers.Integral) and not float(value).is_integer():
        raise ValueError(f"{name} must be a whole number, not {brief(value)}.")
    number = int(value)  # type: ignore[call-overload]
    if minimum is not None and number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {number}.")
    return number


def real_number(name: str, value: Any, minimum: float | None = 0.0) -> float:
    """A finite float of at least ``minimum``."""
    value = _plain(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {brief(value)}.")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {brief(value)}.")
    if minimum is not None and number < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, not {brief(value)}.")
    return number


def flag(name: str, value: Any) -> bool:
    """True or False; a string such as "no" is refused, since it would count as true."""
    value = _plain(value)
    if not isinstance(value, int) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {brief(value)}.")
    return bool(value)


def suggestion(value: Any, choices: Iterable[Hashable]) -> str:
    """A "Did you mean" sentence for the closest choice, or nothing."""
    by_text = {str(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(value).lower(), by_text, n=1)
    return f" Did you mean {by_text[close[0]]!r}?" if close else ""


def one_of(name: str, value: Any, choices: tuple[str | None, ...]) -> Any:
    """One of a few named choices."""
    if (value is None or isinstance(value, str)) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    raise ValueError(
        f"{name} must be one of {listed}, not {brief(value)}.{suggestion(value, choices)}"
    )


def generator(rng: Seed) -> np.random.Generator:
    """The NumPy Generator for an ``rng`` argument."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a non-negative integer seed, a NumPy Generator or None, not {rng!r}."
        ) from None


def optional_module(module: str, extra: str) -> ModuleType:
    """Import a module that only an extra installs."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with the extra '{extra}'. "
            f'In a clone of xr_mvjrqa, run: pip install ".[{extra}]"'
        ) from error
