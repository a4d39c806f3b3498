"""Cancel or failure leaves no partial file and spares the previous result."""

import os
import re
import resource
import signal
from contextlib import contextmanager
from dataclasses import replace

import dense
import pytest
from layers import ORIGIN, points, raster, read
from watcher import Watcher

from knotfield.core import Cancelled, InputError, load
from knotfield.gis.job.description import Covariate, Job, Response, Settings
from knotfield.gis.job.progress import STAGES
from knotfield.gis.layers.sources import RasterSource, VectorSource
from knotfield.gis.pipeline import run
from knotfield.gis.writing import in_hand

FILES = {"MEAN": "mean.tif", "SD": "sd.tif", "OUTPUT_KNOTS": "knots.gpkg", "DRAWS": "draws.csv", "REPORT": "r.html"}


@pytest.fixture
def job(qgis_app, tmp_path):
    in_hand.forget()
    xy, y, _ = dense.survey(40)
    for name in [*FILES.values(), "mean.tif.aux.xml"]:
        (tmp_path / name).write_text("previous")
    return Job(
        VectorSource.of(points(ORIGIN + xy, value=y)),
        (Response("value"),),
        settings=Settings(knot_count=8),
        pixel_size=2,
        outputs={key: str(tmp_path / name) for key, name in FILES.items()},
    )


def with_every_stage(job):
    return replace(job, responses=(Response("value", "auto"),))


def assert_untouched(folder):
    assert {file.name: file.read_text() for file in folder.iterdir()} == dict.fromkeys(
        [*FILES.values(), "mean.tif.aux.xml"], "previous"
    )


def test_success_replaces_the_files_and_their_stale_statistics(job, tmp_path):
    watcher = Watcher()
    run(with_every_stage(job), watcher)
    assert watcher.stages == list(STAGES)
    assert sorted(os.listdir(tmp_path)) == sorted(FILES.values())
    assert read(tmp_path / "sd.tif")[0].min() > 0


@pytest.mark.threads
@pytest.mark.parametrize("stage", STAGES)
def test_cancel(job, tmp_path, stage):
    with pytest.raises(Cancelled):
        run(with_every_stage(job), Watcher(stop_at=stage))
    assert_untouched(tmp_path)


@pytest.mark.parametrize("failing_move", [1, 4, 8])
def test_a_file_that_cannot_be_moved_undoes_the_others(job, tmp_path, monkeypatch, failing_move):
    moves, move = [], os.replace

    def locked(source, target):
        moves.append(source)
        if len(moves) == failing_move + 1:
            raise PermissionError(13, "used by another process")
        move(source, target)

    monkeypatch.setattr(os, "replace", locked)
    with pytest.raises(InputError, match="Close it in other programs"):
        run(job)
    assert_untouched(tmp_path)


def test_results_come_from_a_folder_as_open_as_their_own(job, tmp_path, monkeypatch):
    """On Windows a file keeps the access list of the folder it was made in, and mode 0o700 admits only the owner."""
    modes, move = set(), os.replace

    def watched(source, target):
        if target.parent == tmp_path:
            modes.add(source.parent.stat().st_mode)
        move(source, target)

    monkeypatch.setattr(os, "replace", watched)
    run(job)
    (tmp_path / "ordinary").mkdir()
    assert modes == {(tmp_path / "ordinary").stat().st_mode}


def test_an_input_is_never_overwritten(job, tmp_path):
    layer = raster(tmp_path / "height.tif", [[1, 2], [3, 4]], ORIGIN[0], ORIGIN[1] + 100, 50)
    covariates = (Covariate(raster=RasterSource.of(layer)),)
    with pytest.raises(InputError, match="would replace an input"):
        run(replace(job, covariates=covariates, outputs={"MEAN": layer.source()}))


@pytest.fixture(params=["full disk", "open elsewhere"])
def failing(request, monkeypatch):
    """A context in which the outputs cannot be written."""

    @contextmanager
    def full_disk():
        limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)

        class Filling(Watcher):
            def begin(self, stage):
                if stage == "map":
                    resource.setrlimit(resource.RLIMIT_FSIZE, (3000, limits[1]))

        try:
            yield Filling()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
            signal.signal(signal.SIGXFSZ, handler)

    @contextmanager
    def open_elsewhere():
        """As on Windows, where a file that is open cannot be moved."""

        def move(source, target, move=os.replace):
            if source.name == "sd.tif":
                raise PermissionError(13, "The file is being used by another process")
            move(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", move)
            yield Watcher()

    return full_disk if request.param == "full disk" else open_elsewhere


def test_outputs_that_cannot_be_written_lose_neither_the_fit_nor_the_old_files(job, tmp_path, failing):
    with pytest.raises(InputError, match=r"cannot be written .* The fit is kept") as caught, failing() as watcher:
        run(job, watcher)
    assert_untouched(tmp_path)
    with pytest.raises(Cancelled):  # another seed needs a fit of its own
        run(replace(job, settings=replace(job.settings, seed=1)), Watcher(stop_at="tune"))
    watcher = Watcher()
    result = run(job, watcher)
    assert "tune" not in watcher.stages
    assert read(tmp_path / "sd.tif")[0].min() > 0
    if failing.__name__ == "open_elsewhere":
        saved = load(re.search("saved as '(.*)'", str(caught.value))[1])
        assert (saved.draws.values == result.posterior.draws.values).all()
