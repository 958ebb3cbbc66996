"""The figures: what is drawn is checked against the results' own numbers."""

import inspect
import io
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from cases import noise

import xr_mvjrqa
from xr_mvjrqa import models

plt = pytest.importorskip("matplotlib.pyplot")
dates = pytest.importorskip("matplotlib.dates")
PLOTS = ["jrci", "correlation", "sync", "rates", "null", "network", "map", "topomap", "recurrence"]
ARCHIVES = Path(__file__).parents[1] / "data" / "format1"
RATES = [0.1, 0.02, 0.05]
# A formula that matplotlib cannot parse, and a label that it would hide.
AWKWARD = ["$a^$ and $b_$", "_hidden"]


@pytest.fixture(scope="module")
def systems():
    return models.linear([0, 3, 6], trials=8, rng=0)


@pytest.fixture(scope="module")
def pair(systems):
    return tuple(system.isel(coupling=2, trial=0, drop=True) for system in systems)


@pytest.fixture(scope="module")
def result(systems):
    return xr_mvjrqa.joint(*systems, rr=RATES)


def curves(ax):
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def render(ax):
    np.ravel(ax)[0].figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_jrci_draws_means_intervals_and_both_nulls(result):
    ax = result.mvjrqa.plot.jrci(confidence=0.8)
    drawn = curves(ax)
    ordered = result.sortby("rr")
    intervals = ordered.mvjrqa.summary(confidence=0.8, rng=0).jrci
    for coupling, bars in zip([0, 3, 6], ax.collections, strict=True):
        means = ordered.jrci.sel(coupling=coupling).mean("trial")
        np.testing.assert_allclose(drawn[f"coupling = {coupling}"].T, [sorted(RATES), means])
        expected = intervals.sel(coupling=coupling, statistic=["low", "high"])
        np.testing.assert_allclose(np.array(bars.get_segments())[..., 1], expected)
    np.testing.assert_allclose(drawn["identical systems (1 / RR)"].prod(axis=1), 1)
    np.testing.assert_array_equal(drawn["white noise (1)"][:, 1], 1)
    assert legend_of(ax) == [*list(drawn)[:3], "identical systems (1 / RR)", "white noise (1)"]
    assert ax.get_xscale() == "log"
    assert "recurrence rate" in ax.get_xlabel()
    assert ax.get_ylabel() == "JRCI (mean, 80% CI)"
    low, high = ax.get_ylim()
    assert low < intervals.min() and high > max(intervals.max(), 1 / max(RATES))


def test_sync_has_one_curve_for_each_rate(result):
    _, ax = plt.subplots()
    assert result.mvjrqa.plot.sync(ax=ax) is ax
    for rr in RATES:
        expected = [[0, 3, 6], result.sync.sel(rr=rr).mean("trial")]
        np.testing.assert_allclose(curves(ax)[f"rr = {rr}"].T, expected)
    assert ax.get_xlabel() == "coupling"


def test_summaries_lazy_results_and_archives_give_the_same_figure(result, tmp_path):
    result.mvjrqa.save(tmp_path / "result.nc")
    expected = curves(result.mvjrqa.plot.jrci())
    reloaded = xr.load_dataset(tmp_path / "result.nc")
    for other in (reloaded, result.chunk(trial=3), result.mvjrqa.summary(), result.jrci):
        ax = other.mvjrqa.plot.jrci()
        assert ax.get_ylabel() == "JRCI (mean, 95% CI)"
        for label, points in curves(ax).items():
            np.testing.assert_allclose(points, expected[label])


def test_excluded_observations_are_not_drawn(result):
    changed = result.copy(deep=True)
    changed.rr_y.loc[{"trial": 0}] = 0.5
    drawn = curves(changed.mvjrqa.plot.sync(exclude_beyond=0.01))["rr = 0.05"]
    np.testing.assert_allclose(drawn[:, 1], result.sync.sel(rr=0.05)[:, 1:].mean("trial"))


