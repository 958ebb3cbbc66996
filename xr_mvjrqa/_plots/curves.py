"""One measure as curves: its means, which dimension goes where, and how they are drawn."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from xr_mvjrqa._base.checks import real_number
from xr_mvjrqa._base.warn import warn
from xr_mvjrqa._engine.surrogates.contributions import standard_error
from xr_mvjrqa._plots import canvas
from xr_mvjrqa._plots.canvas import (
    DISTINCT,
    MARKERS,
    MAX_IN_LEGEND,
    MAX_PANELS,
    PLAIN,
    REFERENCE,
    named_values,
    ordered_colours,
    sizes_of,
)
from xr_mvjrqa._plots.maps import spatial_coordinates
from xr_mvjrqa._plots.marks import (
    Marks,
    bar_key,
    draw_bars,
    make_room_for_bars,
    name_bar,
    plural,
    significant,
)
from xr_mvjrqa._plots.measure import (
    PAIRED,
    ChanceLevel,
    averaged_names,
    by_level,
    is_label,
    observations,
    pearson_like,
    trial_dimension,
    window_dims,
)
from xr_mvjrqa._plots.scales import Scale
from xr_mvjrqa._results.summary import STATISTICS, blank_missed, dimension_names, summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MAX_NAMED_CURVES = 16
# Beyond this many points, markers and error bars give way to a line and a band.
_MAX_MARKED = 15
_MAX_LABEL = 32  # characters in a line
# The mark shows a level that has no neighbour to be joined to.
_CHANCE_STYLE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.2, "marker": "_", "markersize": 7}
_PEARSON: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8, "marker": "x", "markersize": 5}
_PEARSON["label"] = "Pearson's r"
_GREY: dict[str, Any] = {"color": REFERENCE}


class _Means(NamedTuple):
    """A measure along ``statistic``, its chance level, and what was averaged."""

    values: xr.DataArray
    chance: xr.DataArray | None
    note: str
    averaged: list[Hashable]
    own_interval: bool
    pearson: xr.DataArray | None


def _own_interval(
    result: xr.Dataset, measure: str, names: list[Hashable], confidence: float
) -> tuple[list[xr.DataArray], float] | None:
    """The ends of the interval that the result holds or implies, and its level."""
    if measure != next((n for n in ("difference", "slope") if n in result), "correlation"):
        return None
    from_blocks = measure == "correlation" and {"block_effect", "n_pairs"} <= set(result)
    if from_blocks and (names == ["rr"] or (not names and confidence != 0.95)):
        if real_number("confidence", confidence) >= 1:
            raise ValueError(f"confidence is a fraction, such as 0.95, not {confidence:g}.")
        # The rates' errors go together, so the error of their mean comes from the blocks' means.
        sums, mean = result["block_effect"].mean(names), result[measure].mean(names)
        error = xr.apply_ufunc(
            standard_error, sums, result["n_pairs"], input_core_dims=[["block"], []]
        )
        margin = error * special.stdtrit(sums.count("block") - 1, (1 + confidence) / 2)
        return [(mean + side * margin).clip(-1, 1) for side in (-1, 1)], confidence
    if {"low", "high"} <= set(result) and not names:
        return [result["low"], result["high"]], 0.95
    return None


def _means(
    result: xr.Dataset,
    measure: str,
    chance: ChanceLevel | None,
    over: Hashable | Iterable[Hashable] | None,
    shown: list[Hashable],
    confidence: float,
    exclude_beyond: float | None,
) -> _Means:
    """Average over ``over``, separately for each level of the coordinates that are ``shown``."""
    table = result[[measure]]
    if chance is not None:
        # In one table with the measure's gaps, so that both are means of the same trials.
        table["_chance"] = chance.values.where(table[measure].notnull())
    if exclude_beyond is not None:
        if "statistic" in result.coords:
            raise ValueError("This is a summary already: pass exclude_beyond to summary().")
        table = blank_missed(result, table, exclude_beyond)

    names = [] if over is None else dimension_names(over)
    # Trials that are drawn one by one are not averaged.
    if names == ["trial"] and any(_names_each_trial(result, name) for name in shown):
        names = []
    names = averaged_names(result, measure, names)
    averaged = [result[name].dims[0] for name in names]
    for name in shown:
        if name in names:
            raise ValueError(f"{name!r} cannot be both drawn and averaged. Leave it out of over=.")
        if name in table.coords and table[name].ndim == 1 and table[name].dims[0] in averaged:
            table = by_level(table, name)
    table, dims = observations(table, names)
    if dims:
        # A fixed seed, so that drawing a result again gives the same figure.
        table = summary(table, dims, confidence=confidence, rng=0)

    values = table[measure]
    notes = [f"mean over {plural('rr')}"] if "rr" in names else []
    own = None
    if "statistic" in values.dims:
        level = table.attrs.get("summary_confidence")
        notes = [*(notes or ["mean"]), f"{100 * level:g}% CI" if level else "CI"]
    else:
        values = values.drop_vars("statistic", errors="ignore").expand_dims(statistic=["mean"])
        if own := _own_interval(result, measure, names, confidence):
            named = zip(own[0], ("low", "high"), strict=True)
            ends = [end.expand_dims(statistic=[name]) for end, name in named]
            values = xr.concat([values, *ends], "statistic")
            notes.append(f"{100 * own[1]:g}% CI")
    level = table.get("_chance")
    if level is not None and "statistic" in level.dims:
        level = level.reindex(statistic=["mean"]).squeeze("statistic")
    note = f"({', '.join(notes)})" if notes else ""
    pearson = None
    if measure == "correlation" and "pearson" in result:
        pearson = pearson_like(result, names)
        pearson = pearson if set(pearson.dims) <= set(values.dims) and not dims else None
    values = values.reindex(statistic=list(STATISTICS))
    banded = bool(own) and measure == "correlation"
    return _Means(values, level, note, averaged, banded, pearson)


def _names_each_trial(result: xr.Dataset, name: Hashable) -> bool:
    trial = trial_dimension(result)
    if name not in result.coords or result[name].dims != (trial,):
        return name == trial
    return name == trial or pd.Index(result[name].values).is_unique


def _point_to_map(values: xr.DataArray) -> None:
    """Point to the map, where curves would run through the cells of a grid."""
    names = spatial_coordinates(values)
    dims = {dim for name in names or () for dim in values[name].dims}
    if names is None or len(dims) != 2:
        return
    message = (
        f"This result is a map over {names[0]!r} and {names[1]!r}: draw it with "
        f".mvjrqa.plot.map({values.name!r}). For curves, select a cell or name an x=."
    )
    if min(values.sizes[dim] for dim in dims) > MAX_PANELS:
        raise ValueError(message)
    warn(message)


def _check_coordinate(values: xr.DataArray, option: str, name: Hashable) -> None:
    """Refuse a name that is no coordinate of one dimension."""
    choices = [
        key
        for key in dict.fromkeys([*values.dims, *values.coords])
        if key != "statistic" and values[key].ndim <= 1
    ]
    canvas.require_coordinate(option, name, choices)


def _horizontal_coordinate(
    values: xr.DataArray,
    x: Hashable | None,
    hue: Hashable | None,
    preferred: Iterable[Hashable],
    averaged: list[Hashable],
) -> Hashable:
    """The coordinate on the horizontal axis."""
    if x is not None:
        _check_coordinate(values, "x", x)
        return x
    if hue is None:
        _point_to_map(values)
    dims = [dim for dim in values.dims if dim != "statistic"]
    swept = [name for name in preferred if name in dims]
    # Lags and windows were asked for in order to see the measure along them.
    for name in (*swept, "lag", *window_dims(values), *preferred, *reversed(dims)):
        if name != hue and (name in dims or (name == "rr" and name in values.coords)):
            return name
    if hue in (*dims, "rr"):
        raise ValueError(f"hue={hue!r} leaves nothing to draw {values.name} against. Leave it out.")
    each = f", or pass over=None to draw each {averaged[-1]}" if averaged else ""
    raise ValueError(
        f"A curve of {values.name} needs rates, or another dimension, to draw against, and a "
        f"result made with radius= has no rates. Analyse with rr=[0.01, 0.02, 0.05]{each}."
    )


def _hue_coordinate(values: xr.DataArray, x: Hashable, hue: Hashable | None) -> Hashable | None:
    """The coordinate that gets a curve for each value."""
    free = [dim for dim in values.dims if dim not in (*values[x].dims, "statistic")]
    if hue is None:
        usual = [dim for dim in ("coupling", "rr") if dim in free]
        return usual[0] if usual else max(free, key=values.sizes.__getitem__, default=None)
    _check_coordinate(values, "hue", hue)
    if not set(values[hue].dims) <= set(free):
        raise ValueError(f"x={x!r} and hue={hue!r} run along the same dimension. Change one.")
    return hue


@dataclass(frozen=True)
class Curves:
    """A measure along ``statistic``, with a place in the figure for each other dimension."""

    values: xr.DataArray
    note: str
    x: Hashable
    hue: Hashable | None
    chance: ChanceLevel | None
    marks: Marks | None
    labelled: bool
    banded: bool
    pearson: xr.DataArray | None

    @classmethod
    def of(
        cls,
        result: xr.Dataset,
        measure: str,
        preferred: Iterable[Hashable],
        *,
        x: Hashable | None,
        hue: Hashable | None,
        over: Hashable | Iterable[Hashable] | None,
        confidence: float,
        alpha: float | None = None,
        exclude_beyond: float | None = None,
        chance: ChanceLevel | None = None,
    ) -> Self:
        """Average over trials, and put the first ``preferred`` coordinate on the x axis."""
        shown = [name for name in dict.fromkeys([x, hue]) if name is not None]
        values, level, note, averaged, banded, pearson = _means(
            result, measure, chance, over, shown, confidence, exclude_beyond
        )
        x = _horizontal_coordinate(values, x, hue, preferred, averaged)
        if values[x].ndim == 0:
            values = values.expand_dims([x]).assign_coords(
                {x: ([x], [values[x].values[()]], values[x].attrs)}
            )
        hue = _hue_coordinate(values, x, hue)
        if chance is not None and level is not None:
            shape = values.isel(statistic=0, drop=True)
            level = shape.copy(data=level.variable.set_dims(dict(shape.sizes)).data)
            chance = ChanceLevel(level, chance.label)
        marks = significant(result, measure, alpha, values[x].dims, averaged)
        labelled = is_label(values[x], result)
        return cls(values, note, x, hue, chance, marks, labelled, banded, pearson)

    def draw(self, ax: canvas.AnyAxes | None, label: str) -> tuple[list[Axes], list[Any]]:
        """The panels, and the curves that belong in a legend."""
        along = self.values[self.x].dims[0]
        across = self.values[self.hue].dims if self.hue is not None else ()
        rest = [dim for dim in self.values.dims if dim not in (along, *across, "statistic")]
        parts = canvas.split(self.values, rest, f", or average them with over={canvas.BY_PLACE}")
        styles, shading = self._styles()
        drawn = {"_values": self.values} | ({"_chance": self.chance.values} if self.chance else {})
        drawn |= {"_passed": self.marks.passed} if self.marks else {}
        drawn |= {} if self.pearson is None else {"_pearson": self.pearson}
        # Together, or a lazy analysis would run once for each.
        table = xr.Dataset(drawn).compute()
        values = table["_values"]
        scale = Scale.of(values[self.x], self.labelled)
        order = np.argsort(scale.positions)

        titles = [title for title, _ in parts]
        axes = canvas.panels(ax, titles, (max(4.6, scale.width()), 3.6), share=True)
        for panel, (_, index) in zip(axes, parts, strict=True):
            rows = values.isel(index).transpose(*across, "statistic", along).values
            joined, at = scale.names is None, scale.positions[order]
            # Bands that overlap cannot be told apart, so a few points get bars side by side.
            banded = self.banded and len(styles) == 1
            handles = []
            for i, row in enumerate(rows.reshape(-1, 3, order.size)):
                shift = min(3.5, 14 / len(styles)) * (i - (len(styles) - 1) / 2)
                shift *= bool(np.isfinite(rows[..., 1, :]).any())
                handles.append(_curve(panel, at, row[:, order], styles[i], joined, banded, shift))
            if self.pearson is not None:
                r = table["_pearson"].isel(index, missing_dims="ignore")
                if along in r.dims:
                    rows = r.transpose(..., along).values.reshape(-1, order.size)[:, order]
                    _draw_pearson(panel, at, rows, styles if r.ndim > 1 else [_GREY], joined)
                else:
                    _write_pearson(panel, r, self.hue)
            if self.chance is not None:
                levels = table["_chance"].isel(index).transpose(*across, along).values
                for row, style in zip(levels.reshape(-1, order.size), styles, strict=True):
                    line = _level(panel, scale.positions[order], row[order], scale.names is None)
                    label_parts = [self.chance.label, style.get("label")]
                    line.set(color=style["color"], label=", ".join(filter(None, label_parts)))
            if self.marks is not None:
                passed = table["_passed"].isel(index, missing_dims="ignore")
                # A test that all the curves share gets one bar, in none of their colours.
                colours = [s["color"] for s in styles] if passed.ndim > 1 else [REFERENCE]
                rows = passed.transpose(..., along).values.reshape(-1, order.size)[:, order]
                draw_bars(panel, scale.positions[order], rows, colours, scale.names is None)
                if self._shares_test() and rows.any():
                    name_bar(panel, f"{self.marks.label.split(',')[0]}, all curves together")
            scale.apply(panel.xaxis)
            if scale.names is not None:
                panel.set_xlim(-0.6, order.size - 0.4)
            panel.set_ylabel(_vertical_label(label, self.note), **PLAIN)
            canvas.open_frame(panel)
        if shading is not None:
            bar = axes[0].figure.colorbar(shading, ax=axes)
            Scale.of(values[self.hue]).apply(bar.ax.yaxis)
        if self.hue is None and self.chance is not None and self.chance.label in PAIRED:
            handles[0].set_label(PAIRED[self.chance.label])
            return axes, handles
        return axes, handles if self.hue is not None and shading is None else []

    def reaches_zero(self) -> bool:
        """Whether a log axis would lose a value, an interval or a chance level."""
        lost = (self.values <= 0).any()
        return bool(lost if self.chance is None else lost | (self.chance.values <= 0).any())

    def chance_key(self) -> list[Any]:
        """The legend's one entry for all the chance curves, if there are any."""
        from matplotlib.lines import Line2D

        if self.chance is None:
            return []
        colour = DISTINCT[0] if self.hue is None else REFERENCE
        return [Line2D([], [], color=colour, label=self.chance.label, **_CHANCE_STYLE)]

    def marks_key(self, axes: list[Axes]) -> list[Any]:
        """The legend's entry for the bars, for which the finished panels now make room."""
        if self.marks is None:
            return []
        across = self.values[self.hue].dims if self.hue is not None else ()
        if self._shares_test():
            make_room_for_bars(axes, 3)
            label = f"{self.marks.label}\nnot a test between the curves"
            return [bar_key(label, REFERENCE)]
        make_room_for_bars(axes, math.prod(self.marks.passed.sizes.get(dim, 1) for dim in across))
        return [bar_key(self.marks.label, REFERENCE)]

    def _shares_test(self) -> bool:
        """Whether one bar lies under the curves of several conditions, as a difference's would."""
        if self.marks is None or self.hue in (None, "rr") or self.values[self.hue].size < 2:
            return False
        return not set(self.values[self.hue].dims) & set(self.marks.passed.dims)

    def _styles(self) -> tuple[list[dict[str, Any]], Any]:
        """Each curve's look, and the colour bar's mapping if a legend would be too long."""
        from matplotlib import cm, colors

        if self.hue is None:
            return [{"color": DISTINCT[0], "marker": MARKERS[0]}], None
        coord, shades = self.values[self.hue], ordered_colours()
        scale = Scale.of(coord)
        if scale.names is not None:
            if coord.size > _MAX_NAMED_CURVES:
                raise ValueError(
                    f"{sizes_of(coord, coord.dims)} gives too many curves to tell apart. Average "
                    "them with over=, put them on the axis with x=, or select some first"
                    f"{canvas.BY_PLACE}."
                )
            colours = [DISTINCT[i % len(DISTINCT)] for i in range(coord.size)]
        elif coord.size <= MAX_IN_LEGEND:
            ranks = scale.positions.argsort().argsort()
            colours = list(shades(ranks / max(1, coord.size - 1)))
        else:
            norm = colors.Normalize(scale.positions.min(), scale.positions.max())
            styles = [{"color": shades(norm(p)), "marker": "."} for p in scale.positions]
            return styles, cm.ScalarMappable(norm, shades)
        return [
            {"color": colour, "marker": MARKERS[i % len(MARKERS)], "label": label}
            for i, (colour, label) in enumerate(zip(colours, named_values(coord), strict=True))
        ], None


