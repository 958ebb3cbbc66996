"""The simulations. Each takes a Generator, and yields a table's header and then its rows."""

import warnings

import numpy as np
import simulated
import xarray as xr

from xr_mvjrqa import (
    direction,
    estimate_embedding,
    lagged,
    models,
    network,
    significance,
    windowed,
)

NOISES = {"White noise": 0, "AR(1) 0.9": 0.9, "AR(1) 0.99": 0.99}


def percent(flags):
    return f"{100 * float(np.mean(flags)):.1f}%"


def rejected(p_values):
    assert p_values.notnull().all()
    return percent(p_values <= 0.05)


def shift_test(rng, x, y, **options):
    """One call gives all recordings the same offsets, so the runs go in batches."""
    batches = [slice(start, start + 50) for start in range(0, x.sizes["trial"], 50)]
    results = [significance(x[b], y[b], n_surrogates=199, rng=rng, **options) for b in batches]
    return xr.concat(results, "trial")


def trial_test(rng, x, y, **options):
    """Every 8 trials make one run."""
    x, y = simulated.in_runs(x, 8), simulated.in_runs(y, 8)
    return significance(x, y, method="trials", n_surrogates=199, rng=rng, **options)


def false_positives_of_shifts(rng):
    yield "Systems", "`theiler`", "Mean JRCI", "False positives", "With gaps"
    for name, coefficient in NOISES.items():
        for theiler in (1, 20):
            x, y = simulated.independent(rng, coefficient, 1000)
            whole = shift_test(rng, x, y, theiler=theiler)
            x, y = simulated.with_gaps(rng, x), simulated.with_gaps(rng, y)
            gappy = shift_test(rng, x, y, theiler=theiler)
            mean = f"{whole.jrci.mean():.2f}"
            yield name, theiler, mean, rejected(whole.p_value), rejected(gappy.p_value)


def slow_series(rng):
    rates, runs = [0.02, 0.05, 0.1, 0.3], 400
    yield "Independent systems", "Test", *(f"`rr={rate}`" for rate in rates)

    def row(name, label, result):
        return name, label, *map(rejected, result.p_value.transpose("rr", ...))

    model_c = models.lorenz(0, trials=200 * 8, rng=rng)
    walks = [steps.cumsum("time") for steps in simulated.independent(rng, 0, runs)]
    for name, (x, y) in {
        "AR(1) 0.99": simulated.independent(rng, 0.99, runs),
        "Random walks": walks,
        "Model D, 500 samples 0.01 apart": models.lorenz96(0, trials=runs, rng=rng),
        "Model C, 500 samples 0.01 apart": model_c,
        "Model C, 500 samples 0.1 apart": models.lorenz(0, trials=runs, dt=0.1, rng=rng),
    }.items():
        for theiler in (1, 50):
            result = shift_test(rng, x[:runs], y[:runs], rr=rates, theiler=theiler)
            yield row(name, f"shift, `theiler={theiler}`", result)
        if x is model_c[0]:
            yield row(name, "trials", trial_test(rng, x, y, rr=rates))


def false_positives_of_trials(rng):
    yield "Systems", "`theiler`", "False positives", "With gaps"
    for name, coefficient in NOISES.items():
        for theiler in (1, 20):
            x, y = simulated.independent(rng, coefficient, 500 * 8, n=150)
            whole = trial_test(rng, x, y, theiler=theiler)
            x, y = (simulated.with_gaps(rng, system, length=7) for system in (x, y))
            gappy = trial_test(rng, x, y, theiler=theiler)
            yield name, theiler, rejected(whole.p_value), rejected(gappy.p_value)


