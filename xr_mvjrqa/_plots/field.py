"""A measure as colours over places, shared by maps and scalp maps."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import real_number, suggestion
from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots import measure as measures
from xr_mvjrqa._plots.canvas import PLAIN, diverging_colours, sequential_colours
from xr_mvjrqa._plots.marks import computed_if_tested, plural, significant
from xr_mvjrqa._plots.timing import with_timed_lags
from xr_mvjrqa._results.summary import is_contrast

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Field:
    """Computed values and marks, with the dimensions of place last."""

    values: xr.DataArray
    passed: xr.DataArray
    parts: list[tuple[str, dict[Hashable, int]]]
    chance: float | None
    label: str
    caption: str
    signed: bool = False
    headings: tuple[list[str], list[str]] | None = None  # of the rows and columns of a grid

    @classmethod
    def of(
        cls,
        result: xr.Dataset,
        measure: str,
        places: Sequence[Hashable],
        over: Hashable | Iterable[Hashable] | None,
        alpha: float | None,
        mark: str,
        signed: bool = False,
        row: Hashable | None = None,
        col: Hashable | None = None,
    ) -> Self:
        """Average over trials and rates, and find the places that get a ``mark``."""
        result = with_timed_lags(computed_if_tested(result))
        if "statistic" in result.dims:
            result = result.sel(statistic="mean", drop=True)
        if isinstance(over, str) and over == "auto":
            names = measures.averaged_names(result, measure, "trial")
            # dependence has one test for all its rates, so one picture goes with it.
            if measure.startswith("correlation") and "rr" in result[measure].dims:
                names.append("rr")
        else:
            names = measures.averaged_names(result, measure, over)
        averaged = [result[name].dims[0] for name in names]
        if set(averaged) & set(places):
            raise ValueError(f"over={over!r} would average away the places to draw.")
        table, dims = measures.observations(result[[measure]], names)
        values = table[measure].mean(dims).transpose(..., *places)
        chance, label = measures.CHANCE.get(measure), measures.name_of(result, measure)
        if names:
            label += f", mean over {' and '.join(map(plural, names))}"
        if signed and measure != "pearson":
            # A value below chance is no link, and must not come out with the opposite sign.
            values = values.clip(min=0) * _sign(result, measure, names)
            label += ", with the sign of Pearson's r"
        signed = signed or measures.has_sign(result, measure)
        faceted, headings = _facets(values, places, row, col)
        values = values.transpose(*faceted, ..., *places)
        limit = canvas.MAX_IN_GRID if faceted else canvas.MAX_PANELS
        way_out = ", or average them with over=" + ("" if faceted else ", or give row= and col=")
        parts = canvas.split(values, values.dims[: -len(places)], way_out, limit)

        marks = significant(result, measure, alpha, places, averaged)
        caption = ""
        if marks is not None:
            mark = mark if marks.passed.any() else f"no {mark}"
            caption = f"{mark}: {marks.label}".replace("\n", " ", 1)
        elif alpha is not None and "p_value" in result:
            # Or the lack of marks would read as a finding.
            caption = "significance not marked" + (
                "" if "p_corrected" in result else ": uncorrected"
            )
        passed = values.notnull() & (marks.passed if marks else False)
        table = xr.Dataset({"_values": values, "_passed": passed}).compute()
        values, chance = table["_values"].astype(float), 0.0 if signed else chance
        return cls(values, table["_passed"], parts, chance, label, caption, signed, headings)

    def panels(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each panel's values and marks."""
        for _, index in self.parts:
            yield self.values.isel(index).values, self.passed.isel(index).values

    def shading(self, cmap: Any, vmin: float | None, vmax: float | None) -> Any:
        """One colour scale for all panels, which diverges only if the measure has a sign."""
        from matplotlib import cm, colormaps, colors

        known = self.values.values[np.isfinite(self.values.values)]
        low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
        if self.chance is not None:
            beyond = np.abs(known) if self.signed else known - self.chance
            reach = beyond.max(initial=0) or 1.0
            if vmax is not None and real_number("vmax", vmax, None) > self.chance:
                reach = vmax - self.chance
            low, high = self.chance - reach * self.signed, self.chance + reach
        elif low == high:
            low, high = low - 0.5, high + 0.5
        low = low if vmin is None else real_number("vmin", vmin, None)
        high = high if vmax is None else real_number("vmax", vmax, None)
        if not low < high:
            raise ValueError(f"vmin ({low:g}) must be below vmax ({high:g}).")
        norm, shades = colors.Normalize(low, high), colormaps["viridis"]
        if self.signed and low < 0 < high:
            norm, shades = colors.TwoSlopeNorm(0, low, high), diverging_colours()
        elif self.chance is not None and not self.signed:
            shades = sequential_colours()
        if cmap is not None:
            shades = colormaps.get_cmap(cmap)
        return cm.ScalarMappable(norm, shades)

    def add_colour_bar(self, axes: list[Axes], shading: Any) -> None:
        """The scale under the panels, with what the marks mean."""
        from matplotlib.ticker import MaxNLocator

        under = bool((self.values < shading.norm.vmin).any())
        above = bool((self.values > shading.norm.vmax).any())
        close: dict[str, Any] = {"pad": 0.02, "fraction": 0.05} if self.headings else {}
        bar = axes[0].figure.colorbar(
            shading,
            ax=axes,
            location="bottom",
            shrink=0.7 if len(axes) == 1 else 0.45,
            aspect=25,
            **close,
            ticks=MaxNLocator(5, steps=[1, 2, 5, 10]),
            extend=("neither", "min", "max", "both")[under + 2 * above],
        )
        bar.set_label(f"{self.label}\n{self.caption}".strip(), fontsize="small", **PLAIN)


def _sign(result: xr.Dataset, measure: str, names: list[Hashable]) -> xr.DataArray:
    """The sign of Pearson's r, averaged like the measure."""
    if measures.has_sign(result, measure) or measures.CHANCE.get(measure, 0) or is_contrast(result):
        raise ValueError(
            f"signed=True gives a sign to a link's strength, such as 'correlation', and "
            f"{measure!r} cannot take one. Leave signed out."
        )
    if "pearson" not in result:
        raise ValueError(
            "signed=True takes the sign from 'pearson', which this result lacks. Analyse with "
            "dependence(..., linear=True), on one numeric channel a system, without embedding."
        )
    r = measures.pearson_like(result, names)
    return r.copy(data=np.sign(r.data))


def _facets(
    values: xr.DataArray, places: Sequence[Hashable], row: Hashable | None, col: Hashable | None
) -> tuple[list[Hashable], tuple[list[str], list[str]] | None]:
    """The dimensions of a grid of panels, and the headings of its rows and columns."""
    given = {option: dim for option, dim in (("row", row), ("col", col)) if dim is not None}
    if not given:
        return [], None
    free = [dim for dim in values.dims if dim not in places]
    for option, dim in given.items():
        if dim not in free or row == col:
            raise ValueError(
                f"row and col must be different dimensions among {free}, which are left after "
                f"averaging with over=, but {option} is {dim!r}.{suggestion(dim, free)}"
            )
    if rest := [dim for dim in free if dim not in (row, col) and values.sizes[dim] > 1]:
        raise ValueError(
            f"The grid has no place for {canvas.sizes_of(values, rest)}. Name it with row= or "
            "col=, select one value with .sel(), or average it with over=."
        )
    rows, columns = ([""] if d is None else canvas.named_values(values[d]) for d in (row, col))
    return list(given.values()), (rows, columns)
