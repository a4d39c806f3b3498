"""numba is tried in a child process, and kept out of QGIS unless it passes."""

import ast
import json
import os
import shutil
import sys
import threading
import time
from contextlib import contextmanager, nullcontext
from importlib.util import resolve_name
from pathlib import Path

import pytest
from fake_libraries import BROKEN, CRASH, HANG, package

from knotfield.core import Cancelled, Monitor
from knotfield.core.compute import backend, compiling, kernels_numpy
from knotfield.core.compute.runtime import running
from knotfield.gis.libraries import folders, interpreter, trial, verdicts
from knotfield.gis.libraries.gate import NumbaGate


@pytest.fixture
def fake(profile, unloaded, tmp_path):
    sys.path.insert(0, str(tmp_path))
    return lambda source: package(tmp_path, "numba", source)


@pytest.fixture
def loader(monkeypatch):
    """A further loader, declared as those of the backend are."""
    monkeypatch.setattr(backend, "LOADERS", [])
    monkeypatch.setitem(sys.modules, "knotfield.core.compute.parcels", None)
    return backend._Loader(".parcels", kernels_numpy)


def refusal(gate):
    with pytest.raises(ImportError) as caught, gate():
        pass
    assert "numba" not in sys.modules
    return str(caught.value)


def test_a_numba_that_crashes_a_started_qgis_is_tried_once_and_kept_out(fake, tmp_path):
    count = f"open({str(tmp_path / 'tries')!r}, 'a', 1).write('x\\n')"
    fake(f"from qgis.core import QgsApplication\n{count}\nif QgsApplication.instance(): exec({CRASH!r})")
    assert "crashed" in refusal(NumbaGate())
    assert "crashed" in refusal(NumbaGate())
    assert (tmp_path / "tries").read_text() == "x\n"

    fake(BROKEN)
    assert NumbaGate().known_problem() == ""
    assert "built for another NumPy" in refusal(NumbaGate())


def test_a_trial_that_hangs_is_ended_and_repeated_only_at_the_next_start(fake, monkeypatch):
    fake(HANG)
    monkeypatch.setattr(trial, "SECONDS", 0.5)
    gate = NumbaGate()
    assert "did not finish" in refusal(gate)
    assert json.loads((verdicts.Record().folder / "verdict.json").read_text())["outcome"] == verdicts.HUNG
    monkeypatch.setattr(interpreter, "_candidates", list)  # so that another trial ends otherwise, and at once
    assert "did not finish" in refusal(gate)
    assert "could not be tried" in refusal(NumbaGate())


@pytest.mark.parametrize("outcome", ["passed", "broken", "crashed"])
def test_a_verdict_of_format_1_opens(profile, outcome):
    record = verdicts.Record()
    record.folder.mkdir(parents=True)
    (record.folder / "verdict.json").write_text(f'{{"format": 1, "outcome": "{outcome}", "detail": "why"}}')
    assert record.read() == verdicts.Verdict(outcome, "why")


def test_a_change_to_any_source_of_the_kernels_gets_a_new_folder_for_their_code(profile, tmp_path, monkeypatch):
    core = shutil.copytree(Path(backend.__file__).parents[1], tmp_path / "core", ignore=shutil.ignore_patterns("*.pyc"))
    monkeypatch.setattr(verdicts, "__file__", str(tmp_path / "gis/libraries/verdicts.py"))
    waiting, sources = [loader._kernels for loader in backend.LOADERS], set()
    while waiting:  # the modules of kernels, and all of Knotfield that they import
        name = waiting.pop()
        if (file := core.joinpath(*name.split(".")[2:]).with_suffix(".py")).is_file() and file not in sources:
            sources.add(file)
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.ImportFrom) and node.level:
                    module = resolve_name("." * node.level + (node.module or ""), name.rpartition(".")[0])
                    waiting += [module, *(f"{module}.{each.name}" for each in node.names)]
    assert {"lanes", "matern", "kernels_numpy"} < {file.stem for file in sources}
    for file in sorted(sources - {core / "arrays.py"}):  # that one only names types
        record = verdicts.Record()
        file.write_bytes(file.read_bytes() + b"# changed\n")
        assert verdicts.Record().folder != record.folder, file.name


