"""Bare fields: covariate fields with no raster, whose values are known only at the points.

Anywhere else such a field is either held at a typical value or interpolated, as `Job.field_at_pixels` says.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import choose
from ...core.field_fitting import with_field_maps
from ...core.prediction.posterior import Posterior
from ...core.text import tr
from ...report.verdicts.statements import state
from ..job.choices import FIELD_AT_PIXELS, INTERPOLATE
from ..job.description import Job
from ..reading.covariates import Term


def _column_names(terms: Sequence[Term]) -> list[str]:
    return [name for term in terms for name in term.names]


def estimating(posterior: Posterior, terms: Sequence[Term]) -> Posterior:
    """The fit, predicting with its own maps of these covariates and with the values that it is given for all others."""
    columns = [posterior.data.covariate_names.index(name) + 1 for name in _column_names(terms)]
    fits = {column: posterior.field_fits[column] for column in columns}
    return replace(posterior, field_fits=fits).interpolating if fits else posterior


class BareFields:
    """A job's bare fields. One of the lists `interpolated` and `held` has those that the user has not `fixed`."""

    def __init__(self, job: Job, terms: Sequence[Term]) -> None:
        choose(FIELD_AT_PIXELS, job.field_at_pixels, "FIELD_AT_PIXELS")
        bare = [term for term in terms if term.covariate.raster is None and term.held is None]
        self.fixed = [term for term in terms if term.held is not None]
        self.interpolated = bare if job.field_at_pixels == INTERPOLATE else []
        self.held = [] if self.interpolated else bare

    def with_maps(self, posterior: Posterior) -> Posterior:
        """The fit with a map of each interpolated field. Maps that it already has are not fitted again."""
        return with_field_maps(posterior, _column_names(self.interpolated))

    @property
    def note(self) -> str:
        """What is held at what, for the name of a layer; empty if nothing is."""
        return ", ".join(
            tr("{name} at {value}", name=term.name, value=term.typical) for term in (*self.fixed, *self.held)
        )

    @property
    def held_values(self) -> dict[str, float]:
        """By column of the covariates, the value that it is held at."""
        return {name: value for term in self.held for name, value in zip(term.names, term.at(np.zeros((1, 2)), {})[0])}

    def announce(self) -> None:
        """Say at the top of the verdict what the maps do with these fields."""
        for term in self.fixed:
            state(
                tr("The maps are for '{name}' at {value}.", name=term.name, value=term.typical),
                tr("Every measurement counts, less what it owes to having another value of that field."),
                warning=False,
            )
        if self.held:
            state(
                tr(
                    "A field has no value at pixels, so the maps hold it at a typical value: {held}.",
                    held=", ".join(f"'{term.name}' at {term.typical}" for term in self.held),
                ),
                tr(
                    "They leave out what it explains, and can be far from the measurements. Pair it with a raster, or "
                    "have it interpolated (FIELD_AT_PIXELS, or Advanced on the Outputs page)."
                ),
            )
        if self.interpolated:
            state(
                tr(
                    "A field has no value at pixels, so it is interpolated from the points: {names}.",
                    names=", ".join(f"'{term.name}'" for term in self.interpolated),
                ),
                tr("The SD and the stated error include the error of that. A raster of it would give a sharper map."),
                warning=False,
            )
