"""Play a scenario in desktop QGIS under Xvfb: python tests/desktop/launch.py SCENARIO FOLDER [dark] [bare]

The QGIS is the one that is installed beside this Python. It gets a new profile and installs the plugin from its zip.
Screenshots go to FOLDER.
"""

import os
import signal
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
SCRIPTS = HERE.parents[1] / "scripts"
SETTINGS = """\
[core]
NewsFeed\\httpsfeedqgisorg\\disabled=true
[app]
news-feed\\items\\httpsfeedqgisorg\\enabled=false
[qgis]
checkVersion=false
[UI]
UITheme={theme}
"""


def launch(scenario, folder, dark=False, timeout=420, bare=False):
    """Returns what the scenario printed. Raises AssertionError if it failed, or if QGIS did not exit cleanly.

    A `bare` QGIS has only its own libraries, and none of this environment's.
    """
    folder = Path(folder).resolve()
    folder.mkdir(parents=True, exist_ok=True)
    libraries = [] if bare else [sysconfig.get_path("purelib")]
    with tempfile.TemporaryDirectory(prefix="José Núñez " if bare else None) as scratch:
        settings = Path(scratch, "profiles/default/QGIS/QGIS3.ini")
        settings.parent.mkdir(parents=True)
        settings.write_text(SETTINGS.format(theme="Night Mapping" if dark else "default"))
        archive = subprocess.check_output([sys.executable, SCRIPTS / "make_zip.py", scratch], text=True).strip()
        environment = {
            **os.environ,
            "PATH": os.pathsep.join([str(Path(sys.base_prefix, "bin")), os.environ["PATH"]]),
            "PYTHONPATH": os.pathsep.join([*libraries, str(HERE), str(SCRIPTS), str(HERE.parent)]),
            "QT_QPA_PLATFORM": "xcb",
            "KNOTFIELD_SCENARIO": scenario,
            "KNOTFIELD_ZIP": archive,
            "KNOTFIELD_SHOTS": str(folder),
            "KNOTFIELD_SCRATCH": scratch,
        }
        starter = Path(scratch, "start.py")
        starter.write_text("import driver\ndriver.play()\n")
        session = 'openbox & sleep 1; qgis --nologo --noversioncheck --profiles-path "$0" --code "$1"'
        command = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24 -dpi 96", "sh", "-c", session, scratch, starter]
        with subprocess.Popen(
            command,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
        ) as qgis:
            try:
                noise = qgis.communicate(timeout=timeout)[0]
            except subprocess.TimeoutExpired:
                os.killpg(qgis.pid, signal.SIGKILL)
                noise = "Timed out\n" + qgis.communicate()[0]
        log = Path(scratch, "log.txt")
        said = log.read_text() if log.exists() else ""
    assert said.endswith("finished\n"), said + noise[-3000:]
    assert qgis.returncode == 0, said + noise[-3000:]
    return said


if __name__ == "__main__":
    print(launch(sys.argv[1], sys.argv[2], dark="dark" in sys.argv[3:], bare="bare" in sys.argv[3:]))
