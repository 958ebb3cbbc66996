"""The dyad example, on simulated files and on the real ones."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

pytest.importorskip("matplotlib")

import dyads

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def short_windows(monkeypatch):
    monkeypatch.setattr(dyads, "WINDOW", "15s")


def write_dyads(folder, delays):
    """In each group, the therapist follows by its delay in frames, or not at all for None."""
    random = np.random.default_rng(0)
    for group, delay in delays.items():
        (folder / group).mkdir()
        # Both groups use the same file names, and no two dyads have the same length.
        for number in range(6):
            patient, own = random.normal(size=(2, 200 - number)).repeat(5, axis=1)
            therapist = own if delay is None else np.roll(patient, delay) + own / 2
            energy = np.exp(2 + 2 * np.c_[patient, therapist]).astype(int)
            table = pd.DataFrame(energy, columns=["pat", "th"])
            table.to_csv(folder / group / f"{number}.txt", sep=" ", index=False)
    return sorted(folder.glob("*/*.txt"))


@pytest.mark.usefixtures("short_windows")
def test_it_finds_that_the_patient_leads_by_two_seconds(tmp_path, capsys):
    write_dyads(tmp_path, {"a": 50, "b": 50})
    dyads.main([str(tmp_path), "--output", str(tmp_path / "out")])
    when = xr.load_dataset(tmp_path / "out/when.nc")
    assert (when.p_corrected.sel(lag=10) <= 0.05).all()
    assert when.lag_time[when.difference.mean("time").argmax("lag")] == 2
    assert "not detected" in capsys.readouterr().out
    assert (tmp_path / "out/dyads.png").stat().st_size > 10_000


@pytest.mark.usefixtures("short_windows")
def test_it_finds_the_group_that_is_coupled(tmp_path):
    results = dyads.study(*dyads.read_dyads(write_dyads(tmp_path, {"apart": None, "close": 0})))
    assert (results["groups"].low > 0).all()
    assert results["pairs"].p_value <= 0.05


def test_a_folder_without_dyads_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit):
        dyads.main([str(tmp_path)])
    assert "GROUP/DYAD.txt" in capsys.readouterr().err


def test_the_real_dyads_give_what_the_guide_reports(real_data, monkeypatch):
    files = sorted((real_data / "behaviour/rmea").glob("*/*.txt"))
    patient, therapist = dyads.read_dyads(files)
    by_hand = np.log1p(np.loadtxt(files[-1], skiprows=1).reshape(3000, 5, 2).mean(axis=1))
    np.testing.assert_allclose(np.c_[patient[-1], therapist[-1]], by_hand)
    monkeypatch.setattr(dyads, "LAGS", ["0s"])  # the full scan is too slow for a test
    found = dyads.study(patient, therapist)
    stated = [found[name].p_value.item() for name in ("pairs", "dyads", "groups")]
    np.testing.assert_allclose(stated, [0.001, 0.003, 0.87], rtol=0.05)
    assert (found["when"].p_corrected <= 0.05).all()