def cost_of_gaps(rng):
    yield "Test", "Data", "False positives", "Power"

    def pairs(trials, n, coupling):
        x, own = simulated.independent(rng, 0.9, trials, n, (1, 1))
        return (x, own), (x, coupling * x + own)

    whole = pairs(1000, 400, 0.8)
    gappy = [[simulated.with_gaps(rng, system) for system in pair] for pair in whole]
    for name, cases in (
        ("No gaps", whole),
        ("Gaps", gappy),
        ("Gaps, closed up before the test", [simulated.closed_up(*pair) for pair in gappy]),
    ):
        yield "shift", name, *(rejected(shift_test(rng, *pair).p_value) for pair in cases)

    whole = pairs(400 * 8, 200, 0.6)
    lengths = xr.DataArray(rng.integers(100, 201, 400 * 8), dims="trial")
    recorded = xr.DataArray(np.arange(200), dims="time") < lengths
    for name, cut in (
        ("100 to 200 samples, padded", lambda system: system.where(recorded)),
        ("All cut to 100 samples", lambda system: system[:, :100]),
    ):
        yield "trials", name, *(rejected(trial_test(rng, *map(cut, p)).p_value) for p in whole)


def shared_time_courses(rng):
    yield "Added to both systems", "Test", "False positives"
    time = np.arange(240)
    x, y = simulated.sharing(rng, np.linspace(0, 4, time.size), 300 * 8)
    name = "A trend of 4 SD"
    yield name, "shift", rejected(shift_test(rng, x[:500], y[:500]).p_value)
    yield name, "trials", rejected(trial_test(rng, x, y).p_value)
    x, y = (simulated.detrended(system[:500]) for system in (x, y))
    yield name, "shift, after removing a fitted line", rejected(shift_test(rng, x, y).p_value)

    x, y = simulated.sharing(rng, np.sin(2 * np.pi * np.arange(480) / 12), 500)
    name = "A cycle of 12 samples, amplitude 1 SD"
    yield name, "shift", rejected(shift_test(rng, x, y).p_value)
    yield name, "shift, `period=12`", rejected(shift_test(rng, x, y, period=12).p_value)


def power(rng):
    yield "Model", "Coupling", "Mean JRCI", "Shift, `rr=0.02`", "Shift, `rr=0.1`", "Trials"
    for name, model, couplings, options in (
        ("A, 100 samples", models.linear, (0, 1, 2, 3, 6), {}),
        ("C, 500 samples 0.01 apart", models.lorenz, (0, 0.1, 0.4), {}),
        ("C, 500 samples 0.1 apart", models.lorenz, (0, 0.1, 0.4), {"dt": 0.1}),
    ):
        for coupling in couplings:
            x, y = model(coupling, trials=100 * 8, rng=rng, **options)
            one, together = shift_test(rng, x[:400], y[:400], rr=[0.02, 0.1]), trial_test(rng, x, y)
            shifts = map(rejected, one.p_value.transpose("rr", ...))
            yield name, coupling, f"{together.jrci.mean():.2f}", *shifts, rejected(together.p_value)


def lags_and_windows(rng):
    yield "Case", "Outcome", "Runs"
    jrci = lagged(*simulated.delayed_copy(rng, 3, 200), lags=range(-10, 11)).jrci
    others = jrci.drop_sel(lag=3).max("lag")
    outcome = "JRCI at lag +3 is over twice that at any other from −10 to 10"
    yield "y(t) = x(t − 3) + noise", outcome, percent(jrci.sel(lag=3) > 2 * others)
    jrci = windowed(*simulated.switching_on(rng, 200), rr=0.05, window=200).jrci
    before, after = jrci.isel(time=slice(3)).max("time"), jrci.isel(time=slice(3, 6)).min("time")
    outcome = "JRCI in every later window is over twice that in any earlier one"
    yield "Model A, coupling 0 and then 6", outcome, percent(after > 2 * before)