def test_further_dimensions_become_panels_and_are_never_averaged_unasked(result):
    groups = xr.concat([result, 2 * result], pd.Index(["low", "high"], name="group"))
    axes = groups.mvjrqa.plot.jrci()
    assert [ax.get_title() for ax in axes] == ["group = low", "group = high"]
    first, second = (curves(ax)["coupling = 3"][:, 1] for ax in axes)
    np.testing.assert_allclose(second, 2 * first)
    pooled = groups.mvjrqa.plot.jrci(over=["trial", "group"])
    np.testing.assert_allclose(curves(pooled)["coupling = 3"][:, 1], 1.5 * first)
    swapped = groups.mvjrqa.plot.jrci(hue="group")
    np.testing.assert_allclose(curves(swapped[1])["group = high"][:, 1], second)
    with pytest.raises(ValueError, match="2 panel"):
        groups.mvjrqa.plot.jrci(ax=plt.subplots()[1])
    with pytest.raises(ValueError, match=r"16 panels.*over="):
        groups.mvjrqa.plot.jrci(over=None)


def test_many_numbered_curves_get_a_colour_bar(result):
    ax = result.isel(coupling=1).mvjrqa.plot.jrci(hue="trial")
    assert len(ax.lines) == 8 + 2
    assert ax.figure.axes[1].get_ylabel() == "trial"
    assert ax.get_ylabel() == "JRCI"


def test_a_jrci_of_zero_stays_in_view(result):
    one = result.isel(coupling=0, trial=0).copy(deep=True)
    one.jrci[1] = 0
    ax = one.mvjrqa.plot.jrci()
    assert ax.get_yscale() == "symlog"
    assert ax.get_ylim()[0] <= 0


@pytest.mark.parametrize("top", [1.3, 4, 30, 900])
def test_log_axes_always_have_numbers_to_read(top):
    made = xr.Dataset({"jrci": ("rr", [top, 1.0])}, {"rr": [0.8 / top, 0.8]})
    ax = made.mvjrqa.plot.jrci()
    for axis in (ax.xaxis, ax.yaxis):
        low, high = axis.get_view_interval()
        assert 2 <= sum(low <= tick <= high for tick in axis.get_ticklocs()) <= 8


def test_a_single_value_and_no_value_can_be_drawn(result):
    one = result.isel(rr=0, coupling=0, trial=0)
    np.testing.assert_allclose(one.mvjrqa.plot.jrci().lines[0].get_xydata(), [[0.1, one.jrci]])
    empty = result.where(False)
    for plot in (empty.mvjrqa.plot.jrci, empty.mvjrqa.plot.sync, empty.mvjrqa.plot.rates):
        render(plot())


def test_lags_windows_and_fixed_radii_choose_their_own_axis(systems, pair):
    lagged = xr_mvjrqa.lagged(*pair, rr=0.1, lags=range(-20, 21))
    np.testing.assert_allclose(
        lagged.mvjrqa.plot.jrci().lines[0].get_xydata().T, [lagged.lag, lagged.jrci]
    )

    time = pd.date_range("2001-01-01", periods=100)
    windowed = xr_mvjrqa.windowed(*(s.assign_coords(time=time) for s in pair), rr=0.1, window=25)
    drawn = windowed.mvjrqa.plot.sync().lines[0].get_xydata().T
    np.testing.assert_allclose(drawn, [dates.date2num(windowed.time), windowed.sync])

    ax = xr_mvjrqa.joint(*systems, radius=0.3).mvjrqa.plot.jrci()
    assert (ax.get_xlabel(), ax.get_xscale()) == ("coupling", "linear")


