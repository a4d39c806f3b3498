"""Run every rule of Bandit on the zip, as the QGIS plugin repository does with an upload: python scripts/scan_zip.py

A line that is sound can be marked `# nosec` with the rule's code. A mark that names no rule is itself a finding.
"""

from __future__ import annotations

import json
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path
from typing import NamedTuple

from make_zip import ROOT, make_zip

KNOWN = Path(__file__).with_name("bandit_known.txt")


class Finding(NamedTuple):
    file: str
    line: int
    rule: str
    text: str


def scan(root: Path = ROOT) -> list[Finding]:
    """All findings in the zip of the checkout at `root`."""
    with tempfile.TemporaryDirectory() as scratch:
        with zipfile.ZipFile(make_zip(Path(scratch), root)) as archive:
            archive.extractall(scratch)
        plugin, output = Path(scratch, "knotfield"), Path(scratch, "bandit.json")
        command = [sys.executable, "-m", "bandit", "-r", ".", "--quiet", "--exit-zero", "-f", "json", "-o", output]
        subprocess.run(command, cwd=plugin, check=True)
        report = json.loads(output.read_text("utf-8"))
        found = [
            Finding(Path(each["filename"]).as_posix(), each["line_number"], each["test_id"], each["issue_text"])
            for each in report["results"]
        ]
        found += [Finding(Path(each["filename"]).as_posix(), 1, "unread", each["reason"]) for each in report["errors"]]
        for file in sorted(plugin.rglob("*.py")):
            for number, line in enumerate(file.read_text("utf-8").splitlines(), 1):
                if re.search(r"#\s*nosec(?!:? B\d{3})", line):
                    found.append(Finding(file.relative_to(plugin).as_posix(), number, "nosec", "Name the rule."))
    return found


if __name__ == "__main__":
    known, findings = KNOWN.read_text("utf-8").splitlines(), scan()
    new = [each for each in findings if f"{each.rule} {each.file}" not in known]
    for each in new:
        print(f"{each.file}:{each.line}: {each.rule} {each.text}")
    print(f"Bandit: {len(new)} new findings, and {len(findings) - len(new)} listed in {KNOWN.name}")
    sys.exit(bool(new))
