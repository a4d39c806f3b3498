"""What to tell the user about libraries that are missing or do not work, and which of them an install can mend."""

from __future__ import annotations

import os
from dataclasses import dataclass

from ...core.compute import serial_blas
from ...core.text import tr
from . import folders, signing
from .gate import NumbaGate
from .requirements import NEEDED, broken, describe_broken, missing


@dataclass(frozen=True)
class Shortfall:
    """The gravest thing that is amiss, and all that an install should fetch."""

    text: str
    names: list[str]  # empty if no install can help
    critical: bool = False  # nothing runs until it is mended
    replaces_loaded: bool = False  # so that the install takes effect only after a restart


def shortfall(gate: NumbaGate, asked: bool) -> Shortfall | None:
    """None if there is nothing to say. Unless `asked`, slowness that an install cannot or did not cure is let be."""
    absent, faulty = missing(NEEDED), broken(NEEDED)
    for name, problem in faulty.items():
        if signing.is_refusal(problem):
            return Shortfall(describe_broken(name, problem), [], critical=True)

    slow: dict[str, str] = {}
    numba = "" if os.environ.get("KNOTFIELD_NO_NUMBA") else gate.known_problem()
    refused = bool(numba) and gate.beyond_install()
    if numba and not refused:
        slow["numba"] = tr("Runs are slower without numba ({problem}). The maps are the same.", problem=numba)
    if missing(["threadpoolctl"]):
        slow["threadpoolctl"] = tr("Runs use only one core without threadpoolctl. The maps are the same.")
    elif "scipy" not in (*absent, *faulty) and not serial_blas.available():
        slow["threadpoolctl"] = tr("Runs use only one core: this threadpoolctl does not work. The maps are the same.")
    if missing(["sklearn"]):
        slow["sklearn"] = tr("Without scikit-learn, maps cannot use trees, which help where there are many covariates.")
    if not asked:
        slow = {name: text for name, text in slow.items() if not folders.has_installed(name)}

    names = [*absent, *faulty, *slow]
    replaces_loaded = bool(faulty) or ("threadpoolctl" in slow and not missing(["threadpoolctl"]))
    if absent:
        text = tr("This QGIS lacks {names}, which Knotfield needs.", names=tr(" and ").join(absent))
    elif faulty:
        text = describe_broken(*next(iter(faulty.items())))
    elif slow:
        text = next(iter(slow.values()))
    else:
        return Shortfall(signing.numba_advice(), []) if refused and asked else None
    return Shortfall(text, names, bool(absent or faulty), replaces_loaded)