def test_labels_stay_text(result, pair):
    named = result.isel(coupling=[0, 1]).assign_coords(coupling=AWKWARD).rename(coupling="_$x^$")
    ax = named.mvjrqa.plot.jrci()
    assert legend_of(ax)[:2] == [f"_$x^$ = {label}" for label in AWKWARD]
    render(ax)
    ax = named.mvjrqa.plot.sync()
    assert [tick.get_text() for tick in ax.get_xticklabels()] == AWKWARD
    render(ax)
    render(named.mvjrqa.plot.jrci(hue="trial"))
    render(
        xr_mvjrqa.network(
            dict(zip(AWKWARD, pair, strict=True)), rr=0.1, rng=0
        ).mvjrqa.plot.network()
    )


def test_rates_shows_each_miss(pair):
    x, y = pair
    with pytest.warns(xr_mvjrqa.ToleranceWarning):
        tied = x.mvjrqa.joint(y.isel(channel=0) > 0, rr=[0.02, 0.05])
    ax = tied.mvjrqa.plot.rates()
    for marks, name in zip(ax.collections, ["rr_x", "rr_y"], strict=True):
        np.testing.assert_allclose(marks.get_offsets().T, [tied.rr, tied[name]])
    assert ax.get_title() == "2 of 2 outside the tolerance (0.005)"
    assert x.mvjrqa.rqa(0.05).mvjrqa.plot.rates().get_title().startswith("0 of 1 outside")


@pytest.mark.parametrize("method", ["shift", "trials"])
def test_null_draws_every_surrogate_and_the_tested_statistic(systems, method):
    x, y = (s if method == "trials" else s.isel(trial=0) for s in systems)
    test = x.mvjrqa.significance(y, rr=0.1, method=method, n_surrogates=49, rng=0)
    for ax, coupling in zip(test.mvjrqa.plot.null(), [0, 3, 6], strict=True):
        part = test.sel(coupling=coupling)
        counts, edges, _ = ax.patches[0].get_data()
        np.testing.assert_array_equal(counts, np.histogram(part.jrci_null, edges)[0])
        assert counts.sum() == 49
        assert ax.lines[0].get_xdata()[0] == pytest.approx(float(part.jrci.mean()))
        assert legend_of(ax)[1].endswith(f"p = {float(part.p_value):.3g}")
    if method == "trials":
        for trials in (0, slice(3)):
            with pytest.raises(ValueError, match="all its trials"):
                test.isel(trial=trials).mvjrqa.plot.null()


def test_an_adjusted_result_has_its_own_chance_level(systems):
    result = xr_mvjrqa.joint(*systems, rr=sorted(RATES), adjusted=True)
    level = (result.jrci / result.jrci_adjusted).sel(coupling=6)
    label = "chance, matched by lag"
    for variant in (result, result.chunk(trial=3), result.mvjrqa.summary()):
        ax = variant.mvjrqa.plot.jrci()
        assert legend_of(ax)[3:] == ["identical systems (1 / RR)", label]
        drawn = curves(ax)[f"{label}, coupling = 6"]
        np.testing.assert_allclose(drawn.T, [result.rr, level.mean("trial")])
        assert len({str(line.get_color()) for line in ax.lines if "= 6" in line.get_label()}) == 1
    one = result.sel(coupling=6, rr=0.05).isel(trial=0).mvjrqa.plot.jrci()
    np.testing.assert_allclose(curves(one)[label], [[0.05, level.sel(rr=0.05)[0]]])
    result.rr_y.loc[{"trial": 0}] = 0.5
    result.jrci.loc[{"trial": 1}] = np.nan
    drawn = curves(result.mvjrqa.plot.jrci(exclude_beyond=0.01))[f"{label}, coupling = 6"]
    np.testing.assert_allclose(drawn[:, 1], level.isel(trial=slice(2, None)).mean("trial"))


def test_a_summary_of_unequal_rates_keeps_its_chance_level():
    rate = xr.DataArray([[0.01, 0.2]], {"coupling": [0], "trial": [0, 1]})
    made = xr.Dataset({"rr_x": rate, "rr_y": rate, "jrr_expected": 2 * rate**2})
    made = made.assign(jrci=xr.full_like(rate, 6), jrci_adjusted=xr.full_like(rate, 3))
    drawn = curves(made.mvjrqa.summary().mvjrqa.plot.jrci())
    np.testing.assert_allclose(drawn["chance, matched by lag"], [[0, 2]])


