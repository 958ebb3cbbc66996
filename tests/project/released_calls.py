"""Seeded calls of every public function, and ways to compare their results between versions.

The calls use whichever xr_mvjrqa Python imports, so choose the version with PYTHONPATH.
"""

import argparse
import json
import pickle
import sys
import tempfile
import warnings
import zlib
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xr_mvjrqa as mv

N = 96
FREE_TO_CHANGE = {"correct_size"}
SHIFTS = {"n_surrogates": 19, "rng": 0}
TRIALS = {"method": "trials", **SHIFTS}
RATES = [0.05, 0.2]


def noise(seed, **sizes):
    values = np.random.default_rng(seed).normal(size=tuple(sizes.values()))
    return xr.DataArray(values, coords={dim: np.arange(size) for dim, size in sizes.items()})


XS = noise(0, trial=6, time=N, channel=3).assign_coords(group=("trial", list("ababab")))
YS = noise(1, trial=6, time=N, channel=2) + XS.isel(channel=0, drop=True).roll(time=1)
X, Y = (system.isel(trial=0, drop=True) for system in (XS, YS))
Z = noise(2, time=N)
GAPPY = XS.where((noise(3, trial=6, time=N) < 1.6) & ((XS.time < 40) | (XS.time > 44)))
WORDS = Z.copy(data=np.array(["low", "mid", "high"])[np.digitize(Y[:, 0], [-0.5, 0.5])])
WEIGHTS = X[0].drop_vars("time").copy(data=[1.0, 0.5, 2.0])
LAZY = XS.chunk(trial=3)
MONTHS = pd.date_range("2000-01-01", periods=N, freq="MS")
MONTHLY_X, MONTHLY_Y = (system.assign_coords(time=MONTHS) for system in (X, Y))
DAILY = noise(4, time=800).assign_coords(time=pd.date_range("2000-01-01", periods=800))
SYSTEMS = {"x": X, "y": Y, "z": Z}
SYSTEMS_IN_TRIALS = {"x": XS, "y": YS, "z": noise(5, trial=6, time=N)}


def table():
    frame = XS[:2, :10].to_dataset("channel").rename({0: "a", 1: "b", 2: "c"}).to_dataframe()
    return frame.assign(word=np.where(frame.c > 0, "up", "down")).reset_index()


def from_mne(epochs):
    import mne

    with mne.use_log_level("error"):
        info = mne.create_info(["Fz", "Cz", "Pz"], 100.0, "eeg")
        raw = mne.io.RawArray(X.values.T * 1e-5, info)
        raw.set_annotations(mne.Annotations([0.02], [0.03], ["BAD_move"]))
        if not epochs:
            return mv.from_mne(raw)
        events = np.array([[20, 0, 1], [45, 0, 2], [70, 0, 1]])
        return mv.from_mne(mne.Epochs(raw, events, tmin=0, tmax=0.1, baseline=None, preload=True))


def match_trials():
    events = np.array([1.0, 3.3, 4.9, 9.2, 11.1, 16.7])
    x, y = (
        system.assign_coords(time=system.time / 100, event_time=("trial", events + offset))
        for system, offset in ((XS, 0), (YS, 50))
    )
    return mv.match_trials(x[1:], y[:-1])


def saved(result):
    with tempfile.TemporaryDirectory() as folder:
        result.mvjrqa.save(Path(folder) / "result.nc")
        return xr.load_dataset(Path(folder) / "result.nc")


def dependence(x=XS, **options):
    return mv.dependence(x, YS, RATES, **SHIFTS, **options)


def significance(x=XS, **options):
    return mv.significance(x, YS, RATES, **SHIFTS, **options)


