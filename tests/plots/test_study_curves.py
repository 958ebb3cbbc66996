"""Curves of whole studies: groups of trials, bars of significance, and legible labels."""

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa

plt = pytest.importorskip("matplotlib.pyplot")
IDS = [101, 102, 103, 104, 205, 206, 207, 208]


@pytest.fixture(scope="module")
def people():
    """y follows x by one sample."""
    random = np.random.default_rng(0)
    labels = {"group": ("dyad", list("abababab")), "clinic": ("dyad", list("uuuuuuvv"))}
    x = xr.DataArray(random.normal(size=(8, 60)), {"dyad": IDS, **labels}, ("dyad", "time"))
    return x, x.roll(time=1) + 0.3 * random.normal(size=x.shape)


@pytest.fixture(scope="module")
def lags(people):
    options = {"method": "trials", "trial": "dyad", "n_surrogates": 99, "rng": 0}
    return xr_mvjrqa.dependence(*people, lags=[2, -1, 0, 1], **options).sortby("lag")


def curves(ax):
    return {line.get_label(): line.get_ydata() for line in ax.lines}


def bars(ax):
    lines = [line for line in ax.lines if line.get_label() == "significant"]
    return [line.get_xdata()[~np.isnan(line.get_ydata())].tolist() for line in lines]


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_real_pairs_stand_beside_pseudo_pairs_above_the_significant_stretch(lags):
    ax = lags.mvjrqa.correct().isel(lag=[2, 0, 3, 1]).mvjrqa.plot.correlation(over=["dyad", "rr"])
    means = lags.mean(["dyad", "rr"])
    np.testing.assert_allclose(curves(ax)["real pairs"], means.correlation)
    np.testing.assert_allclose(curves(ax)["pseudo-pairs"], means.correlation_pseudo)
    # Four rates of one dyad are not four observations.
    interval = lags.correlation.mean("rr").mvjrqa.summary("dyad", rng=0).correlation
    np.testing.assert_allclose(np.array(ax.collections[0].get_segments())[..., 1], interval[:, 1:])
    assert bars(ax) == [[1]]
    assert legend_of(ax)[-1] == "coupled,\nfamily-wise p ≤ 0.05\n(all rates and dyads together)"
    assert not bars(lags.mvjrqa.plot.correlation())
    assert not bars(lags.mvjrqa.correct().sel(lag=1).mvjrqa.plot.correlation())


def test_each_curve_with_a_test_of_its_own_gets_its_own_bar():
    p = xr.DataArray([[0.01, 0.5, 0.05], [0.9, 0.02, 0.06]], {"rr": [0.1, 0.2], "lag": [0, 1, 2]})
    made = xr.Dataset({"jrci": 1 / p, "jrci_adjusted": 2 / p, "p_corrected": p})
    assert bars(made.mvjrqa.plot.jrci(x="lag")) == [[0, 2], [1]]
    ax = made.mvjrqa.plot.jrci("jrci_adjusted", alpha=0.01)
    assert bars(ax) == [[0], []]
    np.testing.assert_allclose(curves(ax)["rr = 0.2"], 2 / p[1])
    np.testing.assert_array_equal(curves(ax)["independent (1)"], 1)


def test_a_coordinate_along_the_trials_makes_groups(lags):
    one = lags.sel(rr=0.5)
    values = one.correlation.transpose("dyad", "lag").values
    for variant in (one, one.chunk(dyad=3)):
        drawn = curves(variant.mvjrqa.plot.correlation(hue="group"))
        np.testing.assert_allclose(drawn["group = b"], values[1::2].mean(0))
    by_clinic = curves(one.mvjrqa.plot.correlation(over="clinic"))["real pairs"]
    np.testing.assert_allclose(by_clinic, (values[:6].mean(0) + values[6:].mean(0)) / 2)
    both = curves(one.mvjrqa.plot.correlation(hue="group", over="clinic"))["group = a"]
    np.testing.assert_allclose(both, (values[0:6:2].mean(0) + values[6]) / 2)
    across = curves(one.sel(lag=1).mvjrqa.plot.correlation(x="group"))["real pairs"]
    np.testing.assert_allclose(across, [values[::2, 2].mean(), values[1::2, 2].mean()])


