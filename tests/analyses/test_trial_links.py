"""Direction and networks across trials equal pairing the oracle's matrices."""

import itertools

import numpy as np
import oracle
import pytest
import xarray as xr
from cases import noise, series, with_gaps

import xr_mvjrqa
from xr_mvjrqa._engine.jobs import surrogate_tests
from xr_mvjrqa._engine.surrogates import pairings

pytestmark = pytest.mark.filterwarnings(
    "ignore::xr_mvjrqa.ToleranceWarning",
    "ignore::xr_mvjrqa.MissingDataWarning",
    "ignore:Chance gives",
    "ignore:With .* surrogates",
)
USABLE = (0, 1, 3, 4)


def systems(seed):
    rng = np.random.default_rng(seed)
    a = np.stack([with_gaps(rng, rng.normal(size=(140, 20))) for _ in range(5)])
    c, a[2] = rng.integers(0, 4, (5, 140, 1)), np.nan
    return {"a": a, "b": np.roll(c, 2, 1) + 3 * rng.normal(size=(5, 140, 2)), "c": c}


def permuted(statistic, found):
    table = np.array([[statistic(a, b) for b in found] for a in found])
    return np.array([table[range(4), order].mean() for order in itertools.permutations(range(4))])


@pytest.mark.parametrize("theiler, ties, horizon", [(0, "split", 1), (3, "nearest", 2)])
def test_direction(theiler, ties, horizon, route, monkeypatch):
    data, options = systems(theiler), {"rr": 0.2, "theiler": theiler, "ties": ties}
    tables, means = [], surrogate_tests.permuted_means
    monkeypatch.setattr(pairings, "_VALUES_AT_ONCE", 2 * 4 * 64 * 64)
    monkeypatch.setattr(
        surrogate_tests, "permuted_means", lambda t, *a: tables.append(t) or means(t, *a)
    )
    x, y = series(data["a"]), series(data["c"])
    result = x.mvjrqa.direction(y, method="trials", horizon=horizon, **options)
    found = [oracle.matrices(data["a"][t], data["c"][t], **options) for t in USABLE]
    for table, (name, link) in zip(tables[0], {"xy": (0, 1), "yx": (1, 0)}.items(), strict=True):
        sums = np.array(
            [[oracle.paired_gain_sums(a, b, *link, horizon) for b in found] for a in found]
        )
        np.testing.assert_allclose(table[0] / table.std(), sums / sums.std(), atol=1e-9)
        draws = permuted(
            lambda a, b, link=link: oracle.paired_gain_sums(a, b, *link, horizon), found
        )
        assert result[f"p_{name}"].dims == () and result[f"p_{name}"] == oracle.p_value(draws)
        gains = [oracle.gain(one, *link, horizon) for one in found]
        np.testing.assert_allclose(result[f"gain_{name}"][list(USABLE)], gains, atol=1e-12)


@pytest.mark.parametrize("directed", [False, True])
def test_network(directed, route):
    data, options = systems(5), {"rr": 0.1, "theiler": 2, "ties": "split"}
    labelled = {name: series(values).rename(trial="dyad") for name, values in data.items()}
    ahead = {"directed": True, "horizon": 2} if directed else {}
    result = xr_mvjrqa.network(labelled, method="trials", trial="dyad", **ahead, **options)
    found = [oracle.matrices(*(values[t] for values in data.values()), **options) for t in USABLE]
    assert result.q_value.dims == ("source", "target") and "dyad" in result.jrci.dims
    for source, target in itertools.permutations(range(3), 2):

        def statistic(a, b, source=source, target=target):
            if directed:
                return oracle.paired_gain_sums(a, b, source, target, 2)
            return (a.plots[source] * b.plots[target]).sum() / (a.counted & b.counted).sum()

        assert result.p_value[source, target] == oracle.p_value(permuted(statistic, found))


def test_the_horizon_of_a_network_is_that_of_direction():
    x = noise(0, 300, 1)
    y = x.shift(time=3) + 0.3 * noise(1, 300, 1)
    links = xr_mvjrqa.network({"x": x, "y": y}, directed=True, horizon=3, n_surrogates=199, rng=0)
    pair = x.mvjrqa.direction(y, horizon=3, rng=0)
    assert links.gain.sel(source="x", target="y") == pair.gain_xy > 0.05
    assert links.p_value.sel(source="y", target="x") == pair.p_yx
    with pytest.raises(ValueError, match="Add directed=True"):
        xr_mvjrqa.network({"x": x, "y": y}, horizon=3)


@pytest.mark.parametrize("n_of_y", [2, 3])
def test_each_channel_against_a_whole_system(n_of_y):
    x = noise(0, 4, 60, 3).assign_coords(channel=list("abc"), kind=("channel", ["eeg"] * 3))
    y = noise(1, 4, 60, n_of_y)
    y = y.assign_coords(channel=list("uvw")[:n_of_y], kind=("channel", ["eog"] * n_of_y))
    weights = xr.DataArray([1.0, 2, 3], coords={"channel": list("uvw")})
    result = x.mvjrqa.joint(y, 0.1, channel=(None, "channel"), weights=weights)
    assert result.kind.values.tolist() == ["eeg"] * 3
    for name in "abc":
        expected = x.sel(channel=[name]).mvjrqa.joint(y, 0.1, weights=(None, weights))
        np.testing.assert_array_equal(result.jrci.sel(channel=name), expected.jrci)
    mirrored = y.mvjrqa.joint(x, 0.1, channel=("channel", None), weights=weights)
    xr.testing.assert_equal(mirrored.jrci.transpose(*result.jrci.dims), result.jrci)
    with pytest.raises(ValueError, match=r'channel=\(None, "channel"\)'):
        x.mvjrqa.joint(y, channel=None)


def test_selecting_trials_afterwards_does_not_pass_for_a_test_of_them():
    test = noise(0, 6, 60, 2).mvjrqa.dependence(noise(1, 6, 60, 1), method="trials", lags=[0, 1])
    with pytest.warns(UserWarning, match="3 of its 6 trials"):
        test.isel(trial=[0, 1, 2]).mvjrqa.correct()
