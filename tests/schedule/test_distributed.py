"""Every analysis on a real cluster of two processes."""

import contextlib
import os
import signal

import dask
import pytest
import xarray as xr
from cases import CALLS, noise

import xr_mvjrqa

distributed = pytest.importorskip("distributed")
pytestmark = [
    pytest.mark.filterwarnings("ignore:With only"),
    pytest.mark.filterwarnings("error:Sending large graph"),
]


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    # Without its dashboard, a scheduler still serves HTTP, by default on every interface.
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def locally(call):
    with dask.config.set(scheduler="threads"):
        return call()


MORE_CALLS = CALLS | {
    "joint": lambda x, y: x.mvjrqa.joint(y, [0.02, 0.1], lines=True),
    "rqa": lambda x, y: x.mvjrqa.rqa(),
    "plot": lambda x, y: x.mvjrqa.recurrence_plot(y, bins=10),
}


LONG = ["joint", "plot", "shift", "trials", "pseudo-pairs", "network", "lagged"]


@pytest.mark.parametrize(
    ("name", "shape"), [(n, (5, 80)) for n in MORE_CALLS] + [(n, (2, 2100)) for n in LONG]
)
def test_the_same_results(client, name, shape):
    x, y, call = noise(0, *shape, 3), noise(1, *shape, 20), MORE_CALLS[name]
    expected = locally(lambda: call(x, y))
    xr.testing.assert_identical(call(x, y), expected)
    xr.testing.assert_identical(call(x.chunk(trial=2), y).compute(), expected)


def test_a_lazy_result_warns_its_client_once(client, monkeypatch):
    monkeypatch.setattr("xr_mvjrqa._schedule.run.block_shape", lambda *_: (1,))
    result = noise(0, 12, 100, 1).round().chunk(trial=1).mvjrqa.joint(noise(1, 100, 1))
    with pytest.warns(xr_mvjrqa.ToleranceWarning) as caught:
        result.compute()
    assert [w.category for w in caught].count(xr_mvjrqa.ToleranceWarning) == 1


@pytest.mark.parametrize("shape", [(1, 20_000, 70), (600, 500, 5)])
def test_both_workers_take_part(client, shape):
    x, y = noise(0, *shape), noise(1, *shape[:2], 2)
    with distributed.get_task_stream(client) as stream:
        result = x.mvjrqa.joint(y)
    walks = [
        task for task in stream.data if task["key"][0].startswith(("scan_portion", "run_block"))
    ]
    assert len({task["worker"] for task in walks}) == 2
    xr.testing.assert_identical(result, locally(lambda: x.mvjrqa.joint(y)))


def test_progress_on_a_cluster(client, capsys):
    x = noise(0, 3000, 2)
    with xr_mvjrqa.set_options(progress=True):
        x.mvjrqa.joint(x)
    out, err = capsys.readouterr()
    assert not out and err.startswith("\rmvjrqa ") and "100%" in err.split("\r")[-1]


@pytest.mark.parametrize("progress", [True, False])
def test_an_error_in_a_task_reaches_the_caller(client, progress, capsys):
    x = noise(0, 3000, 2)
    x[5] = float("inf")
    with xr_mvjrqa.set_options(progress=progress), pytest.raises(ValueError, match="infinite"):
        x.mvjrqa.joint(x)
    assert "100%" not in capsys.readouterr().err


def test_a_call_inside_a_task(client):
    x = noise(0, 3000, 2)
    futures = [client.submit(xr_mvjrqa.joint, x, x, pure=False) for _ in range(2)]
    for result in client.gather(futures):
        xr.testing.assert_identical(result, x.mvjrqa.joint(x))


class KillOnce(distributed.WorkerPlugin):
    """Kills the first worker, of this test's cluster, that finishes a band."""

    def __init__(self, marker):
        self.marker = marker

    def transition(self, key, start, finish, **_):
        if finish == "memory" and key[0].startswith("scan_portion"):
            with contextlib.suppress(FileExistsError):
                self.marker.touch(exist_ok=False)
                os.kill(os.getpid(), signal.SIGKILL)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("lazy", [True, False])
def test_a_killed_worker_changes_nothing(client, lazy, tmp_path):
    x, y = noise(0, 12_000, 20 if lazy else 70), noise(1, 12_000, 2)
    client.wait_for_workers(2)
    client.register_plugin(KillOnce(tmp_path / "killed"), name="kill")
    result = (x.chunk() if lazy else x).mvjrqa.joint(y).compute()
    assert (tmp_path / "killed").exists()
    xr.testing.assert_identical(result, locally(lambda: x.mvjrqa.joint(y)))


def test_equal_lazy_calls_warn_in_turn_and_share_what_is_held(client, caplog):
    x, y = noise(0, 4, 100, 1).round().chunk(trial=2), noise(1, 100, 1)
    for _ in range(2):
        with pytest.warns(xr_mvjrqa.ToleranceWarning):
            expected = x.mvjrqa.joint(y).compute()
    with pytest.warns(xr_mvjrqa.ToleranceWarning):
        distributed.wait(held := x.mvjrqa.joint(y).persist())
    for result in (x.mvjrqa.joint(y), held):
        xr.testing.assert_identical(result.compute(), expected)
    assert "run_spec" not in caplog.text