def test_contrasts_and_pools_are_drawn(lags):
    contrast = lags.sel(rr=0.5).mvjrqa.contrast("group", over="dyad").mvjrqa.correct()
    ax = contrast.mvjrqa.plot.correlation()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), contrast.difference)
    ends = np.array(ax.collections[0].get_segments())[..., 1].T
    np.testing.assert_allclose(ends, [contrast.low, contrast.high])
    assert "b less a" in ax.get_ylabel() and legend_of(ax)[-1].startswith("difference not detected")
    for test, label in [(contrast.sel(lag=1), "|t|"), (lags.mvjrqa.pool("lag"), "score")]:
        ax = test.mvjrqa.plot.null()
        assert (ax.get_xlabel(), ax.lines[0].get_xdata()[0]) == (label, test.score)
    with pytest.raises(ValueError, match="averaged"):
        lags.mean("lag").mvjrqa.plot.null()


def test_integer_ids_are_labels_and_are_not_joined(lags):
    one = lags.sel(lag=1, rr=0.5)
    for result, x in [(one, "dyad"), (one.rename(dyad="subject"), "subject")]:
        ax = result.mvjrqa.plot.correlation(x=x)
        assert [tick.get_text() for tick in ax.get_xticklabels()] == list(map(str, IDS))
        assert ax.lines[0].get_linestyle() == "None"
        np.testing.assert_allclose(ax.lines[0].get_ydata(), one.correlation)
    dose = xr.Dataset({"sync": ("dose", [0.1, 0.2])}, {"dose": ("dose", [1, 5], {"units": "mg"})})
    for ax in (dose.mvjrqa.plot.sync(), lags.mvjrqa.plot.correlation()):
        assert ax.lines[0].get_linestyle() == "-"


@pytest.mark.parametrize("count", [30, 128])
def test_every_electrode_is_labelled_legibly(count):
    names = [f"E{k}" for k in range(count)]
    ax = xr.Dataset({"sync": ("channel", np.ones(count))}, {"channel": names}).mvjrqa.plot.sync()
    ax.figure.draw_without_rendering()
    assert [tick.get_text() for tick in ax.get_xticklabels()] == names
    first, second = (tick.get_window_extent() for tick in ax.get_xticklabels()[:2])
    assert first.x1 <= second.x0


def test_a_network_of_trials_shows_their_mean_and_averaged_tests_are_refused(people):
    x, y = people
    systems = {"x": x, "y": y.roll(time=-1), "z": x.roll(time=20)}
    options = {"rr": 0.1, "rng": 0, "n_surrogates": 99}
    links = xr_mvjrqa.network(systems, method="trials", trial="dyad", **options)
    for variant in (links, links.mean("dyad", keep_attrs=True)):
        ax = variant.mvjrqa.plot.network()
        assert [patch.get_label() for patch in ax.patches] == ["x – y"]
        mean = links.jrci.sel(source="x", target="y").mean()
        assert ax.figure.axes[1].get_ylim()[1] == pytest.approx(float(mean))
    for names in ("xyz", "xz"):
        each = xr_mvjrqa.network({name: systems[name] for name in names}, **options)
        assert each.isel(dyad=0).where(True).mvjrqa.plot.network().texts
        with pytest.raises(ValueError, match=r"averaged.*method='trials'"):
            each.mean("dyad", keep_attrs=True).mvjrqa.plot.network()


@pytest.mark.parametrize("count", [1, 3, 5])
@pytest.mark.parametrize("plot", ["sync", "network", "map"])
def test_nothing_is_clipped_by_a_plain_savefig(plot, count):
    dims = {"sync": ["coupling", "rr"], "network": ["source", "target"], "map": ["lat", "lon"]}
    coords = {dim: [1.0, 2.0] for dim in dims[plot]}
    coords["condition"] = [f"eyes closed and listening to a long story {k}" for k in range(count)]
    coords["participant"] = ["sub-0001_ses-second_task-rest"]
    values = xr.DataArray(0.01, coords, list(coords))
    made = xr.Dataset({"sync": values, "jrci": 300 * values, "q_value": values})
    figure = np.ravel(getattr(made.mvjrqa.plot, plot)())[0].figure
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()
    titles = [ax.title.get_window_extent() for ax in figure.axes if ax.get_title()]
    assert len(titles) == count and all(title.count_overlaps(titles) == 1 for title in titles)
