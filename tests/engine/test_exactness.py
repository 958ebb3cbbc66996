"""Counts are those of the naive oracle, on every route through the engine."""

import dask
import numpy as np
import oracle
import pytest
import xarray as xr
from cases import KINDS, assert_joint_is_right, assert_matches, noise, pick, random_case, series

from xr_mvjrqa._engine.thresholds import sampling, search, search_pass

pytestmark = pytest.mark.filterwarnings(
    "ignore::xr_mvjrqa.ToleranceWarning",
    "ignore::xr_mvjrqa.MissingDataWarning",
    "ignore:All states",
)


@pytest.mark.parametrize("seed", range(60))
def test_random_cases(seed, route, products):
    x, y, options, rng = random_case(seed, [20, 63, 64, 65, 127, 128, 129, 200, 257])
    rates = pick(rng, [0.02], [0.001, 0.3], [0.1, 0.05, 0.8], [0.999])
    assert_joint_is_right(x, y, rates, **options)


@pytest.mark.parametrize("seed", range(8))
def test_both_sides_of_a_block(seed, route, products):
    x, y, options, _ = random_case(100 + seed, [511, 512, 513, 600])
    assert_joint_is_right(x, y, 0.05, **options)


@pytest.mark.parametrize("normalize", ["zscore", None])
@pytest.mark.parametrize("width", [2, 24])
@pytest.mark.parametrize("kind", KINDS)
def test_hard_numbers(kind, width, normalize, route, products):
    rng = np.random.default_rng(1)
    x, y = KINDS[kind](rng, (150, width)), rng.normal(size=(150, 1))
    assert_joint_is_right(x, y, [0.02, 0.5], normalize=normalize)


@pytest.mark.parametrize(
    ("width", "kind"), [(3, "smooth"), (20, "noise"), (2, "pixels"), (30, "flat")]
)
def test_a_long_recording_on_its_natural_route(width, kind, products):
    rng = np.random.default_rng(2)
    x, y = KINDS[kind](rng, (2100, width)), rng.integers(0, 9, (2100, 2))
    assert_joint_is_right(x, y, theiler=7, ties="split")


@pytest.mark.parametrize("options", [{}, {"ties": "split"}, {"theiler": 0}, {"radius": 0.3}])
def test_constant_recordings_among_others(options):
    x, y = noise(0, 5, 90, 2), noise(1, 5, 90, 1)
    x[[1, 3]], y[[3, 4]], x[1, 20:30], x[2, :80] = 7, 0, np.nan, 0
    options = options | {"normalize": None if "theiler" in options else "zscore"}
    options |= {} if "radius" in options else {"rr": 0.1}
    result = x.mvjrqa.joint(y, **options)
    for k in range(5):
        assert_matches(result.isel(trial=k), oracle.joint(x[k].values, y[k].values, **options))


def test_more_channels_than_one_product_takes(route, products):
    rng = np.random.default_rng(3)
    assert_joint_is_right(rng.normal(size=(130, 1100)), rng.normal(size=(130, 1)), 0.1)


@pytest.mark.parametrize("seed", range(15))
def test_fixed_radius(seed, route, products):
    x, y, options, _ = random_case(200 + seed, [65, 150], split=False)
    radius = tuple(oracle.matrices(x, y, rr=0.1, **options).radii)
    result = series(x).mvjrqa.joint(series(y), radius=radius, **options)
    assert_matches(result, oracle.joint(x, y, radius=radius, **options))


@pytest.mark.parametrize("fault", ["low", "high", "overflow"])
@pytest.mark.parametrize("seed", range(8))
def test_a_bad_bracket_changes_nothing(seed, fault, route, monkeypatch):
    if fault == "overflow":
        monkeypatch.setattr(search, "CAPACITY", 512)
    else:
        factor, draw = 0.3 if fault == "low" else 3, sampling._draw_keys
        monkeypatch.setattr(sampling, "_draw_keys", lambda *args: factor * draw(*args))
    x, y, options, _ = random_case(300 + seed, [300])
    assert_joint_is_right(x, y, [0.02, 0.4], **options)


