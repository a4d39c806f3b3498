"""A folder in which to prepare files that are then moved into the folder around it."""

from __future__ import annotations

import secrets
from pathlib import Path


def make_work_folder(parent: Path, prefix: str) -> Path:
    """A new, empty folder in `parent`, with the permissions that any folder made there gets.

    `tempfile.mkdtemp` will not do. On Windows, since Python 3.12.4, its folder admits only the owner, and a file keeps
    that access list when it is moved out, so that colleagues cannot open it.
    """
    folder = parent / f"{prefix}{secrets.token_hex(6)}"
    folder.mkdir()
    return folder