@pytest.mark.parametrize(
    ("method", "label"), [("shift", "mean of surrogates"), ("trials", "mismatched trials")]
)
def test_a_test_has_the_mean_of_its_surrogates_as_chance(systems, method, label, tmp_path):
    test = xr_mvjrqa.significance(*systems, rr=[0.2, 0.1], method=method, n_surrogates=19, rng=0)
    test.mvjrqa.save(tmp_path / "test.nc")
    expected = test.jrci_null.sel(coupling=3).sortby("rr").groupby("rr").mean(...)
    for variant in (test, xr.load_dataset(tmp_path / "test.nc")):
        ax = variant.mvjrqa.plot.jrci()
        assert legend_of(ax)[-1] == label and "white noise (1)" not in curves(ax)
        np.testing.assert_allclose(curves(ax)[f"{label}, coupling = 3"].T, [[0.1, 0.2], expected])


def test_correlation_stands_beside_mismatched_trials_and_zero(systems):
    test = xr_mvjrqa.dependence(*systems, method="trials", n_surrogates=19, rng=0)
    means = test.sel(coupling=6).mean("trial")
    for variant in (test, test.mvjrqa.summary()):
        ax = variant.mvjrqa.plot.correlation()
        drawn = curves(ax)
        np.testing.assert_allclose(drawn["coupling = 6"].T, [test.rr, means.correlation])
        pseudo = drawn["mismatched trials, coupling = 6"]
        np.testing.assert_allclose(pseudo[:, 1], means.correlation_pseudo)
        np.testing.assert_array_equal(drawn["independent (0)"][:, 1], 0)
        assert legend_of(ax)[3:] == ["mismatched trials", "independent (0)"]


@pytest.mark.parametrize(
    ("sweep", "along"), [({"lags": [-2, 0, 2]}, "lag"), ({"window": 50}, "time")]
)
def test_correlation_follows_lags_and_windows(pair, sweep, along):
    result = xr_mvjrqa.dependence(*pair, n_surrogates=0, **sweep)
    drawn = curves(result.mvjrqa.plot.correlation())
    assert len(drawn) == 4 + 1
    np.testing.assert_allclose(drawn["rr = 0.5"].T, [result[along], result.correlation.sel(rr=0.5)])
    with pytest.raises(ValueError, match=r"'score_null'.*with surrogates"):
        result.mvjrqa.plot.null()


@pytest.mark.parametrize("method", ["shift", "trials"])
def test_null_draws_the_scores_of_dependence(systems, method):
    x, y = (s if method == "trials" else s.isel(trial=0) for s in systems)
    test = x.mvjrqa.dependence(y, method=method, n_surrogates=49, rng=0)
    for ax, coupling in zip(test.mvjrqa.plot.null(), [0, 3, 6], strict=True):
        part = test.sel(coupling=coupling)
        counts, edges, _ = ax.patches[0].get_data()
        np.testing.assert_array_equal(counts, np.histogram(part.score_null, edges)[0])
        assert counts.sum() == 49
        assert (ax.get_xlabel(), ax.lines[0].get_xdata()[0]) == ("score", part.score)


@pytest.mark.parametrize(
    ("name", "plot"), [("shift", "null"), ("network", "network"), ("directed_network", "network")]
)
def test_archives_of_the_old_shift_test_are_drawn_with_a_warning(name, plot):
    old = xr.load_dataset(ARCHIVES / f"{name}.nc").isel(trial=0, coupling=0)
    with pytest.warns(UserWarning, match=rf"old shift test.*Run {old.analysis}\(\) again"):
        assert getattr(old.mvjrqa.plot, plot)().has_data()
    if name == "shift":
        assert legend_of(old.mvjrqa.plot.jrci())[-1] == "mean of surrogates (old test)"