def directions(rng):
    yield "Systems", "x → y found", "y → x found", "Mean `gain_xy`", "Mean `gain_yx`"
    runs, n = 400, 1000

    def cases():
        for coupling in (0, 0.1, 0.2, 0.3, 0.4, 0.5):
            yield f"Hénon maps, c = {coupling}", simulated.henon(rng, coupling, runs)
        for coupling in (0, 0.1, 0.4):
            systems = models.lorenz(coupling, trials=runs, n=n, dt=0.1, rng=rng)
            yield f"Model C sampled every 0.1, coupling {coupling}", systems
        for name, coefficient in NOISES.items():
            systems = simulated.independent(rng, coefficient, runs, n, (10, 1))
            yield f"Independent, 10 and 1 channels: {name}", systems
        systems = models.lorenz(0.4, trials=runs, rng=rng)
        yield "Model C, 500 samples 0.01 apart, coupling 0.4", systems
        for coupling in (0, 0.08):
            systems = models.logistic(coupling, trials=runs, n=n, rng=rng)
            yield f"Model B, a periodic driver, coupling {coupling}", systems
        yield "A clean (x) and a noisy (y) sensor of one source", simulated.two_sensors(rng, runs)

    for name, (x, y) in cases():
        # Only model B has ties.
        result = direction(x, y, ties="split", rng=rng)
        found = (percent(simulated.drives(result, way)) for way in ("xy", "yx"))
        yield name, *found, f"{result.gain_xy.mean():.3f}", f"{result.gain_yx.mean():.3f}"


def networks(rng):
    yield "Case", "Outcome at q ≤ 0.05", "Share"
    linked = network(simulated.six_systems(rng, 200), rr=0.05, rng=rng).q_value <= 0.05
    truth, name = simulated.six_links(), "Six systems"
    absent = ~truth & (truth.source != truth.target)
    yield name, "True links found", percent(linked.values[:, truth])
    yield name, "Absent links reported", percent(linked.values[:, absent])
    yield name, "Runs with exactly the true links", percent((linked == truth).all(truth.dims))
    alone = ~linked.sel(source="f").any("target")
    yield name, "Runs in which the isolated system has no link", percent(alone)

    linked = network(simulated.common_driver(rng, 200), rr=0.05, rng=rng).q_value <= 0.05
    outcome = "Runs that link the two followers"
    yield "A common driver", outcome, percent(linked.sel(source="left", target="right"))


def embeddings(rng):
    yield "Series", "`delay`: median (range)", "`embed`: runs"
    flows = {
        dt: models.lorenz(0, trials=50, n=n, dt=dt, skip=500, rng=rng)[0]
        for n, dt in ((5000, 0.01), (2000, 0.05))
    }
    for name, x, options in (
        ("Lorenz x, 5,000 samples 0.01 apart", flows[0.01][..., 0], {}),
        ("Lorenz x, 2,000 samples 0.05 apart", flows[0.05][..., 0], {}),
        ("The same, rounded to whole numbers", flows[0.05][..., 0].round(), {}),
        ("The same, with noise of 0.1 SD", models.add_noise(flows[0.05], 0.1, rng)[..., 0], {}),
        ("Lorenz x, y and z, 2,000 samples 0.05 apart", flows[0.05], {"max_embed": 3}),
        ("Hénon x, 1,000 samples, `delay=1`", simulated.henon(rng, 0, 50)[0][..., 0], {"delay": 1}),
        ("AR(1) 0.99, 1,000 samples", simulated.autoregressive(rng, 0.99, 50, 1000, 1), {}),
    ):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "False neighbours never|The mutual information has")
            result = estimate_embedding(x, **options)
        delays = f"{result.delay.median():g} ({result.delay.min():g}–{result.delay.max():g})"
        counts = zip(*np.unique(result.embed, return_counts=True), strict=True)
        yield name, delays, ", ".join(f"{embed:g}: {count}" for embed, count in counts)


STUDIES = {
    "False positives of shifts": false_positives_of_shifts,
    "False positives on slow series": slow_series,
    "False positives of trial permutations": false_positives_of_trials,
    "The cost of gaps": cost_of_gaps,
    "Shared time courses": shared_time_courses,
    "Power": power,
    "Lags and windows": lags_and_windows,
    "Direction": directions,
    "Networks": networks,
    "Embedding": embeddings,
}
