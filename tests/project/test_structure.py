"""The layers, the public names and their help."""

import ast
import inspect
import pydoc
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

import xr_mvjrqa

PACKAGE = Path(xr_mvjrqa.__file__).parent
# Lowest first. Folders on one line may not import each other.
LAYERS = [
    ["_base"],
    ["_kernels"],
    ["_engine.compiling"],
    ["_engine.light_kernels"],
    ["_engine.blas", "_engine.outputs", "_engine.ratios", "_engine.runner", "_engine.threads"],
    ["_engine.states", "_engine.regression", "_engine.reduction"],
    ["_engine.tiles"],
    ["_engine.thresholds"],
    ["_engine.matrices"],
    ["_engine.structure", "_engine.surrogates"],
    ["_engine.jobs", "_engine.__init__"],
    ["_engine.links"],
    ["_schedule"],
    ["_arrays"],
    ["_stamps"],
    ["_netcdf"],
    ["_labels"],
    ["_inference", "_residuals"],
    ["_results"],
    ["_analyses", "_alignment", "_readers", "models"],
    ["_plots"],
    ["_report"],
    ["_accessor"],
    ["__init__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
LOWEST_USER = {
    "numba": "_kernels",
    "dask": "_schedule",
    "distributed": "_schedule",
    "xarray": "_arrays",
}


def group(parts):
    return ".".join(parts[: 2 if parts[0] == "_engine" else 1])


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_point_down_and_use_no_private_names_of_others():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        own = group(path.relative_to(PACKAGE).with_suffix("").parts)
        for name in imports(path):
            if name[0] == "xr_mvjrqa":
                fine = group(name[1:]) == own or LEVEL[group(name[1:])] < LEVEL[own]
            else:
                fine = LEVEL[own] >= LEVEL[LOWEST_USER.get(name[0], "_base")]
                fine &= name[0] == "__future__" or not any(part.startswith("_") for part in name)
            if not fine:
                wrong.append(f"{path.relative_to(PACKAGE)} imports {'.'.join(name)}")
    assert not wrong


def visible(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


ANALYSES = {
    "joint", "rqa", "recurrence_plot", "significance", "lagged", "windowed", "direction",
    "network", "estimate_embedding", "dependence", "cross", "influence", "pattern",
}  # fmt: skip
ACCESSOR = xr.DataArray([0]).mvjrqa


def test_the_public_names_are_frozen():
    others = {
        "align",
        "direct_links",
        "from_dataframe",
        "from_mne",
        "match_trials",
        "set_options",
        "models",
        "ToleranceWarning",
        "MissingDataWarning",
    }
    assert visible(xr_mvjrqa) == set(xr_mvjrqa.__all__) == ANALYSES | others
    assert visible(xr_mvjrqa.models) == {"linear", "logistic", "lorenz", "lorenz96", "add_noise"}
    methods = {"regions", "residuals", "pool", "correct", "contrast", "summary", "save", "plot"}
    methods |= {"report"}
    assert visible(ACCESSOR) == visible(xr.Dataset().mvjrqa) == ANALYSES | methods
    assert visible(ACCESSOR.plot) == {
        "contribution",
        "jrci",
        "correlation",
        "sync",
        "rates",
        "null",
        "network",
        "map",
        "pattern",
        "topomap",
        "matrix",
        "recurrence",
    }


def test_the_signature_of_joint_is_frozen():
    parameters = inspect.signature(ACCESSOR.joint).parameters.values()
    plain = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    assert str(plain) == (
        "(y, rr=None, *, radius=None, dim='time', channel='channel', embed=1, delay=1, "
        "normalize='zscore', metric='euclidean', weights=None, theiler=1, ties='nearest', "
        "tolerance=None, lines=False, min_line=2, histograms=None, diag_theiler=None, "
        "profile=None, adjusted=False, lags=None, window=None, step=None, diagonals=None, "
        "rng=None)"
    )


@pytest.mark.parametrize("name", sorted(visible(ACCESSOR) - {"plot"}))
def test_help_shows_every_option(name):
    method = getattr(ACCESSOR, name)
    parameters = inspect.signature(method).parameters
    assert all(f"{parameter} :" in method.__doc__ for parameter in parameters)
    assert ">>>" in pydoc.render_doc(method)


@pytest.mark.parametrize("name", sorted(ANALYSES - {"estimate_embedding", "influence"}))
def test_shared_options_have_the_defaults_of_joint(name):
    shared = inspect.signature(xr_mvjrqa.joint).parameters
    own = inspect.signature(getattr(xr_mvjrqa, name)).parameters
    absent = {"rr", "radius", "ties", "tolerance"} if name in ("dependence", "pattern") else set()
    absent |= {"lines", "min_line", "histograms", "diag_theiler", "profile", "adjusted"}
    absent |= {"lags", "window", "step", "diagonals", "rng"}
    absent |= {"theiler"} if name in ("cross", "recurrence_plot") else set()
    for option in shared.keys() - {"x", "y"} - absent:
        assert own[option].default == shared[option].default


def test_importing_loads_no_extra():
    extras = "{'matplotlib', 'mne', 'distributed', 'statsmodels', 'dask.array', 'scipy.linalg'}"
    program = f"import sys, xr_mvjrqa; print({extras} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