def test_other_tests_are_not_taken_for_the_old_one(pair, tmp_path):
    test = xr_mvjrqa.significance(*pair, rr=[0.1, 0.2], n_surrogates=19, rng=0)
    test.mvjrqa.save(tmp_path / "test.nc")
    links = xr_mvjrqa.network(dict(zip("ab", pair, strict=True)), rr=0.1, rng=0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        for new in (
            xr.load_dataset(tmp_path / "test.nc"),
            test.drop_attrs(),
            test[["jrci", "jrci_null", "p_value", "z_score"]],
            xr.merge([test.jrci, test.jrci_null, test.p_value, test.z_score]),
        ):
            new.sel(rr=0.1).mvjrqa.plot.null()
        links.sel(source="a").mvjrqa.plot.network()
        xr.load_dataset(ARCHIVES / "trials.nc").mvjrqa.plot.null()
    assert not [one for one in caught if "old shift" in str(one.message)]


def test_null_without_spread_or_without_a_result():
    flat = xr.Dataset({"jrci": 2.0, "p_value": 1.0, "z_score": np.nan})
    flat["jrci_null"] = ("surrogate", [2, 2, np.nan])
    assert legend_of(flat.mvjrqa.plot.null())[0] == "2 surrogates"
    assert flat.where(False).mvjrqa.plot.null().texts[0].get_text() == "no result"


@pytest.mark.parametrize(
    ("measure", "q_values", "title", "links"),
    [
        ("jrci", [[0, 0.01, 0.5], [0.01, 0, 0.05], [0.5, 0.05, 0]], "2 of 3", {"a – b", "b – c"}),
        ("gain", [[0, 0.01, 0.5], [0.2, 0, 0.9], [0.02, 0.06, 0]], "2 of 6", {"a → b", "c → a"}),
        ("gain", np.ones((3, 3)), "0 of 6", set()),
    ],
)
def test_network_draws_the_significant_links_only(measure, q_values, title, links):
    dims = ("source", "target")
    network = xr.Dataset(
        {measure: (dims, np.full((3, 3), 2.0)), "q_value": (dims, q_values)},
        {"source": list("abc"), "target": list("abc")},
    ).where(lambda data: data.source != data.target)
    for variant in (network, network.transpose(), network.isel(target=[2, 0, 1])):
        ax = variant.mvjrqa.plot.network()
        assert ax.get_title() == f"{title} links at q ≤ 0.05"
        assert {patch.get_label() for patch in ax.patches} == links
        assert [text.get_text() for text in ax.texts] == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("draw", "error", "message"),
    [
        (lambda r: r.mvjrqa.plot(), TypeError, "Choose a plot"),
        (lambda r: r.mvjrqa.plot.null(), ValueError, "significance"),
        (lambda r: r.mvjrqa.plot.correlation(), ValueError, "dependence"),
        (lambda r: r.mvjrqa.plot.network(), ValueError, "q_value"),
        (lambda r: r.mvjrqa.plot.jrci(hue="copling"), ValueError, "Did you mean 'coupling'"),
        (lambda r: r.mvjrqa.plot.jrci(x="rr", hue="rr"), ValueError, "same dimension"),
        (lambda r: r.mvjrqa.plot.jrci(over="subject"), ValueError, "no dimension 'subject'"),
        (lambda r: r.mvjrqa.plot.sync(ax="left"), TypeError, "matplotlib Axes"),
        (lambda r: r.isel(coupling=[]).mvjrqa.plot.sync(), ValueError, "'coupling' is empty"),
        (lambda r: r.drop_vars("rr").mvjrqa.plot.rates(), ValueError, "radius="),
        (lambda r: r.mvjrqa.summary().mvjrqa.plot.rates(), ValueError, "result itself"),
        (lambda r: r.mvjrqa.summary().mvjrqa.plot.jrci(exclude_beyond=0.1), ValueError, "summary"),
    ],
)
def test_bad_requests_are_named_and_leave_no_figure(result, draw, error, message):
    with pytest.raises(error, match=message):
        draw(result)
    assert not plt.get_fignums()


