"""The zip follows the rules of the QGIS plugin repository, but for the addresses of a published project."""

import ast
import configparser
import re
import runpy
import shutil
import zipfile
from pathlib import Path, PurePosixPath

import pytest

ROOT = Path(__file__).resolve().parents[2]
SCRIPT = runpy.run_path(str(ROOT / "scripts" / "make_zip.py"))


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    with zipfile.ZipFile(SCRIPT["make_zip"](tmp_path_factory.mktemp("zip"))) as opened:
        yield opened


def test_it_is_one_small_folder_of_plain_files_with_a_licence(archive):
    assert Path(archive.filename).stat().st_size < 20_000_000
    assert archive.testzip() is None
    assert {name.partition("/")[0] for name in archive.namelist()} == {"knotfield"}
    assert not [name for name in archive.namelist() if re.search(r"\.\.|/\.|\.pyc|__pycache__|\\|[^ -~]", name)]
    assert {entry.external_attr >> 16 for entry in archive.infolist()} == {0o100644}
    assert b"GNU GENERAL PUBLIC LICENSE" in archive.read("knotfield/LICENSE")
    assert b"def classFactory" in archive.read("knotfield/__init__.py")


def test_the_metadata_are_complete(archive):
    parser = configparser.ConfigParser()
    parser.optionxform = str
    parser.read_string(archive.read("knotfield/metadata.txt").decode("utf-8"))
    metadata = parser["general"]
    for key in ("name", "description", "about", "version", "author", "qgisMinimumVersion", "tags", "license"):
        assert metadata[key].strip()
    assert "plugin" not in metadata["name"].lower()
    assert "/" not in metadata["author"]
    assert "\n" not in metadata["description"]
    assert metadata["category"] in ("Raster", "Vector", "Database", "Mesh", "Web")
    assert {metadata[key] for key in ("experimental", "deprecated")} <= {"True", "False"}
    assert "supportsQt6" not in metadata  # QGIS 4 goes by the range of versions alone
    assert metadata["qgisMaximumVersion"].startswith("4.")
    assert f"knotfield/{metadata['icon']}" in archive.namelist()
    assert all(name in metadata["about"].lower() for name in metadata["external_deps"].split(","))
    assert re.fullmatch(r"\d+\.\d+\.\d+", metadata["version"])
    assert f'\nversion = "{metadata["version"]}"\n' in (ROOT / "pyproject.toml").read_text("utf-8")
    assert re.findall(r"^## (.+)", archive.read("knotfield/CHANGELOG.md").decode(), re.M)[0] == metadata["version"]


def test_it_holds_every_package_and_resource_and_python_3_9_can_read_it(archive):
    folders = [ROOT / "resources", *(file.parent for file in ROOT.glob("[!.]*/__init__.py"))]
    files = [file for folder in folders for file in folder.rglob("[!.]*.*") if "__pycache__" not in file.parts]
    assert {f"knotfield/{file.relative_to(ROOT).as_posix()}" for file in files} <= set(archive.namelist())
    for name in archive.namelist():
        if PurePosixPath(name).suffix == ".py":
            ast.parse(archive.read(name), name, feature_version=(3, 9))


def test_litter_in_the_checkout_stays_out(tmp_path):
    for name in SCRIPT["FILES"]:
        shutil.copy(ROOT / name, tmp_path)
    for name in ("kept.py", ".DS_Store", "old.pyc", "fast.so", "kept.py.orig", "__pycache__/a.py", ".idea/a.json"):
        (tmp_path / "core" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "core" / name).touch()
    with zipfile.ZipFile(SCRIPT["make_zip"](tmp_path / "dist", tmp_path)) as made:
        assert [name for name in made.namelist() if "/core/" in name] == ["knotfield/core/kept.py"]