CALLS = {
    "joint": lambda: mv.joint(X, Y),
    "joint_rates_adjusted": lambda: XS.mvjrqa.joint(YS, RATES, adjusted=True),
    "joint_lines": lambda: mv.joint(X, Y, 0.1, lines="all", min_line=3, theiler=3),
    "joint_gaps_lazy": lambda: mv.joint(GAPPY.chunk(trial=3), YS, 0.1),
    "joint_split": lambda: mv.joint(X, Y.round(), 0.1, ties="split"),
    "joint_radius": lambda: mv.joint(X, Y, radius=(1.0, 0.6), metric="chebyshev"),
    "joint_embedded": lambda: mv.joint(X, Y, 0.1, embed=(2, 3), delay=2, normalize="minmax"),
    "joint_categories": lambda: mv.joint(X, WORDS, 0.4),
    "joint_weights": lambda: mv.joint(X, Y, 0.1, weights=(WEIGHTS, None), metric="manhattan"),
    "lagged": lambda: mv.lagged(XS, YS, RATES, lags=[-2, 0, 1]),
    "lagged_gaps": lambda: mv.lagged(GAPPY, YS, 0.1, lags=[-1, 3], embed=2, adjusted=True),
    "windowed": lambda: mv.windowed(XS, YS, 0.1, window=40, step=20),
    "windowed_lazy_dated": lambda: mv.windowed(MONTHLY_X.chunk(), MONTHLY_Y, 0.1, window=48),
    "rqa": lambda: mv.rqa(XS, RATES),
    "rqa_histograms": lambda: mv.rqa(GAPPY[0], radius=1.5, histograms=8, profile=5),
    "cross": lambda: mv.cross(XS[..., :2], YS, 0.1, profile=5),
    "cross_categories": lambda: mv.cross(WORDS, WORDS.roll(time=2), radius=0.5, lines=False),
    "recurrence_plot": lambda: mv.recurrence_plot(X, rr=0.1),
    "recurrence_plot_joint": lambda: mv.recurrence_plot(GAPPY[0], Y, 0.1, bins=12),
    "recurrence_plot_cross": lambda: mv.recurrence_plot(X[:, :2], Y, 0.1, cross=True),
    "dependence": lambda: mv.dependence(X, Y, rng=0),
    "dependence_untested": lambda: mv.dependence(X, WORDS, n_surrogates=0, rng=0),
    "dependence_trials": lambda: dependence(method="trials"),
    "dependence_lags": lambda: dependence(lags=[-2, 0, 1], embed=2),
    "dependence_windows": lambda: dependence(window=48, step=24),
    "dependence_trials_windows": lambda: dependence(method="trials", window=48),
    "dependence_trials_lags_gaps": lambda: dependence(GAPPY, method="trials", lags=[-1, 1]),
    "dependence_gaps_weights": lambda: dependence(GAPPY, weights=(WEIGHTS, None), theiler=3),
    "dependence_lazy_channels": lambda: dependence(LAZY, channel=(None, "channel")),
    "dependence_period": lambda: mv.dependence(MONTHLY_X, MONTHLY_Y, period=3, **SHIFTS),
    "significance": lambda: mv.significance(X, Y, rng=0),
    "significance_trials": lambda: significance(method="trials"),
    "significance_gaps_lazy": lambda: significance(GAPPY.chunk(trial=3), embed=2),
    "significance_split": lambda: mv.significance(X, WORDS, 0.1, ties="split", **SHIFTS),
    "significance_radius": lambda: mv.significance(X, Y, radius=1.0, period=3, **SHIFTS),
    "direction": lambda: mv.direction(X, Y, rng=0),
    "direction_trials": lambda: mv.direction(XS, YS, RATES, **TRIALS),
    "direction_gaps_lazy": lambda: mv.direction(GAPPY.chunk(trial=3), YS, 0.2, horizon=2, **SHIFTS),
    "direction_split": lambda: mv.direction(X, Y.round(), 0.2, ties="split", period=3, **SHIFTS),
    "network": lambda: mv.network(SYSTEMS, RATES, embed={"z": 2}, **SHIFTS),
    "network_directed": lambda: mv.network(SYSTEMS, 0.2, directed=True, horizon=2, **SHIFTS),
    "network_trials": lambda: mv.network(SYSTEMS_IN_TRIALS, 0.1, **TRIALS),
    "network_directed_trials": lambda: mv.network(SYSTEMS_IN_TRIALS, 0.2, directed=True, **TRIALS),
    "network_split": lambda: mv.network({**SYSTEMS, "w": WORDS}, 0.1, ties="split", **SHIFTS),
    "network_accessor": lambda: GAPPY.mvjrqa.network("channel", radius=0.3, **SHIFTS),
    "network_accessor_lazy": lambda: LAZY.mvjrqa.network("channel", directed=True, **SHIFTS),
    "estimate_embedding": lambda: mv.estimate_embedding(X.cumsum("time"), max_delay=8, max_embed=4),
    "residuals": lambda: XS.mvjrqa.residuals(Z),
    "residuals_linear": lambda: GAPPY.mvjrqa.residuals(Y, lags=[0, 1], fit="linear", scale=False),
    "residuals_months": lambda: MONTHLY_X.chunk().mvjrqa.residuals(MONTHLY_X.time.dt.month),
    "pool_dependence": lambda: dependence(GAPPY).mvjrqa.pool("trial"),
    "pool_significance": lambda: significance(LAZY).mvjrqa.pool("trial"),
    "correct_max": lambda: dependence(lags=[0, 1]).mvjrqa.correct("lag"),
    "correct_fdr": lambda: significance().mvjrqa.correct(method="fdr"),
    "contrast_groups": lambda: dependence().mvjrqa.contrast("group", rng=0).mvjrqa.correct(),
    "contrast_paired": lambda: dependence(window=48).mvjrqa.contrast("time", rng=0),
    "summary": lambda: mv.joint(XS, YS, RATES).mvjrqa.summary(n_resamples=50, rng=0),
    "save": lambda: saved(dependence()),
    "align": lambda: mv.align(MONTHLY_X, DAILY),
    "align_season": lambda: mv.align(MONTHLY_X, DAILY, months=[12, 1, 2]),
    "align_freq": lambda: mv.align(MONTHLY_X, DAILY, freq="YS"),
    "from_dataframe": lambda: mv.from_dataframe(table(), ["a", "b"], time="time", by="trial"),
    "from_dataframe_mixed": lambda: mv.from_dataframe(table(), ["a", "word"], by="trial"),
    "from_mne_raw": lambda: from_mne(epochs=False),
    "from_mne_epochs": lambda: from_mne(epochs=True),
    "match_trials": match_trials,
    "linear": lambda: mv.models.linear([0.1, 0.5], trials=2, n=20, rng=0),
    "logistic": lambda: mv.models.logistic(0.1, trials=2, n=20, skip=5, rng=0),
    "lorenz": lambda: mv.models.lorenz(0.1, trials=2, n=20, skip=5, rng=0),
    "lorenz96": lambda: mv.models.lorenz96(0.1, trials=2, n=20, skip=5, rng=0),
    "add_noise": lambda: mv.models.add_noise(X, 0.5, rng=0),
}