@pytest.mark.parametrize("plot", PLOTS)
def test_without_matplotlib_the_error_names_the_extra(result, plot, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        getattr(result.mvjrqa.plot, plot)(*[None] * (plot == "topomap"))


def test_a_miss_inside_an_average_is_counted(result):
    missed = result.isel(coupling=0, rr=0).copy(deep=True)
    missed.within_tolerance[1] = False
    by_subject = missed.groupby((missed.trial // 4).rename("subject")).mean(keep_attrs=True)
    assert by_subject.mvjrqa.plot.rates().get_title() == "1 of 2 outside the tolerance (0.005)"
    with pytest.warns(UserWarning, match="Mask before averaging"):
        by_subject.mvjrqa.summary("subject", exclude_beyond=0.01)


def test_rates_gives_the_tolerance_of_the_rates_that_it_draws(pair):
    result = xr_mvjrqa.joint(*pair, rr=[0.01, 0.1])
    for part, ending in [
        (result, "(0.0025 to 0.005)"),
        (result.sel(rr=0.01), "(0.0025)"),
        (xr_mvjrqa.joint(*pair, rr=[0.01, 0.1], tolerance=0.02), "(0.02)"),
        (result.drop_attrs(), "tolerance"),
        (xr.concat([result, xr_mvjrqa.joint(*pair, rr=[0.004])], "rr", "minimal"), "tolerance"),
    ]:
        assert part.mvjrqa.plot.rates().get_title().endswith(ending)


@pytest.mark.parametrize("plot", ["jrci", "sync"])
def test_a_fixed_radius_asks_for_rates_and_offers_trials_only_if_it_has_them(systems, plot):
    trials = xr_mvjrqa.joint(*(s.isel(coupling=0) for s in systems), radius=1)
    for part in (trials, trials.isel(trial=0)):
        with pytest.raises(ValueError, match="needs rates") as caught:
            getattr(part.mvjrqa.plot, plot)()
        assert ("over=None" in str(caught.value)) == ("trial" in part.dims)


@pytest.mark.parametrize("levels", [2, 7, 15, 23, 60])
def test_discrete_surrogates_fill_the_bars_evenly(levels):
    counts = np.tile(np.arange(8, 8 + levels), 4)
    pairs = 1330 + (np.arange(counts.size) % 2 if levels > 3 else 0)
    made = xr.Dataset({"jrci": 1.0, "p_value": 0.5, "z_score": 0.0})
    made["jrci_null"] = ("surrogate", 100 * counts / pairs)
    heights = made.mvjrqa.plot.null().patches[0].get_data().values
    assert heights.sum() == counts.size and heights.all() and len(set(heights[:-1])) == 1


@pytest.mark.parametrize("plot", PLOTS)
def test_each_option_has_its_own_description(result, plot):
    method = getattr(result.mvjrqa.plot, plot)
    described = re.findall(r"(?m)^(\w+) :", inspect.getdoc(method))
    assert set(inspect.signature(method).parameters) <= set(described)


@pytest.mark.parametrize(
    ("measure", "dim"), [("rate_by_lag", "separation"), ("diag_histogram", "length")]
)
def test_profiles_and_histograms_are_curves_along_their_own_axis(measure, dim):
    result = noise(0, 80).mvjrqa.cross(noise(1, 60), [0.1, 0.2], profile=4, histograms=5)
    line = result.mvjrqa.plot.correlation(measure).lines[0]
    np.testing.assert_array_equal(line.get_xdata(), result[dim])
    np.testing.assert_allclose(line.get_ydata(), result[measure].sel(rr=0.1))
    assert line.get_linestyle() == "-"