def _draw_pearson(
    ax: Axes, x: np.ndarray, rows: np.ndarray, styles: list[dict[str, Any]], joined: bool
) -> None:
    """Pearson's r is far larger than the correlation, so it gets a strip above the panel."""
    strip = ax.inset_axes((0, 1.06, 1, 0.3), sharex=ax)
    strip.axhline(0, color=REFERENCE, linewidth=0.7)
    look: dict[str, Any] = _PEARSON | ({} if joined else {"linestyle": ""})
    for row, style in zip(rows, styles, strict=True):
        strip.plot(x, row, color=style["color"], **look)
    reach = 1.2 * np.nanmax(np.abs(rows), initial=0.05)
    strip.set_ylim(-reach, reach)
    strip.set_ylabel(_PEARSON["label"], fontsize="x-small")
    strip.tick_params(labelbottom=False)
    canvas.open_frame(strip)


def _write_pearson(ax: Axes, r: xr.DataArray, hue: Hashable | None) -> None:
    """Pearson's r has no rate, so against the rate it is given in words, under the title."""
    if r.size > MAX_IN_LEGEND:
        return
    labels = [f" ({name})" for name in canvas.value_labels(r[hue])] if r.ndim else [""]
    each = [f"{value:+.2f}{name}" for value, name in zip(r.values.flat, labels, strict=True)]
    canvas.set_title(ax, f"{ax.get_title()}\nPearson's r = {', '.join(each)}".strip())


