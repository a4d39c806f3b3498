"""BLAS is held to one thread, with an old threadpoolctl too, and so is Apple's Accelerate."""

import ctypes
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy.linalg import cython_blas

from knotfield.core.compute import serial_blas
from knotfield.core.compute.runtime import available_threads, parallel_map, running

RUN = """
import sys, types, scipy.linalg, threadpoolctl as real
old = sys.modules["threadpoolctl"] = types.ModuleType("threadpoolctl")
old.threadpool_limits, old.threadpool_info = real.threadpool_limits, {info}
from knotfield.core.compute.runtime import running, thread_count

limits = lambda: max(each["num_threads"] for each in real.threadpool_info() if each["user_api"] == "blas")
with running(threads=3):
    print(thread_count(), limits())
print(limits())
"""
ANY_THREAD = """
from concurrent.futures import ThreadPoolExecutor
import dense, threadpoolctl
from knotfield.core import fit
from knotfield.core.compute.runtime import running

limits = lambda: {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}
def limits_in_a_run():
    with running():
        return limits()

print(*limits())
with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
    for pool in (first, second, first):
        print(*pool.submit(limits_in_a_run).result())
print(*limits())
fit(*dense.survey(90), knot_count=5)
print(*limits())
"""
SWITCH = """
static __thread int mode;
int BLASGetThreading(void) { return mode; }
int BLASSetThreading(int wanted) { mode = wanted; return 0; }
"""
two_cores = pytest.mark.skipif(available_threads() < 2, reason="BLAS takes no more threads than there are cores")


def printed_with_two_blas_threads(script):
    """In a process of its own, since that of the tests holds BLAS to one thread throughout."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "2"}
    return " ".join(subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split())


@two_cores
def test_blas_is_held_to_one_thread_whichever_thread_runs_and_gets_its_threads_back():
    assert printed_with_two_blas_threads(ANY_THREAD) == "2 1 1 1 2 2"


@two_cores
@pytest.mark.parametrize(
    ("info", "expected"),
    [("real.threadpool_info", "3 1 2"), ("list", "1 2 2"), ("lambda: None.split()", "1 2 2")],
    ids=["works", "overlooks the BLAS", "fails on the BLAS"],
)
def test_with_only_the_functions_of_threadpoolctl_2_either_the_pool_or_blas_has_the_cores(info, expected):
    assert printed_with_two_blas_threads(RUN.format(info=info)) == expected


@pytest.fixture
def accelerate(tmp_path, monkeypatch):
    """A library with the per-thread switch of macOS 15, which SciPy's BLAS module appears to link."""
    if shutil.which("cc") is None:
        pytest.skip("needs a C compiler")
    switch, module = tmp_path / "libswitch.so", tmp_path / "module.so"
    for source, target, links in ((SWITCH, switch, []), ("", module, ["-Wl,--no-as-needed", switch])):
        subprocess.run(["cc", "-shared", "-fPIC", *links, "-o", target, "-xc", "-"], input=source.encode(), check=True)
    monkeypatch.setattr(cython_blas, "__file__", str(module))
    forget = getattr(getattr(serial_blas, "_accelerate", None), "cache_clear", bool)
    forget()
    yield ctypes.CDLL(str(switch))
    forget()


def test_accelerate_is_held_on_each_thread_that_opens_a_run_and_then_let_go(accelerate):
    def modes():
        with running():
            inside = accelerate.BLASGetThreading()
        return inside, accelerate.BLASGetThreading()

    with running(), ThreadPoolExecutor(1) as other:
        assert other.submit(modes).result() == (1, 0)
        assert accelerate.BLASGetThreading() == 1
    assert accelerate.BLASGetThreading() == 0


def test_accelerate_is_held_on_the_threads_of_the_pool(accelerate):
    with running(threads=2):
        assert set(parallel_map(lambda _: accelerate.BLASGetThreading(), range(8))) == {1}
