"""Equal lazy calls have equal keys, and calls that differ in anything share no result."""

import threading
import warnings
from functools import partial

import dask
import numpy as np
import pytest
import xarray as xr
from cases import CALLS, noise, series

from xr_mvjrqa._schedule.graph import content_token

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LAZY_CALLS = CALLS | {
    "rqa": lambda x, y: x.mvjrqa.rqa(),
    "embedding": lambda x, y: x.mvjrqa.estimate_embedding(),
    "residuals": lambda x, y: x.mvjrqa.residuals(y),
    "pool": lambda x, y: CALLS["dependence"](x, y).mvjrqa.pool("trial"),
}


def keys(result):
    return set(result.__dask_graph__())


@pytest.mark.parametrize("name", LAZY_CALLS)
def test_equal_calls_have_equal_keys(name):
    first = LAZY_CALLS[name](noise(0, 5, 80, 3).chunk(trial=2), noise(1, 5, 80, 2))
    second = LAZY_CALLS[name](noise(0, 5, 80, 3).chunk(trial=2), noise(1, 5, 80, 2))
    assert keys(first) == keys(second)


def test_any_difference_changes_the_name(monkeypatch):
    x, y = noise(0, 4, 80, 2).chunk(trial=2), noise(1, 4, 80, 2)

    def name(x=x, y=y, **options):
        return x.mvjrqa.dependence(y, **{"rng": 0} | options).p_value.data.name

    names = [name(), name(x=x + 1), name(y=-y), name(x=x.chunk(trial=1)), name(rng=1)]
    names += [name(rng=None), name(rng=None), name(theiler=3), name(embed=2), name(rr=0.2)]
    names += [name(n_surrogates=50), name(metric="manhattan")]
    for size in (1, 2):
        monkeypatch.setattr("xr_mvjrqa._schedule.run.block_shape", lambda *_, n=size: (n,))
        names.append(name(rng=2))
    assert len(set(names)) == len(names)


def closure(value):
    return lambda: value


SQUARE = np.arange(4.0).reshape(2, 2)
LOOK_ALIKES = [
    lambda k: np.array([["a-b", "c"], ["a", "b-c"]][k], object),
    lambda k: np.array([[1, "1"], ["1", 1]][k], object),
    lambda k: np.ma.masked_array([1.0, 2.0], [k, 0]),
    lambda k: [SQUARE, SQUARE.T][k],
    lambda k: np.zeros(2, ["i8", "f8"][k]),
    lambda k: partial(np.add, np.arange(2000) == 1000 + k),
    lambda k: closure(np.arange(2000) == 1000 + k),
]


@pytest.mark.parametrize("make", LOOK_ALIKES)
def test_tokens_follow_the_content(make):
    assert content_token(make(0)) == content_token(make(0)) != content_token(make(1))


def test_what_cannot_be_pickled_gets_a_random_token():
    lock = threading.Lock()
    assert len({content_token(value) for value in 2 * [lock, closure(lock)]}) == 4


@pytest.mark.parametrize("call", [lambda x, y: x.mvjrqa.joint(y), LAZY_CALLS["residuals"]])
def test_labels_that_join_to_the_same_text_are_told_apart(call):
    x = noise(0, 2, 60, 1).chunk(trial=1)
    labels = ["a-a", "a", "a"] * 20, ["a", "a-a", "a"] * 10 + ["a", "a", "a-a"] * 10
    ys = [series(np.array(own, object)) for own in labels]
    for lazy, y in zip(dask.compute(*(call(x, y) for y in ys)), ys, strict=True):
        xr.testing.assert_allclose(lazy, call(x.compute(), y))


def test_a_call_computed_at_once_hashes_nothing(monkeypatch):
    monkeypatch.setattr("xr_mvjrqa._schedule.run.content_token", lambda *_: pytest.fail("hashed"))
    noise(0, 80, 2).mvjrqa.joint(noise(1, 80, 2))


@pytest.mark.parametrize("method", ["joint", "residuals"])
def test_each_of_two_equal_results_warns_once_at_its_own_line(method):
    x, y = noise(0, 4, 100, 1), noise(1, 100, 1)
    x[:, 10] = -9999
    first = getattr(x.chunk(trial=1).mvjrqa, method)(y)
    second = getattr(x.chunk(trial=1).mvjrqa, method)(y)
    assert keys(first) == keys(second)
    lines = []
    for result in (first, second, first, second):
        with warnings.catch_warnings(record=True, action="always") as caught:
            result.compute()
        lines.append([w.lineno for w in caught if w.filename == __file__])
    assert lines == [[lines[0][0]], [lines[0][0] + 1], [], []]
