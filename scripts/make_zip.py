"""Write the zip that QGIS installs: python3 scripts/make_zip.py FOLDER"""

from __future__ import annotations

import configparser
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FILES = ("__init__.py", "plugin.py", "metadata.txt", "LICENSE", "README.md", "CHANGELOG.md")
FOLDERS = ("core", "gis", "algorithms", "ui", "report", "resources", "docs")
# The plugin repository takes no binaries, caches or hidden files.
SUFFIXES = {".py", ".md", ".txt", ".svg", ".png", ".qml", ".qm", ".json", ".css", ".html"}
NEEDED_TO_PUBLISH = ("email", "homepage", "repository", "tracker")


def read_metadata(root: Path = ROOT) -> configparser.SectionProxy:
    metadata = configparser.ConfigParser()
    metadata.read(root / "metadata.txt", encoding="utf-8")
    return metadata["general"]


def _ships(file: Path) -> bool:
    return file.suffix in SUFFIXES and not any(part.startswith((".", "__pycache__", "__MACOSX")) for part in file.parts)


def make_zip(folder: Path, root: Path = ROOT) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"knotfield-{read_metadata(root)['version']}.zip"
    found = [file.relative_to(root) for name in FOLDERS for file in sorted((root / name).rglob("*")) if file.is_file()]
    with zipfile.ZipFile(target, "w") as archive:
        for file in [*map(Path, FILES), *filter(_ships, found)]:
            entry = zipfile.ZipInfo.from_file(root / file, Path("knotfield", file), strict_timestamps=False)
            entry.external_attr = 0o100644 << 16  # a plain file that all can read, whatever the checkout's modes
            archive.writestr(entry, (root / file).read_bytes(), zipfile.ZIP_DEFLATED)
    return target


if __name__ == "__main__":
    print(make_zip(Path(sys.argv[1])))
    if unset := [key for key in NEEDED_TO_PUBLISH if not read_metadata().get(key)]:
        print(f"To publish it in the plugin repository, set {', '.join(unset)} in metadata.txt.", file=sys.stderr)
