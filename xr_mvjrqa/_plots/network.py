"""Which links of a test between systems are drawn, and the words that say what they mean."""

from __future__ import annotations

import textwrap
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from xr_mvjrqa._labels.links import ENDS
from xr_mvjrqa._plots import canvas, graph
from xr_mvjrqa._plots.canvas import DISTINCT, ordered_colours, value_labels
from xr_mvjrqa._plots.graph import Layout, Link, Positions
from xr_mvjrqa._plots.marks import CORRECTIONS, checked_alpha, holds_averaged_tests, plural
from xr_mvjrqa._plots.measure import DEFAULT_MEASURES, has_sign, name_of
from xr_mvjrqa._plots.timing import with_timed_lags
from xr_mvjrqa._results.family import warn_of_old_shift_test
from xr_mvjrqa._results.summary import as_dataset, is_contrast

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TOGETHER = "method='trials'"
SOURCES = "a test between systems, not summarised, such as direct_links() or network()"
WITH_KINDS = ("influence", "direct_links")
DRIVES, PREDICTS, SIMULTANEOUS = "drives", "only predicts", "simultaneous"
# From the bottom of the figure to its top.
LOOKS: dict[str, dict[str, Any]] = {
    SIMULTANEOUS: {"color": DISTINCT[1], "linewidth": 1.6},
    PREDICTS: {"color": "#9DBFD6", "linewidth": 1.2},
    DRIVES: {"color": "#004A75", "linewidth": 2.6},
}
MAX_LAGS_SHOWN = 15

Parts = list[tuple[str, xr.Dataset]]


def network(
    result: xr.Dataset | xr.DataArray,
    *,
    alpha: float = 0.05,
    corrected: bool = True,
    positions: Positions | None = None,
    ax: canvas.AnyAxes | None = None,
) -> Axes | np.ndarray:
    """Draw the significant links of any test on ``source`` and ``target``.

    For ``influence`` and ``direct_links``, a solid arrow means that the source *drives* the
    target: its lagged p and ``p_reversal`` both pass. A faint arrow means that it *only predicts*
    the target, and a plain line is a simultaneous link. Arrows carry their ``best_lag``. Among
    more than 15 arrows only the solid ones do, and among more than 15 solid ones none does.

    For ``network``, colour and width show JRCI, or the gain if it is directed. For ``direction``
    they show the score. With ``method="trials"`` they show the mean over the trials. With
    ``lags``, arrows leave the system that leads.

    A ``dependence`` between two sets of regions, as of two brains, is drawn as two columns joined
    by plain lines. Its ends are ``source`` and ``target``, or else its two dimensions of names.
    Each system is then called "dimension: name", also in ``positions``. For a contrast, colour
    shows the effect and its sign.

    Every other dimension of the p-values gives panels. A mean of p-values is no test, and is
    refused.

    Parameters
    ----------
    alpha : float
        Links with a p-value of at most this are drawn. It is the level for ``p_reversal`` too.
    corrected : bool
        Whether to use ``p_corrected``, or else ``q_value``, if the result has one. Otherwise the
        plain ``p_value`` is used. The figure says which it was.
    positions : mapping, DataFrame, DataArray or Dataset, optional
        Each system's (x, y), by name. A table is indexed by the names, and has two columns, or
        columns called x and y, or lon and lat. By default, the systems stand on a circle.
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
    >>> links.mvjrqa.plot.network(positions={"driver": (0, 0), "driven": (2, 1)}).get_title()
    '1 of 1 links at q ≤ 0.05'
    """
    canvas.require_matplotlib()
    result, between = _with_ends(with_timed_lags(as_dataset(result)))
    alpha = checked_alpha(alpha)
    tests = ["p_corrected", "q_value", "p_value"] if corrected else ["p_value"]
    test = next((name for name in tests if name in result), "q_value" if corrected else "p_value")
    analysis, contrasted = result.attrs.get("analysis"), is_contrast(result)
    by_kind = "p_reversal" in result or (analysis in WITH_KINDS and not contrasted)
    if by_kind:
        canvas.require(result, [test, "kind", *ENDS], "network", SOURCES)
        shown = ["p_reversal"] if "lagged" in np.atleast_1d(result["kind"]) else []
        shown += ["best_lag"] * ("best_lag" in result and bool(shown))
    else:
        # The other measures of `direction` belong to the pair, and not to either way.
        measures = ["score"] if "gain_xy" in result else ["gain", "jrci", "score"]
        if contrasted or analysis == "dependence":
            measures = [*DEFAULT_MEASURES, "score"]
        shown = [next((name for name in measures if name in result), "jrci")]
    canvas.require(result, [*shown, test, *ENDS], "network", SOURCES)
    warn_of_old_shift_test(result)
    directed = bool({"gain", "gain_xy"} & set(result) or result.attrs.get("directed"))
    directed |= analysis in ("direction", *WITH_KINDS)
    label = name_of(result, shown[0]) if shown else ""

    own = [*ENDS, "kind"] if by_kind else [*ENDS]
    result = result[list({*shown, test, *({"p_value", "n_states"} & set(result))})]
    result = result.expand_dims([dim for dim in own if dim not in result.dims])
    panels = [dim for dim in result[test].dims if dim not in own]
    indexers = canvas.split(result, panels, f", or test trials together with {TOGETHER}")
    # After a selection, the two ends need not list the same systems.
    systems: dict[str, Hashable] = {}
    if between:
        sides = [[f"{end}: {n}" for n in value_labels(result[e])] for e, end in between.items()]
        result = result.assign_coords(dict(zip(ENDS, sides, strict=True)))
    for end in ENDS:
        systems |= zip(value_labels(result[end]), result[end].to_index(), strict=True)
    if between and positions is None:
        layout = graph.face_to_face(*sides)
    else:
        layout = graph.lay_out(systems, positions)
    result = result.compute()
    if holds_averaged_tests(result):
        raise ValueError(
            "These p- and q-values were averaged, so they are no longer a test. For one network "
            f"of all the trials, use {TOGETHER} or .mvjrqa.pool(); or select one with .sel()."
        )

    rule = f"{_name_of(test, result)} ≤ {alpha:g}"
    trials = [dim for dim in result[shown].dims if dim not in result[test].dims]
    result = result[shown].mean(trials, keep_attrs=True).assign(p=result[test])
    parts = [(title, result.isel(index).transpose(..., *ENDS)) for title, index in indexers]
    axes = canvas.panels(ax, [""] * len(parts), layout.size, fixed_shape=True)
    if by_kind:
        _draw_readings(axes, parts, layout, alpha, rule, own_figure=ax is None)
    else:
        over = f", mean over {' and '.join(map(plural, trials))}" if trials else ""
        _draw_strengths(axes, parts, layout, alpha, rule, shown[0], directed, label + over)
    return canvas.drawn_on(axes)


