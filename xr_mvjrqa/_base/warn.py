"""The library's warnings, attributed to the user's own line."""

import inspect
import os
import warnings

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep


class ToleranceWarning(UserWarning):
    """An achieved recurrence rate is further from its target than ``tolerance``.

    Examples
    --------
    >>> import warnings, xr_mvjrqa
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", xr_mvjrqa.ToleranceWarning)
    """

    __module__ = "xr_mvjrqa"


class MissingDataWarning(UserWarning):
    """Missing values cost a recording its result or half its steps, or seem not to be NaN.

    Examples
    --------
    >>> import warnings, xr_mvjrqa
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", xr_mvjrqa.MissingDataWarning)
    """

    __module__ = "xr_mvjrqa"


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
