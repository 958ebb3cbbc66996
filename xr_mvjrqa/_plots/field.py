"""A measure as colours over places, shared by maps and scalp maps."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from xr_mvjrqa._base.checks import real_number
from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots import measure as measures
from xr_mvjrqa._plots.canvas import PLAIN, diverging_colours
from xr_mvjrqa._plots.marks import computed_if_tested, plural, significant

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

    @classmethod
    def of(
        cls,
        result: xr.Dataset,
        measure: str,
        places: Sequence[Hashable],
        over: Hashable | Iterable[Hashable] | None,
        alpha: float | None,
        mark: str,
    ) -> Self:
        """Average over trials and rates, and find the places that get a ``mark``."""
        result = computed_if_tested(result)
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
        parts = canvas.split(values, values.dims[: -len(places)], ", or average them with over=")

        marks = significant(result, measure, alpha, places, averaged)
        caption = ""
        if marks is not None:
            caption = f"{mark}: {marks.label}".replace("\n", " ", 1)
        elif alpha is not None and "p_value" in result:
            # Or the lack of marks would read as a finding.
            caption = "significance not marked" + (
                "" if "p_corrected" in result else ": uncorrected"
            )
        passed = values.notnull() & (marks.passed if marks else False)
        table = xr.Dataset({"_values": values, "_passed": passed}).compute()
        label = measures.name_of(result, measure)
        if names:
            label += f", mean over {' and '.join(map(plural, names))}"
        chance = measures.CHANCE.get(measure)
        return cls(table["_values"].astype(float), table["_passed"], parts, chance, label, caption)

    def panels(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Each panel's values and marks."""
        for _, index in self.parts:
            yield self.values.isel(index).values, self.passed.isel(index).values

    def shading(self, cmap: Any, vmin: float | None, vmax: float | None) -> Any:
        """One colour scale for all panels, which diverges from chance if that is a fixed level."""
        from matplotlib import cm, colormaps, colors

        known = self.values.values[np.isfinite(self.values.values)]
        low, high = (known.min(), known.max()) if known.size else (0.0, 1.0)
        if self.chance is not None:
            reach = np.abs(known - self.chance).max(initial=0) or 1.0
            if vmax is not None and real_number("vmax", vmax, None) > self.chance:
                reach = vmax - self.chance
            low, high = self.chance - reach, self.chance + reach
            # A ratio cannot be negative.
            low = max(low, 0) if self.chance > 0 else low
        elif low == high:
            low, high = low - 0.5, high + 0.5
        low = low if vmin is None else real_number("vmin", vmin, None)
        high = high if vmax is None else real_number("vmax", vmax, None)
        if not low < high:
            raise ValueError(f"vmin ({low:g}) must be below vmax ({high:g}).")
        norm, shades = colors.Normalize(low, high), colormaps["viridis"]
        if self.chance is not None and low < self.chance < high:
            norm, shades = colors.TwoSlopeNorm(self.chance, low, high), diverging_colours()
        if cmap is not None:
            shades = colormaps.get_cmap(cmap)
        return cm.ScalarMappable(norm, shades)

    def add_colour_bar(self, axes: list[Axes], shading: Any) -> None:
        """The scale under the panels, with what the marks mean."""
        from matplotlib.ticker import MaxNLocator

        under = bool((self.values < shading.norm.vmin).any())
        above = bool((self.values > shading.norm.vmax).any())
        bar = axes[0].figure.colorbar(
            shading,
            ax=axes,
            location="bottom",
            shrink=0.7 if len(axes) == 1 else 0.45,
            aspect=25,
            ticks=MaxNLocator(5, steps=[1, 2, 5, 10]),
            extend=("neither", "min", "max", "both")[under + 2 * above],
        )
        bar.set_label(f"{self.label}\n{self.caption}".strip(), fontsize="small", **PLAIN)
