"""Turning a run's stages into one progress figure and a line of text."""

from __future__ import annotations

import time
from collections.abc import Sequence

from ...core.compute.runtime import Monitor
from ...core.text import duration, tr

# Each stage's caption and its usual share of a run.
STAGES = {
    "read": ("Reading the layers", 3),
    "compile": ("Starting the fast code", 1),
    "choose": ("Choosing the model", 20),
    "knots": ("Placing knots", 1),
    "tune": ("Finding the best settings", 10),
    "sample": ("Exploring the uncertainty", 50),
    "summarise": ("Summarising the fit", 5),
    "validate": ("Checking the fit", 5),
    "map": ("Drawing the maps", 27),
    "write": ("Writing the results", 3),
}


_OTHER_STAGES = {"compare": ("Comparing the candidates", 100)}
KNOT_STAGES = ("read", "knots", "write")
SAVED_STAGES = ("read", "validate", "map", "write")
COMPARISON_STAGES = ("read", "compile", "choose", "compare", "write")


class Progress(Monitor):
    """Calls `show` with the percentage of the whole run, the stage, and the time left in it."""

    def __init__(self, stages: Sequence[str] = tuple(STAGES)) -> None:
        self._stages = {stage: {**STAGES, **_OTHER_STAGES}[stage] for stage in stages}
        self._stage = stages[0]
        self._started = time.monotonic()
        self._percent = 0.0

    def show(self, percent: float, stage: str, time_left: str) -> None:
        raise NotImplementedError

    def begin(self, stage: str) -> None:
        self._stage, self._started = stage, time.monotonic()
        self.advance(0)

    def advance(self, fraction: float) -> None:
        step = list(self._stages).index(self._stage)
        shares = [share for _, share in self._stages.values()]
        self._percent = max(self._percent, 100 * (sum(shares[:step]) + fraction * shares[step]) / sum(shares))
        elapsed = time.monotonic() - self._started
        left = ""
        if elapsed > 1 and 0 < fraction < 1:
            left = tr("about {time} left in this step", time=duration(elapsed * (1 - fraction) / fraction))
        caption = tr(
            "Step {step} of {steps}: {name}",
            step=step + 1,
            steps=len(self._stages),
            name=tr(self._stages[self._stage][0]),
        )
        self.show(self._percent, caption, left)