@pytest.mark.parametrize("route", ["searched", "portioned"], indirect=True)
@pytest.mark.parametrize("kind", ["noise", "pixels"])
def test_more_rates_than_one_pass_has_room_for(kind, route, monkeypatch):
    monkeypatch.setattr(search, "FEW", 2**15)
    monkeypatch.setattr(search, "CAPACITY", 2**13)
    x = KINDS[kind](np.random.default_rng(4), (400, 2))
    assert_joint_is_right(x, noise(1, 400, 1).values, [k / 16 for k in range(1, 15)])


@pytest.mark.parametrize("route", ["searched"], indirect=True)
@pytest.mark.parametrize("width", [2, 20])
def test_a_shortlist_that_overflows_is_thinned(width, route, products, monkeypatch):
    plan, merged, strides = search.plan_request, search_pass._shortlist, []

    def cramped(*args):
        request = plan(*args)
        return request._replace(room=request.room.clip(max=64))

    def watched(*args):
        shortlist = merged(*args)
        strides.append(shortlist.stride)
        return shortlist

    monkeypatch.setattr(search, "plan_request", cramped)
    monkeypatch.setattr(search_pass, "_shortlist", watched)
    assert_joint_is_right(noise(0, 400, width).values, noise(1, 400, 1).values, 0.3)
    assert max(strides) > 1


@pytest.mark.parametrize("route", ["searched"], indirect=True)
def test_a_search_that_gets_nowhere_stops(route, monkeypatch):
    plan = search.plan_request
    monkeypatch.setattr(
        search, "plan_request", lambda *a: (r := plan(*a))._replace(room=0 * r.room)
    )
    with pytest.raises(RuntimeError, match="threshold search"):
        noise(0, 100, 2).mvjrqa.rqa()


@pytest.mark.parametrize("seed", range(20))
def test_weights_and_categories(seed, route):
    rng = np.random.default_rng(400 + seed)
    n, width = 140, pick(rng, 2, 20)
    numbers, codes = (
        KINDS[pick(rng, "noise", "integers")](rng, (n, width)),
        rng.integers(0, 3, (n, 2)),
    )
    weights, y = rng.choice([0, 0.25, 1, 3], width) + np.eye(width)[0], rng.normal(size=n)
    labels = np.array(["a", "b", "c"], object)[codes]
    labels[5, 0] = None
    x = xr.Dataset({"labels": (("time", "kind"), labels), "numbers": series(numbers)})
    options = {
        "metric": pick(rng, "euclidean", "euclidean", "manhattan", "chebyshev", "hamming"),
        "embed": pick(rng, 1, 2),
        "ties": pick(rng, "nearest", "split"),
        "rr": 0.1,
    }
    result = x.mvjrqa.joint(
        series(y), channel="kind", weights=xr.DataArray(weights, dims="channel"), **options
    )
    both = np.hstack([np.where(labels == None, np.nan, codes), numbers])  # noqa: E711
    per_channel = {"weights": ([1, 1, *weights], None), "categorical": ([1, 1] + [0] * width, None)}
    assert_matches(result, oracle.joint(both, y, **per_channel, **options))


@pytest.mark.parametrize("seed", range(6))
def test_any_chunking_and_scheduler(seed, route):
    rng = np.random.default_rng(500 + seed)
    x, y = noise(seed, 5, 90, pick(rng, 3, 20)), series(rng.integers(0, 5, (5, 90, 2)))
    chunked = [
        a.chunk({d: int(rng.integers(1, n + 1)) for d, n in a.sizes.items()}) for a in (x, y)
    ]
    with dask.config.set(scheduler=pick(rng, "threads", "synchronous"), num_workers=seed + 1):
        result = chunked[0].mvjrqa.joint(chunked[1], rr=0.1, ties="split").compute()
    xr.testing.assert_identical(result, x.mvjrqa.joint(y, rr=0.1, ties="split"))
    for t in range(5):
        assert_matches(result.isel(trial=t), oracle.joint(x[t], y[t], rr=0.1, ties="split"))


@pytest.mark.parametrize("seed", range(12))
def test_a_shared_system_against_partners_with_their_own_gaps(seed, route):
    x, y, options, rng = random_case(600 + seed, [100])
    many = np.stack([rng.permutation(x).astype(float), x, x, x])
    many[2, 40:45], many[3] = np.nan, np.nan
    result = series(many).mvjrqa.joint(series(y), rr=0.05, **options)
    for t, trial in enumerate(many):
        assert_matches(result.isel(trial=t), oracle.joint(trial, y, rr=0.05, **options))