def available(name):
    return not name.startswith("from_mne") or find_spec("mne") is not None


def plain(attrs):
    """Attributes as JSON values, without the versions."""
    kept = {k: v for k, v in attrs.items() if "version" not in k and k not in FREE_TO_CHANGE}
    text = json.dumps(kept, default=lambda value: np.asarray(value).tolist())
    return json.loads(text.replace(mv.__version__, "<version>"))


def parts(result, prefix=""):
    """Each variable and coordinate as (dims, values, attributes), and a Dataset's attributes."""
    if isinstance(result, tuple | list):
        return {k: v for i, one in enumerate(result) for k, v in parts(one, f"{i}/").items()}
    result = result.compute()
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=f"array {result.name}")
    found = {f"{prefix}attrs": ((), None, plain(result.attrs))}
    for name, variable in result.variables.items():
        if name not in FREE_TO_CHANGE:
            key = f"{prefix}{'@' * (name in result.coords)}{name}"
            found[key] = (variable.dims, variable.values, plain(variable.attrs))
    return found


def run(name):
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return parts(CALLS[name]())


def digest(dims, values):
    """Dims, shape, kind and NaN count, then the first and last finite values and a weighted sum.

    The sum's weights depend on the position. Anything but numbers gives a checksum instead.
    """
    if values is None:
        return []
    flat = values.ravel()
    head = [" ".join(dims), list(values.shape), values.dtype.kind, int(pd.isna(flat).sum())]
    if values.dtype.kind in "mM":
        flat = flat.astype(f"{values.dtype.kind}8[ns]")
    if values.dtype.kind not in "biuf":
        return [*head, f"{zlib.crc32('|'.join(map(str, flat)).encode()):x}"]
    places = np.flatnonzero(np.isfinite(flat))
    finite = flat[places].astype(float)
    kept = finite if len(finite) < 2 else [finite[0], finite[-1], finite @ np.sqrt(places + 1)]
    return [*head, *(float(f"{value:.11g}") for value in kept)]