def _with_ends(result: xr.Dataset) -> tuple[xr.Dataset, dict[str, str]]:
    """The result on ``source`` and ``target``, and the ends' names if they are separate sets."""
    if result.attrs.get("analysis") not in ("dependence", "significance"):
        return result, {}
    if set(ENDS) <= set(result.coords):
        return result, {end: end for end in ENDS}
    dims = result["p_value"].dims if "p_value" in result else ()
    named = [str(dim) for dim in dims if result[dim].dtype.kind in "OSUT"]
    if len(named) != 2:
        raise ValueError(
            f"plot.network() needs two dimensions of named systems, and this test has {named}. "
            "Rename the two ends to 'source' and 'target', or use a test between systems, such as "
            "direct_links() or network()."
        )
    ends = dict(zip(ENDS, named, strict=True))
    return result.rename({dim: end for end, dim in ends.items()}), ends


def _name_of(test: str, result: xr.Dataset) -> str:
    if test == "p_corrected":
        return f"{CORRECTIONS.get(str(result.attrs.get('correct_method')), 'corrected')} p"
    return "q" if test == "q_value" else "uncorrected p"


def _tested(
    p: xr.DataArray, names: list[str], directed: bool
) -> Iterator[tuple[int, int, tuple[int, int]]]:
    """Each tested link once: its two systems, and its place in ``p``."""
    sources, targets = ([names.index(name) for name in value_labels(p[end])] for end in ENDS)
    links = {}
    for i, j in np.argwhere(p.notnull().values):
        pair = sources[i], targets[j]
        links[pair if directed else (min(pair), max(pair))] = i, j
    return ((*pair, place) for pair, place in links.items())


