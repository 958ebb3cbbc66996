"""The two studies of docs/regions-and-events.md, run as printed on the real files."""

import re
from pathlib import Path

import pytest

plt = pytest.importorskip("matplotlib.pyplot")
pytest.importorskip("mne")
PAGE = (Path(__file__).parents[2] / "docs" / "regions-and-events.md").read_text("utf-8")
IMPORTS, PEOPLE, BRAINS, EPOCHS, EVENTS = re.findall(r"(?ms)^```py\n(.*?)^```", PAGE)


@pytest.fixture
def run(real_data, tmp_path, monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.chdir(tmp_path)

    def run(load, study):
        assert len(study.splitlines()) <= 12
        for start, folder in {"preproc": "hypyp", "eeglab_data": "eeglab"}.items():
            load = load.replace(f'"{start}', f'"{real_data.as_posix()}/eeg/{folder}/{start}')
        exec(IMPORTS + load + study, names := {})
        return names

    yield run
    plt.close("all")


@pytest.mark.filterwarnings("ignore:This filename")
def test_no_regions_of_the_two_brains_pass_the_correction(run, capsys):
    brains = run(PEOPLE, BRAINS)["brains"]
    assert brains.sizes["trial"] == 20 and (brains.p_value <= 0.05).sum() == 4
    assert brains.p_corrected.min() == pytest.approx(0.3, abs=0.01)
    assert "not detected" in capsys.readouterr().out


def test_no_cluster_differs_from_baseline_or_between_the_positions(run, capsys):
    names = run(EPOCHS, EVENTS)
    smallest = [names[name].p_corrected.min().item() for name in ("change", "between")]
    assert smallest == pytest.approx([0.12, 0.42], abs=0.01)
    assert capsys.readouterr().out.count("not detected") == 2