def _vertical_label(label: str, note: str) -> str:
    whole = f"{label} {note}".strip()
    lines = [*textwrap.wrap(label, _MAX_LABEL), note]
    return whole if len(whole) <= _MAX_LABEL else "\n".join(lines).strip()


def _curve(
    ax: Axes,
    x: np.ndarray,
    row: np.ndarray,
    style: dict[str, Any],
    joined: bool,
    banded: bool,
    shift: float,
) -> Any:
    """One curve with its intervals. Error bars and their curve move aside by ``shift`` points."""
    from matplotlib.transforms import ScaledTranslation

    mean, low, high = row
    # Names have no order, so nothing lies between them.
    (line,) = ax.plot(
        x, mean, linewidth=1.3, markersize=4, linestyle="-" if joined else "", **style
    )
    if x.size > _MAX_MARKED and joined:
        line.set_markevery(_isolated(mean).tolist())
        ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
    else:
        bars = np.ones(x.size, bool)
        if banded and joined:
            ax.fill_between(x, low, high, color=style["color"], alpha=0.2, linewidth=0)
            bars = _isolated(low)
        ends = ax.vlines(x[bars], low[bars], high[bars], color=style["color"], linewidth=1)
        if shift:
            aside = ax.transData + ScaledTranslation(shift / 72, 0, ax.figure.dpi_scale_trans)
            line.set_transform(aside)
            ends.set_transform(aside)
    return line


def _level(ax: Axes, x: np.ndarray, level: np.ndarray, joined: bool) -> Any:
    (line,) = ax.plot(x, level, **_CHANCE_STYLE)
    if not joined:
        line.set_linestyle("")
    elif x.size > _MAX_MARKED:
        line.set_markevery(_isolated(level).tolist())
    return line


def _isolated(values: np.ndarray) -> np.ndarray:
    """The points between two gaps, which have no line to show them."""
    known = np.pad(~np.isnan(values), 1)
    return known[1:-1] & ~known[:-2] & ~known[2:]