def _draw_strengths(
    axes: list[Axes],
    parts: Parts,
    layout: Layout,
    alpha: float,
    rule: str,
    measure: str,
    directed: bool,
    label: str,
) -> None:
    """Links of one kind, coloured by a measure."""
    from matplotlib import cm, colors

    strengths = np.concatenate([part[measure].values[part.p.values <= alpha] for _, part in parts])
    floor = 1.0 if measure == "jrci" else 0.0
    norm = colors.Normalize(
        np.nanmin(strengths, initial=floor), np.nanmax(strengths, initial=floor + 1e-3)
    )
    shading: Any = cm.ScalarMappable(norm, ordered_colours().reversed())
    if signed := has_sign(parts[0][1], measure):
        reach = np.nanmax(np.abs(strengths), initial=1e-12)
        norm = colors.Normalize(0, reach)
        # Grey in the middle, where a white line would vanish.
        shading = cm.ScalarMappable(colors.Normalize(-reach, reach), "coolwarm")
    for panel, (title, part) in zip(axes, parts, strict=True):
        p, values = part.p.values, part[measure].values
        # At a lag, a link and its reverse are two tests, so an arrow leaves the one that leads.
        lag = 0 if directed or "lags" not in part.attrs else float(part.coords.get("lag", 0))
        arrows = (directed and part.coords.get("kind", "lagged") == "lagged") or lag != 0
        tested = list(_tested(part.p, layout.names, arrows))
        passed = sorted((values[at], *pair) for *pair, at in tested if p[at] <= alpha)
        links = []
        for value, source, target in passed:
            width = 1.2 + 2 * float(norm(abs(value) if signed else value))
            look = {"color": shading.to_rgba(value), "linewidth": width}
            first, second = (target, source) if lag < 0 else (source, target)
            links.append(Link(first, second, arrows, look))
        graph.draw(panel, layout, links)
        canvas.set_title(panel, f"{title}\n{len(links)} of {len(tested)} links at {rule}".strip())
    if strengths.size:
        bar = axes[0].figure.colorbar(shading, ax=axes, shrink=0.7)
        bar.set_label(textwrap.fill(label, 40), **canvas.PLAIN)


def _readings(part: xr.Dataset, names: list[str], alpha: float) -> dict[str, list[Link]]:
    """The links that pass, under each reading that was tested."""
    found: dict[str, list[Link]] = {}
    for kind in part["kind"].values:
        p, lagged = part.p.sel(kind=kind), kind == "lagged"
        for source, target, at in _tested(p, names, lagged):
            for reading in (DRIVES, PREDICTS) if lagged else (SIMULTANEOUS,):
                found.setdefault(reading, [])
            if p.values[at] > alpha:
                continue
            reading, lag = SIMULTANEOUS, np.nan
            if lagged:
                # `where` and `concat` can repeat these along the kinds.
                link = part.sel(kind=kind).isel(dict(zip(ENDS, at, strict=True)))
                reading = DRIVES if link["p_reversal"] <= alpha else PREDICTS
                lag = float(link.get("best_lag", np.nan))
            note = "" if np.isnan(lag) else f"lag {lag:g}"
            found[reading].append(Link(source, target, lagged, LOOKS[reading], note))
    return found


def _draw_readings(
    axes: list[Axes], parts: Parts, layout: Layout, alpha: float, rule: str, own_figure: bool
) -> None:
    """Links that drive, only predict or are simultaneous, with a legend below the panels."""
    from matplotlib.lines import Line2D

    totals: Counter[str] = Counter()
    for panel, (title, part) in zip(axes, parts, strict=True):
        found = _readings(part, layout.names, alpha)
        counts = Counter({reading: len(links) for reading, links in found.items()})
        totals.update(counts)
        arrows = {DRIVES: counts[DRIVES], PREDICTS: counts[DRIVES] + counts[PREDICTS]}
        links = [
            link._replace(note="") if arrows.get(reading, 0) > MAX_LAGS_SHOWN else link
            for reading in LOOKS
            for link in found.get(reading, [])
        ]
        graph.draw(panel, layout, links)
        verdict = ", ".join(f"{r}: {counts[r]}" for r in reversed(LOOKS) if counts[r])
        verdict = verdict or ("no link detected" if found else "no result")
        canvas.set_title(panel, f"{title}\n{verdict}".strip())

    meanings = {
        DRIVES: f"lagged {rule}, and time reversal p ≤ {alpha:g}",
        PREDICTS: f"lagged {rule} alone, as with feedback, mixed signals or unequal noise",
        SIMULTANEOUS: rule,
    }
    keys = [
        Line2D(
            [0, 1],
            [0, 0],
            marker="" if reading == SIMULTANEOUS else ">",
            label=_wrapped(f"{reading}{'' if totals[reading] else ' (not detected)'}: {meaning}"),
            **LOOKS[reading],
        )
        for reading, meaning in meanings.items()
        if reading in totals
    ]
    if keys:
        lowest = min(axes, key=lambda ax: (round(ax.get_position().y0, 2), ax.get_position().x0))
        box = canvas.legend(lowest, keys, loc="upper center", bbox_to_anchor=(0.5, 0))
        if own_figure:
            figure: Any = lowest.figure
            figure.set_figheight(
                figure.get_figheight() + box.get_window_extent().height / figure.dpi
            )


def _wrapped(entry: str) -> str:
    """An entry no wider than a panel, which breaks nowhere inside "p ≤ 0.05"."""
    return textwrap.fill(entry.replace(" p ≤ ", "~p~≤~"), 52, break_on_hyphens=False).replace(
        "~", " "
    )
