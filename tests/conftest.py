from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest

from xr_mvjrqa._engine.compiling import ALLOWANCE
from xr_mvjrqa._engine.jobs import analysis, counting
from xr_mvjrqa._engine.surrogates import shifts
from xr_mvjrqa._engine.thresholds import search, sorted_values
from xr_mvjrqa._engine.tiles import features, integers
from xr_mvjrqa._schedule import run

REAL_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# Tests take the kernels unless they ask for NumPy, whatever is on the disk.
ALLOWANCE.seconds = 0.0


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which are not ours to distribute."""
    if not REAL_DATA.is_dir():
        pytest.skip("the real recordings are not installed")
    return REAL_DATA


@pytest.fixture(params=["numpy", "batched", "searched", "portioned"])
def route(request, monkeypatch):
    """Sends small inputs down each route that size would otherwise choose."""
    if request.param == "numpy":
        monkeypatch.setattr(ALLOWANCE, "seconds", np.inf)
    elif request.param != "batched":
        monkeypatch.setattr(analysis, "SHORT_STATES", 0)
        monkeypatch.setattr(search, "FEW", 64)
        monkeypatch.setattr(
            sorted_values, "FEWEST_SLOTS", 0 if request.param == "searched" else 1e9
        )
        monkeypatch.setattr(features, "FEWEST_STATES", 100)
        monkeypatch.setattr(counting, "_QUICK_SEARCH", 0 if request.param == "portioned" else 1e9)
        monkeypatch.setattr(
            run, "count_portions", lambda *_: 5 if request.param == "portioned" else 1
        )
        monkeypatch.setattr(run, "count_rounds", lambda _: 2)
    return request.param


@pytest.fixture(params=["integers", "floats"])
def products(request, monkeypatch):
    """Multiplies as a processor with AVX2 would, and as any other would."""
    monkeypatch.setattr(integers, "FAST_ON_THIS_CPU", request.param == "integers")
    return request.param


@pytest.fixture
def no_compute():
    """A context in which computing anything with dask fails the test."""
    return lambda: dask.config.set(scheduler=lambda *_, **__: pytest.fail("dask computed"))


@pytest.fixture(params=["bits", "spectra"])
def sums_by(request, monkeypatch):
    """Sums shifted matrices in each of the two ways between which cost would choose."""

    def chosen(rings, *_):
        return np.full(len(rings.shifts), request.param == "spectra")

    monkeypatch.setattr(shifts, "_spectra_are_faster", chosen)


@pytest.fixture
def python_strings():
    """With pyarrow installed, pandas refuses text that is not valid Unicode."""
    with pd.option_context("mode.string_storage", "python"):
        yield
