"""A real Dask cluster on loopback, with its workers in processes of their own."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from functools import partial
from pathlib import Path

import dense
import numpy as np
import pytest
from watcher import Watcher

import knotfield
from knotfield.core import Cancelled, InputError, fit, predict
from knotfield.core.checks.comparison import compare
from knotfield.core.compute import runtime
from knotfield.core.compute.scheduler import on_cluster
from knotfield.core.data.preparation import prepare

distributed = pytest.importorskip("distributed")
PLUGINS = Path(knotfield.__file__).parents[1]
XY, Y, X = dense.survey(700)
SETTINGS = {"inference": "laplace", "knot_count": 40, "anisotropy": "none"}


class Farm:
    def __init__(self):
        self.scheduler = distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", silence_logs=50
        )
        self.address, self.workers = self.scheduler.scheduler_address, []

    def hire(self, count=1, path=PLUGINS):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard"]
        for _ in range(count):
            self.workers.append(
                subprocess.Popen(
                    command, env={**os.environ, "PYTHONPATH": str(path)}, cwd=os.sep, stderr=subprocess.DEVNULL
                )
            )
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(sum(worker.poll() is None for worker in self.workers), timeout=90)
        return self

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        for worker in self.workers:
            worker.kill()
            worker.wait()
        self.scheduler.close()


@pytest.fixture(scope="module")
def farm():
    with Farm() as farm:
        yield farm.hire(2)


@pytest.fixture(scope="module")
def local():
    return fit(XY, Y, X, threads=2, **SETTINGS)


def test_the_result_is_that_of_threads_and_the_data_go_once(farm, local):
    with runtime.running(), on_cluster(farm.address):
        remote, cluster = fit(XY, Y, X, **SETTINGS), runtime._current.get().cluster
        kinds = [type(each.original).__name__ for each in cluster._sent.values()]
        assert sorted(kinds) == ["Data", "LatentModel", "Layout", "Neighbours"]
        assert cluster.bytes_sent < 600_000  # the four are 200 kB, and there are dozens of tasks
        assert os.getpid() not in set(runtime.distribute(lambda _: os.getpid(), range(8)))
    np.testing.assert_array_equal(remote.draws.values, local.draws.values)
    np.testing.assert_array_equal(predict(remote, XY + 1, X, scheduler=farm.address).sd, local.predict(XY + 1, X).sd)


def test_candidates_and_their_errors_come_back(farm):
    data = prepare(XY[:80], Y[:80], X[:80])
    with runtime.running(), on_cluster(farm.address):
        remote = compare(
            data, partial(fit, XY[:80], Y[:80], X[:80], inference="laplace"), ["exponential", "gaussian"], [20]
        )
        with pytest.raises(InputError, match="Unknown covariance"):
            compare(data, partial(fit, XY[:80], Y[:80], X[:80]), ["cubic"], [20])
    here = compare(data, partial(fit, XY[:80], Y[:80], X[:80], inference="laplace"), ["exponential", "gaussian"], [20])
    np.testing.assert_array_equal([each.losses for each in remote], [each.losses for each in here])


@pytest.mark.slow
@pytest.mark.parametrize("model", ["svc", "multivariate", "spacetime", "counts", "convolution", "dynamic"])
def test_every_model_runs_on_it(farm, model):
    times = np.arange(700) // 100 if model in ("dynamic", "spacetime") else None
    xy, y = np.tile(XY[:100], (7, 1)) if model == "dynamic" else XY, Y > 20 if model == "counts" else Y
    y = np.column_stack([y, Y[::-1]]) if model == "multivariate" else y
    own = {"counts": {"family": "logit"}, "convolution": {"model": model, "kernel": "circular", "knot_count": 400}}
    settings = {**SETTINGS, "knot_count": 100, "times": times, **own.get(model, {"model": model})}
    remote, here = fit(xy, y, X, scheduler=farm.address, **settings), fit(xy, y, X, **settings)
    got = predict(remote, XY, X, times=times, scheduler=farm.address)
    np.testing.assert_allclose(got.mean, here.predict(XY, X, times=times).mean, rtol=1e-9)


def test_cancel(farm):
    with pytest.raises(Cancelled):
        fit(XY, Y, X, scheduler=farm.address, monitor=Watcher(stop_at="sample"), **SETTINGS)


def test_a_worker_may_die(farm, local):
    class Killer(Watcher):
        def advance(self, fraction):
            if self.stages[-1] == "sample" and farm.workers[0].poll() is None:  # with tasks under way
                farm.workers[0].send_signal(signal.SIGKILL)
                farm.workers[0].wait()

    remote = fit(XY, Y, X, scheduler=farm.address, monitor=Killer(), **SETTINGS)
    assert farm.workers[0].returncode == -signal.SIGKILL
    np.testing.assert_array_equal(remote.predict(XY, X).mean, local.predict(XY, X).mean)


def test_an_unreachable_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr("knotfield.core.compute.dask_client.CONNECT_SECONDS", 0.5)
    with socket.socket() as unheard, pytest.raises(InputError, match=r"cannot be reached.* Check the address"):
        unheard.bind(("127.0.0.1", 0))
        fit(XY, Y, scheduler=f"tcp://127.0.0.1:{unheard.getsockname()[1]}")
    with pytest.raises(InputError, match="not a scheduler's address"):
        fit(XY, Y, scheduler="my cluster")


def test_no_workers_and_another_version_are_explained(tmp_path):
    shutil.copytree(PLUGINS / "knotfield" / "core", tmp_path / "knotfield" / "core")
    with (tmp_path / "knotfield" / "core" / "latent" / "engine.py").open("a") as source:
        source.write("# another release\n")
    with Farm() as farm:
        with pytest.raises(InputError, match="has no workers"):
            fit(XY, Y, scheduler=farm.address)
        with pytest.raises(InputError, match=r"versions differ: Knotfield is build \w+ on the worker"):
            fit(XY, Y, scheduler=farm.hire(path=tmp_path).address)
