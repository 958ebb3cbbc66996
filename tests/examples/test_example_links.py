"""The example of directed links finds what it simulates, and what its guide reports."""

import runpy
from pathlib import Path

import pytest
import xarray as xr

for package in ("iris_sample_data", "matplotlib", "statsmodels"):
    pytest.importorskip(package)

ROOT = Path(__file__).parents[2]


def test_it_finds_the_chain_and_what_the_guide_reports(tmp_path, capsys):
    runpy.run_path(str(ROOT / "examples" / "links.py"))["main"](["--output", str(tmp_path)])
    printed = [line.strip().split(" (")[0] for line in capsys.readouterr().out.splitlines()]
    assert printed[:-1] == [
        "In the simulation:",
        "a drives b at lag 2",
        "b drives c at lag 1",
        "clean sensor only predicts noisy sensor at lag 1",
        "clean sensor and noisy sensor are linked simultaneously",
        "In the months:",
        "Peru sea only predicts Darwin air at lag 1",
        "Peru sea only predicts CO2 growth at lag 3",
        "Darwin air and Peru sea are linked simultaneously",
        "In the quarters:",
        "Darwin air and Peru sea are linked simultaneously",
    ]
    guide = " ".join((ROOT / "docs" / "links.md").read_text("utf-8").split())
    from_sea = xr.load_dataset(tmp_path / "months.nc").p_reversal.sel(source="Peru sea")
    assert all(f"gives p = {p:.2f}" in guide for p in from_sea.dropna("target").values)
    assert (tmp_path / "links.png").stat().st_size > 10_000
