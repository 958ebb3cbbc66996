"""The ``mvjrqa`` accessor: each function of the library as a method. It keeps no state."""

from __future__ import annotations

import xarray as xr

from xr_mvjrqa._analyses.dependence import dependence
from xr_mvjrqa._analyses.direction import direction
from xr_mvjrqa._analyses.estimate_embedding import estimate_embedding
from xr_mvjrqa._analyses.influence import influence
from xr_mvjrqa._analyses.joint import joint, lagged, windowed
from xr_mvjrqa._analyses.network import network_by
from xr_mvjrqa._analyses.pattern import pattern
from xr_mvjrqa._analyses.recurrence_plot import recurrence_plot
from xr_mvjrqa._analyses.rqa import cross, rqa
from xr_mvjrqa._analyses.significance import significance
from xr_mvjrqa._base.public import as_method
from xr_mvjrqa._labels.options import Data
from xr_mvjrqa._labels.regions import regions
from xr_mvjrqa._netcdf.save import save
from xr_mvjrqa._plots.methods import PlotMethods
from xr_mvjrqa._report.report import report
from xr_mvjrqa._residuals.residuals import residuals
from xr_mvjrqa._results.contrast import contrast
from xr_mvjrqa._results.correct import correct
from xr_mvjrqa._results.pool import pool
from xr_mvjrqa._results.summary import summary


class Accessor:
    """Multivariate joint recurrence analysis of this DataArray or Dataset.

    ``x.mvjrqa.joint(y)`` is ``xr_mvjrqa.joint(x, y)``, and so on. ``pool``, ``correct``,
    ``contrast``, ``summary``, ``report``, ``save`` and most of ``plot`` are for results.
    """

    def __init__(self, data: Data) -> None:
        self._data = data

    joint = as_method(joint)
    cross = as_method(cross)
    rqa = as_method(rqa)
    recurrence_plot = as_method(recurrence_plot)
    dependence = as_method(dependence)
    pattern = as_method(pattern)
    significance = as_method(significance)
    lagged = as_method(lagged)
    windowed = as_method(windowed)
    influence = as_method(influence)
    direction = as_method(direction)
    network = as_method(network_by)
    estimate_embedding = as_method(estimate_embedding)
    regions = as_method(regions)
    residuals = as_method(residuals)
    pool = as_method(pool)
    correct = as_method(correct)
    contrast = as_method(contrast)
    summary = as_method(summary)
    report = as_method(report)
    save = as_method(save)

    @property
    def plot(self) -> PlotMethods:
        """Figures: jrci, correlation, sync, rates, null, network, map, topomap and recurrence."""
        return PlotMethods(self._data)


xr.register_dataarray_accessor("mvjrqa")(Accessor)
xr.register_dataset_accessor("mvjrqa")(Accessor)