def test_a_run_can_be_cancelled_during_a_trial_and_unloading_ends_it(fake, loader):
    pid, gate = fake(HANG) / "pid", NumbaGate()
    gate.open()

    class Impatient(Monitor):
        def cancelled(self):
            return pid.exists() and bool(pid.read_text())

    with pytest.raises(Cancelled), running(Impatient(), threads=1):
        loader()
    started = time.monotonic()
    gate.close()
    assert time.monotonic() - started < 1
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid.read_text()), 0)
    assert loader() is kernels_numpy
    assert verdicts.Record().read() is None


@pytest.mark.slow
def test_a_numba_that_arrives_during_a_trial_gets_a_trial_of_its_own(fake, monkeypatch):
    def pass_while_another_arrives(cache, stop):
        package(folders.next_install(), "numba", CRASH)
        folders.activate()
        monkeypatch.setattr("knotfield.gis.libraries.gate.try_numba", trial.try_numba)
        return verdicts.Verdict(verdicts.PASSED)

    fake("")
    monkeypatch.setattr("knotfield.gis.libraries.gate.try_numba", pass_while_another_arrives)
    assert "crashed" in refusal(NumbaGate())


def test_without_a_trial_there_is_no_numba_and_no_verdict(fake, monkeypatch):
    fake("")
    monkeypatch.setattr(interpreter, "_candidates", list)
    assert "could not be tried" in refusal(NumbaGate())
    assert verdicts.Record().read() is None


@pytest.mark.parametrize("text", ["", "[]", '{"format": 1}', '{"format": 2, "outcome": "passed", "detail": ""}'])
def test_a_damaged_or_newer_verdict_counts_as_none(profile, text):
    record = verdicts.Record()
    record.write(verdicts.Verdict(verdicts.PASSED))
    assert record.read() == verdicts.Verdict(verdicts.PASSED)
    assert json.loads((record.folder / "verdict.json").read_text())["qgis"].startswith(verdicts.Qgis.QGIS_VERSION)
    (record.folder / "verdict.json").write_text(text)
    assert record.read() is None


def test_every_loader_passes_the_gate_off_the_calling_thread_and_tries_again_when_told(profile, loader):
    threads = []

    @contextmanager
    def shut():
        threads.append(threading.current_thread())
        raise ImportError("shut")
        yield

    assert [loader] == backend.LOADERS
    compiling.set_gate(shut)
    assert (loader(), loader(), loader.problem) == (kernels_numpy, kernels_numpy, "shut")
    assert len(threads) == 1
    assert threads[0] is not threading.current_thread()
    compiling.set_gate(nullcontext)
    compiling.retry()
    assert (loader().__name__, loader.problem) == ("knotfield.core.compute.parcels", "")


@pytest.mark.parametrize(
    ("program", "prefix", "python"),
    [
        ("bin/qgis-bin.exe", "apps/Python312", "apps/Python312/python.exe"),
        ("QGIS.app/Contents/MacOS/QGIS", "QGIS.app/Contents/Resources", "QGIS.app/Contents/MacOS/bin/python3"),
    ],
)
def test_python_is_found_when_the_executable_is_qgis(tmp_path, monkeypatch, program, prefix, python):
    for name in (program, python, f"{prefix}/python3.exe"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / python).symlink_to(os.path.realpath(sys.executable))
    (tmp_path / prefix / "python3.exe").write_text("#!/bin/sh\necho '(2, 7) .so'")
    (tmp_path / program).write_text(f"#!/bin/sh\ntouch '{tmp_path}/second QGIS'")
    for name in (program, f"{prefix}/python3.exe"):
        (tmp_path / name).chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / program))
    monkeypatch.setattr(sys, "exec_prefix", str(tmp_path / prefix))
    monkeypatch.setattr(sys, "base_exec_prefix", str(tmp_path / prefix))
    assert interpreter.find_python() == tmp_path / python
    assert not (tmp_path / "second QGIS").exists()
