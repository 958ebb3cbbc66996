"""What ``.mvjrqa.plot`` offers."""

from __future__ import annotations

import functools
from collections.abc import Callable, Hashable, Iterable
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import numpy as np
import xarray as xr

from xr_mvjrqa._plots.canvas import AnyAxes
from xr_mvjrqa._plots.coupling import jrci, sync
from xr_mvjrqa._plots.network import network
from xr_mvjrqa._plots.null import null
from xr_mvjrqa._plots.rates import rates
from xr_mvjrqa._plots.recurrence import recurrence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_P = ParamSpec("_P")
_R = TypeVar("_R")


def _method(
    function: Callable[Concatenate[Any, _P], _R],
) -> Callable[Concatenate[PlotMethods, _P], _R]:
    """The function, with its signature and docstring, applied to the accessor's object."""

    @functools.wraps(function)
    def method(self: PlotMethods, /, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        return function(self._obj, *args, **kwargs)

    return method


class PlotMethods:
    """Figures of a result, or of a time series' recurrences. They need the extra ``plot``.

    Each method takes ``ax=`` and returns what it drew on: one matplotlib Axes, or an array of
    them when it needs several panels (12 at most).

    Examples
    --------
    >>> import xr_mvjrqa
    >>> x, y = xr_mvjrqa.models.linear([0, 6], trials=5, rng=0)
    >>> ax = x.mvjrqa.joint(y, rr=[0.02, 0.1]).mvjrqa.plot.jrci()
    >>> title = ax.set_title("Model A")
    """

    def __init__(self, obj: xr.DataArray | xr.Dataset) -> None:
        self._obj = obj

    def __repr__(self) -> str:
        return "<mvjrqa plots: jrci(), sync(), rates(), null(), network(), recurrence()>"

    def __call__(self, *args: Any, **kwargs: Any) -> None:
        """Say which plots there are, since xarray's own ``plot`` can be called directly."""
        raise TypeError(
            "Choose a plot: .mvjrqa.plot.jrci(), .sync(), .rates(), .null(), .network() "
            "or .recurrence()."
        )

    def jrci(
        self,
        *,
        x: Hashable | None = None,
        hue: Hashable | None = None,
        over: Hashable | Iterable[Hashable] | None = "trial",
        confidence: float = 0.95,
        exclude_beyond: float | None = None,
        ax: AnyAxes | None = None,
    ) -> Axes | np.ndarray:
        """Draw JRCI against the target rate on log axes, between its two null curves.

        The curves are those of independent white noise (1) and of identical systems (1/RR).
        Autocorrelated systems lie above 1 even when uncoupled: see ``significance``.

        Parameters
        ----------
        x : str, optional
            The coordinate on the horizontal axis. By default ``rr``; for a single rate, the
            lag or the window's time if there is one. Only ``rr`` gets log axes and 1/RR.
        hue : str, optional
            The coordinate that gets one curve for each value. By default ``coupling``, or else
            ``rr``, or else the longest dimension left. Any others become panels.
        over : str, sequence of str or None
            What to average over, with a bootstrap interval: ``trial`` if the result has it.
            None averages nothing. A summary is drawn with the intervals that it holds.
        confidence : float
            The level of the intervals, a fraction.
        exclude_beyond : float, optional
            Leave out every observation in which either system's rate misses the target by more
            than this, as in ``summary``.
        ax : matplotlib Axes, or one for each panel, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes, or an array of them

        Examples
        --------
        >>> import xr_mvjrqa
        >>> x, y = xr_mvjrqa.models.linear([0, 6], trials=5, rng=0)
        >>> ax = x.mvjrqa.joint(y, rr=[0.02, 0.05, 0.1]).mvjrqa.plot.jrci()
        >>> ax.get_ylabel()
        'JRCI (mean, 95% CI)'
        """
        return jrci(
            self._obj,
            x=x,
            hue=hue,
            over=over,
            confidence=confidence,
            exclude_beyond=exclude_beyond,
            ax=ax,
        )

    def sync(
        self,
        *,
        x: Hashable | None = None,
        hue: Hashable | None = None,
        over: Hashable | Iterable[Hashable] | None = "trial",
        confidence: float = 0.95,
        exclude_beyond: float | None = None,
        ax: AnyAxes | None = None,
    ) -> Axes | np.ndarray:
        """Draw the synchronisation index JRR/RR against coupling, one curve for each rate.

        Parameters
        ----------
        x : str, optional
            The coordinate on the horizontal axis. By default ``coupling``, or else the lag,
            the window's time or the last dimension left.
        hue : str, optional
            The coordinate that gets one curve for each value. By default ``rr``, or else the
            longest dimension left. Any others become panels.
        over : str, sequence of str or None
            What to average over, with a bootstrap interval: ``trial`` if the result has it.
            None averages nothing. A summary is drawn with the intervals that it holds.
        confidence : float
            The level of the intervals, a fraction.
        exclude_beyond : float, optional
            Leave out every observation in which either system's rate misses the target by more
            than this, as in ``summary``.
        ax : matplotlib Axes, or one for each panel, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes, or an array of them

        Examples
        --------
        >>> import xr_mvjrqa
        >>> x, y = xr_mvjrqa.models.linear([0, 3, 6], trials=5, rng=0)
        >>> ax = x.mvjrqa.joint(y, rr=[0.02, 0.05]).mvjrqa.plot.sync()
        >>> ax.get_xlabel()
        'coupling'
        """
        return sync(
            self._obj,
            x=x,
            hue=hue,
            over=over,
            confidence=confidence,
            exclude_beyond=exclude_beyond,
            ax=ax,
        )

    def rates(self, *, ax: Axes | None = None) -> Axes:
        """Draw every observation's achieved recurrence rates against their target.

        Marks off the diagonal come from tied distances. The title counts the observations
        that are outside ``tolerance``, and gives its value. A mean over trials counts as outside
        if any of them was.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> import xr_mvjrqa
        >>> x, y = xr_mvjrqa.models.linear(3, trials=5, rng=0)
        >>> x.mvjrqa.joint(y, rr=[0.02, 0.05]).mvjrqa.plot.rates().get_title()
        '0 of 10 outside the tolerance (0.005)'
        """
        return rates(self._obj, ax=ax)

    def null(self, *, ax: AnyAxes | None = None) -> Axes | np.ndarray:
        """Draw the surrogates of ``significance`` as a histogram, with the observed JRCI.

        Each test gets a panel. With ``method="trials"`` the values are means over the trials.

        Parameters
        ----------
        ax : matplotlib Axes, or one for each panel, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes, or an array of them

        Examples
        --------
        >>> import xr_mvjrqa
        >>> x, y = xr_mvjrqa.models.linear(3, trials=1, rng=0)
        >>> ax = x.mvjrqa.significance(y, rr=0.05, rng=0).mvjrqa.plot.null()
        >>> ax.get_xlabel()
        'JRCI'
        """
        return null(self._obj, ax=ax)

    def network(self, *, alpha: float = 0.05, ax: AnyAxes | None = None) -> Axes | np.ndarray:
        """Draw the significant links of ``network``, between the systems set on a circle.

        Colour and width show JRCI. A directed network has arrows from source to target, and
        shows the gain. Each rate or trial gets a panel.

        Parameters
        ----------
        alpha : float
            The false discovery rate: links with ``q_value`` at most this are drawn.
        ax : matplotlib Axes, or one for each panel, optional
            Where to draw. By default, in a new figure.

        Returns
        -------
        matplotlib Axes, or an array of them

        Examples
        --------
        >>> import xr_mvjrqa
        >>> x, y = xr_mvjrqa.models.linear(6, trials=1, n=300, rng=0)
        >>> links = xr_mvjrqa.network({"driver": x[0], "driven": y[0]}, rr=0.05, rng=0)
        >>> links.mvjrqa.plot.network().get_title()
        '1 of 1 links at q ≤ 0.05'
        """
        return network(self._obj, alpha=alpha, ax=ax)

    recurrence = _method(recurrence)
