"""Adding an option takes its declaration and the code that uses it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import input_table

ROOT = Path(__file__).resolve().parents[2]
IMPORTS = "from .declaration import *\nfrom .value_types import *\n"
# One of each type, on each page.
DECLARATIONS = {
    "data": """
    lowest: float | None = option(Number(), "Lowest", "Of those used.", page=MORE_DATA, saved=True, belongs=OF_LAYER)
    codes: tuple | None = option(Numbers(), "Codes", "Of gaps.", page=MORE_DATA, saved=True, belongs=OF_VALUE)
    lab: str | None = option(Field(), "Laboratory", "Its name.", page=MORE_DATA)
    skip: str | None = option(Expression(), "Skip", "Rows to skip.", page=MORE_DATA, belongs=OF_LAYER)
    signed: bool = option(Flag(), "Signed", "Has a sign.", page=KIND, models=lambda spec: spec.counts)
    sites: VectorSource | None = option(Layer(POLYGONS), "Sites", "Where.", page=MORE_DATA, belongs=OF_LAYER)
    place: str | None = option(Field("SITES"), "Place", "Its name.", page=MORE_DATA, needs="SITES")
""",
    "model": """
    rounds: int = option(Count(1), "Rounds", "How often.", default=3, automatic=5, old=1, page=MORE_MODEL)
""",
    "maps": """
    remark: str | None = option(Text(), "Remark", "Any words.", page=MAPS)
    style: str = option(Choice({"plain": "Plain", "bold": "Bold"}), "Style", "Which.", default="plain", page=MORE_MAPS)
""",
}
USE = """    if job.lowest is not None:
        present["too low"] = records.values[:, 0] >= job.lowest
"""


def insert(path, text, before):
    source = path.read_text("utf-8")
    assert before in source
    path.write_text(source.replace(before, text + before, 1), "utf-8")


def test_declared_options_reach_processing_the_dialog_the_files_and_the_manual(tmp_path):
    plugin = tmp_path / "knotfield"
    plugin.mkdir()
    for name in ("gis", "algorithms", "ui", "scripts"):
        shutil.copytree(ROOT / name, plugin / name)
    for name in ("__init__.py", "core", "report", "resources", "docs", "tests", "metadata.txt"):
        (plugin / name).symlink_to(ROOT / name)
    for name, declarations in DECLARATIONS.items():
        insert(plugin / "gis" / "job" / "options" / f"{name}.py", IMPORTS, "from .declaration")
        insert(plugin / "gis" / "job" / "options" / f"{name}.py", declarations, "    # fmt: on")
    insert(plugin / "gis" / "reading" / "observations.py", USE, "    present.update(records.details")

    path = os.pathsep.join(map(str, (tmp_path, plugin / "scripts", ROOT / "tests", os.environ.get("PYTHONPATH", ""))))
    command = [sys.executable, "-m", "pytest", "-q", "-o", "pythonpath=", str(ROOT / "tests" / "new_options.py")]
    done = subprocess.run(command, env={**os.environ, "PYTHONPATH": path}, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_table_of_inputs_is_current():
    page = input_table.PAGE.read_text("utf-8")
    assert page == input_table.with_table(page), "Run `make docs`."