def write_fingerprints(path):
    """Each part is the index of its attributes, which many parts share, and its digest."""
    shared, lines = {}, []
    for name in CALLS:
        entry = {
            key: [shared.setdefault(compact(attrs), len(shared)), *digest(dims, values)]
            for key, (dims, values, attrs) in run(name).items()
        }
        lines.append(f'"{name}":{compact(entry)}')
    calls, attrs = ",\n".join(lines), ",\n".join(shared)
    path.write_text(f'{{"calls":{{\n{calls}\n}},"attrs":[\n{attrs}\n]}}\n', encoding="utf-8")


def compact(value):
    return json.dumps(value, separators=(",", ":"))


def dump(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for name in CALLS:
        path = folder / f"{name}.pickle"
        path.unlink(missing_ok=True)
        try:
            path.write_bytes(pickle.dumps(run(name)))
        except Exception as error:
            print(f"{name} failed: {error!r}")


def changed_attrs(old, new):
    for key, value in old.items():
        if key not in new:
            yield f"attribute {key} is gone"
        elif compact(new[key]) != compact(value):
            yield f"attribute {key} was {value!r}, is {new[key]!r}"


def changes(old, new, rtol):
    """How a part differs from its older self. New attributes are no difference."""
    (dims, a, attrs), (new_dims, b, new_attrs) = old, new
    yield from changed_attrs(attrs, new_attrs)
    if a is None:
        return
    was, now = (dims, a.shape, a.dtype), (new_dims, b.shape, b.dtype)
    if was != now:
        yield f"was {was}, is {now}"
        return
    floats = a.dtype.kind == "f"
    same = np.isclose(b, a, rtol, atol=rtol * 1e-3) if floats else a == b
    wrong = ~np.asarray(same | (pd.isna(a) & pd.isna(b)))
    if wrong.any():
        first = f"first {a[wrong][0]} to {b[wrong][0]}"
        yield f"{wrong.sum()} of {a.size} values changed, the {first}"


def compare(old_folder, new_folder, rtol):
    """Prints every difference, and returns how many there are."""
    found = []
    for name in CALLS:
        paths = [folder / f"{name}.pickle" for folder in (old_folder, new_folder)]
        if absent := [str(path) for path in paths if not path.exists()]:
            found.append(f"{name}: no {' or '.join(absent)}")
            continue
        old, new = (pickle.loads(path.read_bytes()) for path in paths)
        for key, part in old.items():
            texts = changes(part, new[key], rtol) if key in new else ["is gone"]
            found += [f"{name}: {key}: {text}" for text in texts]
    print(*found, f"{len(CALLS)} calls, {len(found)} differences", sep="\n")
    return len(found)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    modes = parser.add_subparsers(dest="mode", required=True)
    modes.add_parser("fingerprint", help="write a few values").add_argument("path", type=Path)
    modes.add_parser("dump", help="write all values to a folder").add_argument("path", type=Path)
    comparing = modes.add_parser("compare", help="compare two dumps, value by value")
    comparing.add_argument("old", type=Path)
    comparing.add_argument("new", type=Path)
    comparing.add_argument("--rtol", type=float, default=0.0, help="exact by default")
    args = parser.parse_args()
    if args.mode == "compare":
        sys.exit(compare(args.old, args.new, args.rtol) > 0)
    print(f"Calling {Path(mv.__file__).parent}")
    (dump if args.mode == "dump" else write_fingerprints)(args.path)
