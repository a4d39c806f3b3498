"""Lines and ellipses on simulated data: how soon the preview follows an edit, and what a line does for the map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import simulated_valley as valley
from common import show, timed
from rivers import river

from knotfield.core import centre_lines, fit
from knotfield.core.arrays import Array
from knotfield.core.checks.rehearsal import Rehearsal
from knotfield.core.compute.runtime import running
from knotfield.core.data.preparation import prepare
from knotfield.core.geometry.sketch import Sketch
from knotfield.core.models.specs import AUTO, Options


def _errors(xy: Array, values: Array, lines: list[Array], wanted: Array, truth: Array) -> str:
    means = (fit(xy, values, follow=own, model="auto").predict(wanted).mean for own in (None, lines))
    return "; ".join(f"{np.sqrt(np.mean((mean - truth) ** 2)):.3f}" for mean in means)


def main() -> None:
    (xy, grades), line = valley.survey(), valley.river(26, 0)
    pixels = np.random.default_rng(0).uniform(0, valley.SIZE, (12_000, 2))
    show("RMSE in a valley: alone; with its river", _errors(xy, grades, [line], pixels, valley.grade(pixels)))
    forked = river(branched=True)
    errors = _errors(forked.xy, forked.depths, centre_lines(forked.banks), forked.wanted, forked.truth)
    show("RMSE in a forked river: alone; with its centre line", errors)

    with running():
        rehearsal = Rehearsal(prepare(xy, grades), AUTO, Options(), pixels)
        found = rehearsal(Sketch()).ellipses
        assert found is not None
        sketch = Sketch().with_knots(found.xy)
        rehearsal(sketch)
        lined = [replace(sketch, lines=(line + shift,)) for shift in range(5)]
        turned = [lined[-1].with_ellipse(np.arange(len(found.xy)) == knot, 4, 45) for knot in range(5)]
        for name, edits in (("a line", lined), ("an ellipse", turned)):
            seconds = [timed(lambda edit=edit: rehearsal(edit))[1] for edit in edits]
            show(f"The preview of 2,000 points after {name} (target: 1 s)", f"{np.median(seconds):.2f} s")
