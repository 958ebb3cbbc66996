"""The measures of a matrix's structure that the options ask for: lines, trend and lag profile."""

from collections.abc import Hashable

import numpy as np

from xr_mvjrqa._base.settings import MAX_STEPS, check_count
from xr_mvjrqa._engine.matrices import Measure
from xr_mvjrqa._engine.outputs import Axis
from xr_mvjrqa._engine.structure.lines import Lines
from xr_mvjrqa._engine.structure.rates_by_lag import RateByLag, Trend
from xr_mvjrqa._labels.diagnosis import Findings
from xr_mvjrqa._labels.options import Options
from xr_mvjrqa._labels.result import Result
from xr_mvjrqa._labels.variables import attributes


class Structure:
    def __init__(self, options: Options, cross: bool = False) -> None:
        measures: list[Measure] = []
        self._coords: dict[str, range] = {}
        self._cross = cross
        if lines := options.lines:
            measures.append(Lines(*lines))
            measures += [Trend(lines.diag_theiler)] * lines.all_measures
            if lines.histograms:
                self._coords["length"] = range(1, lines.histograms + 1)
        if options.profile is not None:
            check_count("separations", options.profile, MAX_STEPS, "Use a smaller profile")
            self._coords["separation"] = range(-options.profile * cross, options.profile + 1)
            measures.append(RateByLag(self._coords["separation"]))
        self.measures = tuple(measures)
        self._variables = [name for measure in measures for name in measure.outputs(1, 1, 0)]

    @property
    def names(self) -> tuple[Hashable, ...]:
        """Of its variables and dimensions."""
        return *self._variables, *self._coords

    def add_to(self, result: Result, found: Findings) -> None:
        for name, labels in self._coords.items():
            result.add_coord(name, np.array(labels))
        if self._cross and "separation" in self._coords:
            result.coords["separation"].attrs = attributes("lag")
        for name in self._variables:
            values = found[name]
            if values.sizes[Axis.MATRIX] == 1:
                values = values.isel({Axis.MATRIX: 0})
            else:
                result.add_coord("system", np.array(["x", "y", "joint"]))
            result.add(name, values)
