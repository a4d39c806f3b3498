"""What the report adds for station records: which were measured when, and the parameters through time."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import takewhile
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap

from ...core.data.dataset import Data
from ...core.prediction.posterior import Posterior
from ...core.text import tr
from ..page import figures
from ..page.document import Document

_MOST_CELLS = 400  # along a side of the plot of the records, which has a few more pixels than that


def stepwise_names(posterior: Posterior) -> set[str]:
    """The parameters that are shown as series, not one by one."""
    return {f"{name}_{step}" for name in posterior.model.series_names for step in posterior.model.step_names}


def _measured(data: Data, step_names: Sequence[str]) -> bytes:
    """Which stations were measured when, in the order of their first and last steps.

    A cell of a large table stands for several, and shows the share of them that was measured.
    """
    station, step = np.unique(data.xy @ [1, 1j], return_inverse=True)[1], np.asarray(data.times, dtype=int)
    seen = np.zeros((station.max() + 1, len(step_names)), dtype=bool)
    seen[station, step] = True
    shares = seen[np.lexsort((-seen.sum(axis=1), seen[:, ::-1].argmax(axis=1), seen.argmax(axis=1)))]
    for axis, count in enumerate(seen.shape):
        starts = np.arange(0, count, -(-count // _MOST_CELLS))
        sizes = np.expand_dims(np.diff(starts, append=count), 1 - axis)
        shares = np.add.reduceat(shares, starts, axis=axis, dtype=np.float32) / sizes

    def draw(axes: Any) -> None:
        colours = LinearSegmentedColormap.from_list("measured", ["white", figures.BLUE])
        extent = (-0.5, seen.shape[1] - 0.5, len(seen) + 0.5, 0.5)
        axes.imshow(shares, cmap=colours, vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent)
        stride = -(-len(step_names) // 4)
        ticks = range(stride // 2, len(step_names), stride)
        axes.set(xticks=ticks, xticklabels=[step_names[tick] for tick in ticks], ylabel=tr("Station"))
        axes.yaxis.get_major_locator().set_params(integer=True)

    return figures.render(draw, 260)


def add_records(page: Document, posterior: Posterior) -> None:
    page.heading(tr("Which stations were measured when"))
    page.figures([(_measured(posterior.data, posterior.model.step_names), tr("The records of the stations"))])
    page.paragraph(
        tr(
            "Each row is a station, in the order in which their records begin and end. Blue is measured, and white is "
            "a gap. Where few stations were measured, the maps rest on the steps before and after."
        ),
        small=True,
    )


def add_series(page: Document, posterior: Posterior) -> None:
    model, draws = posterior.model, posterior.draws
    if not model.step_names:
        return
    add_records(page, posterior)
    plots, coefficients = [], takewhile(lambda name: name != "sigma2", model.series_names)
    for name in dict.fromkeys([*coefficients, "sigma2", "tau2", "range"]):
        if name not in (*model.series_names, *draws.names):  # each process has its own
            continue
        columns = [f"{name}_{step}" if name in model.series_names else name for step in model.step_names]
        bands = np.quantile([draws[column].ravel() for column in columns], [0.025, 0.5, 0.975], axis=1)
        label = {"sigma2": tr("Partial sill"), "tau2": tr("Nugget"), "range": tr("Range")}.get(name, name)
        plots.append((figures.series(np.arange(len(columns), dtype=float), model.step_names, bands, label), label))
    page.heading(tr("Through time"))
    page.figures(plots)
    page.paragraph(
        tr(
            "Medians with 95% bands. A parameter that all steps share is a level line. The partial sill and the range "
            "describe what is new at each step."
        ),
        small=True,
    )
