"""The methods paragraph says what the result records, and nothing that has gone stale."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xr_mvjrqa

ARCHIVES = sorted((Path(__file__).parents[1] / "data" / "format1").glob("*.nc"))
OLD_TEST = {"shift", "direction", "network", "directed_network"}


@pytest.fixture(scope="module")
def pair():
    """Coupled in 'a $b$' and independent in 'rest'."""
    a, b = np.random.default_rng(0).normal(size=(2, 2, 6, 100))
    coords = {"task": ["rest", "a $b$"], "trial": range(6)}
    coords["time"] = ("time", np.arange(100) / 50, {"units": "s"})
    x = xr.DataArray(a, coords, ("task", "trial", "time"), "pupil", {"units": "mm"})
    return x, xr.DataArray(b + a * [[[0]], [[3]]], x.coords, x.dims, "gaze")


@pytest.fixture(scope="module")
def tested(pair):
    return pair[0].mvjrqa.dependence(pair[1])


def says(result, *phrases):
    text = result.mvjrqa.report()
    assert not [phrase for phrase in phrases if phrase not in text], text
    return text


@pytest.mark.parametrize("path", ARCHIVES, ids=lambda path: path.stem)
def test_old_archives(path):
    result = xr.load_dataset(path)
    text = says(result if result.attrs else xr.load_dataarray(path), "xr_mvjrqa 1.0.0")
    assert ("old shift test" in text) == (path.stem in OLD_TEST)
    assert not any(word in text for word in ("None", "null", "nan ", "joined"))


def test_one_test(tested):
    one = tested.sel(task="a $b$", trial=0)
    says(
        one,
        "x (pupil, 1 channel, in mm)",
        "100 samples at 50 Hz, from 0 to 1.98 s",
        "against 99 lag-matched",
        "task = a $b$",
        "detected at the 5% level (p = 0.01, the smallest attainable)",
        f"{one.correlation[2].item():.3g}",
        "arXiv:2303.16907",
    )
    assert "smallest" not in says(tested.sel(task="rest", trial=0), "Coupling was not detected")


def test_families(tested):
    says(tested, "Of 12 tests", "not corrected")
    corrected = tested.mvjrqa.correct()
    says(corrected, "family of 12 tests.", f"in {(corrected.p_corrected <= 0.05).sum().item()} of")
    says(corrected.isel(trial=[0, 1]), "family of 12 tests, of which this result holds 4")
    says(corrected.where(corrected.trial < 1), "holds 2", "of the 2 tests")
    says(tested.mvjrqa.correct("trial"), "family of 6 tests, separately for each 'task'")
    halves = [tested.isel(trial=part).mvjrqa.correct() for part in ([0, 1, 2], [3, 4, 5])]
    says(xr.concat(halves, "trial"), "no correction covers them all")


def test_joins_and_means(pair, tested):
    other = pair[0].mvjrqa.dependence(pair[1], normalize="rank")
    for dim in ("trial", "scaling"):
        says(xr.concat([tested, other], dim), "records only the first analysis")
    assert "joined" not in says(tested.rename(trial="dyad"))
    # The second has equal p-values, whose mean looks like a rank.
    for part in (tested, tested.sel(task="a $b$")):
        assert "detected" not in says(part.mean("trial", keep_attrs=True), "no longer a test")
    says(tested.mean("rr", keep_attrs=True), "averaged or selected over 'rr'", "Of 12 tests")
    with pytest.raises(ValueError, match="does not record an analysis"):
        pair[0].mvjrqa.report()


def test_driving_is_told_from_predicting(pair):
    x = pair[0].isel(task=0, trial=0, drop=True)
    links = x.mvjrqa.influence(x.roll(time=1) + 0.3 * pair[1].isel(task=0, trial=0, drop=True))
    for p, reading in ((0.001, "x drives y"), (0.5, "x only predicts y")):
        says(links.assign(p_reversal=links.p_reversal * 0 + p), reading, "lag 1")


CALLS = {
    "rqa": lambda x, y: x.mvjrqa.rqa(),
    "joint": lambda x, y: x.mvjrqa.joint(y, lines=True),
    "pattern": lambda x, y: x.rename(trial="channel").mvjrqa.pattern(y.isel(trial=0)),
    "trials": lambda x, y: x.mvjrqa.dependence(y, method="trials", lags=[0, 1], linear=True),
    "pool": lambda x, y: x.mvjrqa.dependence(y, lags=[0, 1]).mvjrqa.pool("trial").mvjrqa.correct(),
    "by": lambda x, y: x.mvjrqa.dependence(y, by=(x.time > 1).rename("late"), interval=True),
    "network": lambda x, y: xr_mvjrqa.network({"one": x, "two": y}, rr=0.2),
    "summary": lambda x, y: x.mvjrqa.joint(y).mvjrqa.summary(),
    "contrast": lambda x, y: x.mvjrqa.dependence(y, n_surrogates=0).mvjrqa.contrast("task"),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_text_survives_saving(pair, name, tmp_path):
    result = CALLS[name](*pair)
    result.mvjrqa.save(tmp_path / "result.nc")
    text = says(result)
    assert not any(word in text for word in ("joined", "afterwards", "Only part", "None"))
    with xr.open_dataset(tmp_path / "result.nc", chunks={}) as lazy:
        assert lazy.mvjrqa.report() == text


def test_contrasts_and_clusters(pair, tested):
    paired = tested.mvjrqa.contrast("task", combine_rates=True)
    size = f"(Cohen's d_z) was {paired.effect_size.item():.3g}"
    says(paired, "two-sided", "'a $b$' less 'rest'", "p = 0.031, the smallest attainable", size)
    few = tested.isel(task=1, trial=[0, 1, 2])
    with pytest.warns(UserWarning, match="cannot reach"):
        few = few.mvjrqa.contrast(None, combine_rates=True)
    says(few, "one-sided", "against 0", "not detected", "smallest attainable p is 0.12")
    windows = pair[0].mvjrqa.dependence(pair[1], window=25, n_surrogates=0)
    changed = windows.mvjrqa.contrast("task", combine_rates=True).mvjrqa.correct(method="cluster")
    says(changed, "by cluster mass", "1 cluster", "4 tests (time from 0.24 to 1.74 s")
