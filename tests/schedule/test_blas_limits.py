"""BLAS has one thread while a task multiplies, and as many as before afterwards."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import noise
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

from xr_mvjrqa._engine import blas
from xr_mvjrqa._engine.blas import one_blas_thread
from xr_mvjrqa._engine.threads import in_pieces


def real_threads():
    return {found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"}


@pytest.fixture
def three_threads():
    """Set by a thread that then ends. A limit that this thread held would hide every leak."""
    import scipy.linalg  # noqa: F401

    with ThreadPoolExecutor(1) as pool:
        limit = pool.submit(threadpool_limits, 3, "blas").result()
    if real_threads() != {3}:
        pytest.skip("this BLAS has no limit for the whole process")
    yield real_threads
    with ThreadPoolExecutor(1) as pool:
        pool.submit(limit.restore_original_limits).result()


class PerThread:
    """A library like MKL."""

    user_api, internal_api, prefix, filepath = "blas", "mkl", "libmkl_rt", "libmkl_rt.so"

    def __init__(self):
        self._own = threading.local()

    @property
    def num_threads(self):
        return getattr(self._own, "limit", 3)

    def set_num_threads(self, limit):
        self._own.limit = limit

    def info(self, *_, **__):
        names = "user_api", "internal_api", "prefix", "filepath", "num_threads"
        return {name: getattr(self, name) for name in names}


@pytest.fixture
def three_each(monkeypatch):
    libraries, library = ThreadpoolController(), PerThread()
    libraries.lib_controllers = [library]
    monkeypatch.setattr(blas, "_libraries", lambda _: libraries)
    return lambda: {library.num_threads}


@pytest.fixture
def two_threads():
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        yield [lambda f, *a, p=p: p.submit(f, *a).result() for p in (first, second)]


@pytest.mark.parametrize("library", ["three_threads", "three_each"])
def test_the_first_thread_to_come_may_be_the_first_to_go(library, two_threads, request):
    threads, (first, second) = request.getfixturevalue(library), two_threads
    one, other = one_blas_thread(), one_blas_thread()
    first(one.__enter__)
    second(other.__enter__)
    assert first(threads) == second(threads) == {1}
    first(one.__exit__, None, None, None)
    assert second(threads) == {1}
    second(other.__exit__, None, None, None)
    assert first(threads) == second(threads) == threads() == {3}


@pytest.mark.parametrize("own_limit", [1, 2])
def test_a_task_that_outlasts_the_users_own_limit(three_threads, two_threads, own_limit):
    task, ours = two_threads[0], one_blas_thread()
    with threadpool_limits(own_limit, "blas"):
        task(ours.__enter__)
    task(ours.__exit__, None, None, None)
    assert real_threads() == {3}


def test_the_user_can_still_set_limits(three_threads):
    noise(0, 4, 300, 2).mvjrqa.residuals(noise(1, 4, 300, 2))
    with threadpool_limits(2, "blas"):
        assert real_threads() == {2}


def test_calls_leave_the_threads_as_they_were(three_threads, products):
    x, y = noise(0, 4000, 40), noise(1, 4000, 2)
    for call in (
        lambda: x.mvjrqa.joint(y),
        lambda: x[:500].chunk(channel=5).mvjrqa.residuals(y[:500]).compute(),
        lambda: noise(0, 9, 80, 2).mvjrqa.joint(y[:80], 0.1).mvjrqa.summary("trial"),
    ):
        call()
        assert real_threads() == {3}


def test_helping_threads_share_the_error_state():
    both, seen = threading.Barrier(2), set()

    def work(_):
        both.wait(30)
        seen.add(threading.get_ident())
        return np.geterr()["over"]

    with np.errstate(over="ignore"):
        assert in_pieces(work, 2, 2**20, threads=2) == ["ignore"] * 2
    assert len(seen) == 2
