"""Figures of links: what drives, what only predicts, and where the systems stand."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xr_mvjrqa

plt = pytest.importorskip("matplotlib.pyplot")

ENDS = ("source", "target")
PLACES = {"a": (0, 0), "b": (2, 1), "c": (1, 3)}


@pytest.fixture
def links():
    """a drives b, b only predicts c, a and c are simultaneous, and c → a fails correction."""
    p = np.ones((2, 3, 3))
    p[0, 0, 1] = p[0, 1, 2] = p[1, 0, 2] = p[1, 2, 0] = 0.01
    p[0, 2, 0] = 0.04
    reversal = [[1, 0.05, 0.001], [0.9, 1, 0.06], [0.01, 0.9, 1]]
    return xr.Dataset(
        {
            "p_value": (("kind", *ENDS), p),
            "p_corrected": (("kind", *ENDS), np.minimum(2 * p, 1)),
            "p_reversal": (ENDS, reversal),
            "best_lag": (ENDS, np.arange(9.0).reshape(3, 3)),
        },
        {"kind": ["lagged", "simultaneous"], "source": list("abc"), "target": list("abc")},
        {"analysis": "direct_links"},
    ).where(lambda data: data.source != data.target)


def widths(ax):
    return {patch.get_label(): patch.get_linewidth() for patch in ax.patches}


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def lags(ax):
    return {text.get_text() for text in ax.texts if text.get_text().startswith("lag")}


def test_driving_needs_both_tests(links):
    for variant in (links, links.transpose(), links.isel(target=[2, 0, 1]), links.chunk()):
        ax = variant.mvjrqa.plot.network()
        drawn = widths(ax)
        assert set(drawn) == {"a → b", "b → c", "a – c"} and drawn["a → b"] > drawn["b → c"]
        assert ax.get_title() == "drives: 1, only predicts: 1, simultaneous: 1"
        assert lags(ax) == {"lag 1", "lag 5"}
        assert all(" corrected p ≤ 0.05" in entry for entry in legend(ax))


def test_the_legend_says_when_p_is_uncorrected(links):
    pooled = links.drop_vars(["p_corrected", "best_lag"])
    for ax in (links.mvjrqa.plot.network(corrected=False), pooled.mvjrqa.plot.network()):
        assert widths(ax)["c → a"] == widths(ax)["a → b"]
        assert all("uncorrected p ≤ 0.05" in entry for entry in legend(ax))


def test_only_what_was_tested_is_called_not_detected(links):
    ax = links.sel(kind="lagged").mvjrqa.plot.network(alpha=0.001)
    assert ax.get_title() == "no link detected" and not ax.patches
    assert [entry.split(":")[0] for entry in legend(ax)] == [
        "drives (not detected)",
        "only predicts (not detected)",
    ]
    ax = links.sel(kind=["simultaneous"]).mvjrqa.plot.network()
    assert set(widths(ax)) == {"a – c"} and len(legend(ax)) == 1
    assert links.where(False).mvjrqa.plot.network().get_title() == "no result"
    with pytest.raises(ValueError, match="needs 'p_reversal'"):
        links.drop_vars("p_reversal").mvjrqa.plot.network()


def test_other_dimensions_are_panels_and_crowded_lags_are_left_out(links):
    both = xr.concat([links, links.sel(source=["a"])], "site", join="outer")
    first, second = both.mvjrqa.plot.network()
    assert (len(first.patches), len(second.patches)) == (3, 2)
    many = links.reindex(source=list("abcde"), target=list("abcde")).fillna(0.5)
    many["p_corrected"] = (0 * many.p_corrected).where(many.source != many.target)
    ax = many.mvjrqa.plot.network()
    assert len(ax.patches) == 30 and lags(ax) == {"lag 1", "lag 2", "lag 6"}


def test_positions_in_every_form(links):
    table = pd.DataFrame(PLACES, index=["east", "north"]).T.iloc[::-1]
    named = table.set_axis(["Long", "Lat"], axis=1).assign(river="Inn")[["river", "Lat", "Long"]]
    array = xr.DataArray(table)
    for positions in (PLACES | {"d": (9, 9)}, table, named, array, array.T, named.to_xarray()):
        ax = links.mvjrqa.plot.network(positions=positions)
        np.testing.assert_array_equal(ax.collections[0].get_offsets(), list(PLACES.values()))
        plt.close(ax.figure)


@pytest.mark.parametrize(
    ("positions", "error", "message"),
    [
        ({"a": (0, 0), "c": (1, 1)}, ValueError, "no place for 'b'"),
        (PLACES | {"b": (1, 2, 3)}, ValueError, "'b' must be two finite"),
        (PLACES | {"b": (1, np.nan)}, ValueError, "'b' must be two finite"),
        (PLACES | {"b": (0, 0)}, ValueError, "'a' and 'b' have the same"),
        (pd.DataFrame(np.eye(3), list("abc")), ValueError, "Select two"),
        (np.eye(3, 2), TypeError, "each system's name"),
    ],
)
def test_bad_positions(links, positions, error, message):
    with pytest.raises(error, match=message):
        links.mvjrqa.plot.network(positions=positions)


def test_direction_and_pooled_networks_are_drawn():
    x, noise = xr.DataArray(
        np.random.default_rng(0).normal(size=(2, 3, 200)), dims=("system", "trial", "time")
    )
    y = x.roll(time=1) + 0.1 * noise
    ax = x[0].mvjrqa.direction(y[0], rng=0).mvjrqa.plot.network()
    assert set(widths(ax)) == {"x → y"} and "uncorrected p" in ax.get_title()
    each = xr_mvjrqa.network({"a": x, "b": x + 0.1 * noise}, rr=0.1, n_surrogates=99, rng=0)
    pooled = each.mvjrqa.pool("trial")
    assert pooled.mvjrqa.plot.network().get_title() == "1 of 1 links at uncorrected p ≤ 0.05"
    for corrected in (pooled.mvjrqa.correct(), each.isel(trial=0).mvjrqa.correct()):
        assert "family-wise p" in corrected.mvjrqa.plot.network(positions=PLACES).get_title()


def test_at_a_lag_the_arrow_leaves_the_leader():
    x = xr.DataArray(np.random.default_rng(0).normal(size=200), dims="time")
    test = xr_mvjrqa.network({"a": x, "b": x.roll(time=1)}, rr=0.1, lags=[-1, 1], rng=0)
    for ax in test.mvjrqa.plot.network(alpha=0.02):
        assert set(widths(ax)) == {"a → b"}
