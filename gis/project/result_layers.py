"""Adding a run's results to a project. Main thread only."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import count
from pathlib import Path

from qgis.core import QgsLayerTreeGroup, QgsLayerTreeNode, QgsMapLayer, QgsProject, QgsRasterLayer, QgsVectorLayer

from ...core.text import tr, with_units
from ..job.description import Job
from ..job.outputs import OUTPUTS, output_for
from ..job.results import Remarks, Result, View
from .layer_order import LOW_LAYERS, new_results_group
from .legends import head_legend, literal
from .slices import DEPTH, is_slice, show_depth
from .styles import style
from .temporal import ONE_LAYER, animate_raster


def _file_name(name: str, run: int, key: str) -> str:
    stem = re.sub(r"[^\w-]+", "_", name).strip("_")[:60] or "knotfield"
    return f"{stem}_{OUTPUTS[key].ending}" if run == 1 else f"{stem}_{run}_{OUTPUTS[key].ending}"


def _group_name(name: str, run: int) -> str:
    title = tr("Knotfield: {name}", name=name)
    return title if run == 1 else f"{title} ({run})"


def _runs_without_a_group(name: str, project: QgsProject) -> Iterator[int]:
    return (run for run in count(1) if project.layerTreeRoot().findGroup(_group_name(name, run)) is None)


def fresh_paths(
    folder: str, name: str, keys: Iterable[str], project: QgsProject, promised: Iterable[str] = ()
) -> dict[str, str]:
    """File names for the outputs `keys`, under a number that no file in the folder and no group of results has.

    The `promised` paths are those of runs that are still to come.
    """
    names = {Path(path).name.casefold() for path in promised}

    def is_taken(file: str) -> bool:
        return file.casefold() in names or os.path.lexists(Path(folder, file))  # never raises

    free = _runs_without_a_group(name, project)
    run = next(run for run in free if not any(is_taken(_file_name(name, run, key)) for key in OUTPUTS))
    return {key: str(Path(folder, _file_name(name, run, key))) for key in keys}


def _run_number(job: Job, project: QgsProject) -> int:
    """The number that `fresh_paths` gave the job's files; for files named otherwise, the first that is free."""
    for key, path in job.outputs.items():
        for run in (1, *map(int, re.findall(r"\d+", Path(path).name))):
            if Path(path).name == _file_name(job.title, run, key):
                return run
    return next(_runs_without_a_group(job.title, project))


def layer_name(subject: str, key: str, remarks: Remarks) -> str:
    """Such as "zinc: Mean (elev at 8.18)". What is held shows only where it affects the output."""
    title = tr(output_for(key, "median" if remarks.median else remarks.family).title)
    if key == "OUTPUT_CONTOURS":  # a layer with one symbol has no other legend
        title = with_units(title, remarks.units)
    name = f"{subject}: {title}" if subject else title
    said = "; ".join(filter(None, [tr("stopped early") * remarks.stopped, remarks.held * OUTPUTS[key].at_pixels]))
    return literal(f"{name} ({said})" if said else name)


def view_layers(layer: QgsRasterLayer, key: str, view: View, remarks: Remarks) -> list[QgsRasterLayer]:
    """`layer`, styled to show the view; with further layers where each frame of an animation needs its own."""
    if not view.frames or (ONE_LAYER and not view.frames[0].ends):
        parts = [(layer, view)]
    else:
        others = [QgsRasterLayer(layer.source()) for _ in view.frames[1:]]
        parts = [
            (each, view._replace(band=band, frames=[frame]))
            for band, (each, frame) in enumerate(zip([layer, *others], view.frames), view.band)
        ]
    for each, own in parts:
        style(each, key, own)
        if own.frames and own.frames[0].ends:
            each.setCustomProperty(DEPTH, own.frames[0].label)
        elif own.frames:
            animate_raster(each, own.frames, own.band)
        if len(parts) > 1 or is_slice(each):
            each.setName(f"{own.frames[0].label} {layer_name(view.subject, key, remarks)}")
    return [each for each, _ in parts]


def open_view(path: str, key: str, view: View, remarks: Remarks) -> list[QgsRasterLayer]:
    return view_layers(QgsRasterLayer(path, layer_name(view.subject, key, remarks)), key, view, remarks)


def add_layers(
    layers: Sequence[QgsMapLayer], name: str, parent: QgsLayerTreeGroup, project: QgsProject
) -> QgsLayerTreeNode:
    """One layer as it is, or several in a closed group of this name."""
    project.addMapLayers(layers, False)
    if len(layers) == 1:
        node = parent.addLayer(layers[0])
        head_legend(node)
        return node
    group = parent.addGroup(name)
    for layer in layers:
        node = group.addLayer(layer)
        head_legend(node)
        node.setExpanded(layer is layers[0])
    if is_slice(layers[0]):
        group.setIsMutuallyExclusive(True, 0)
    return group


def add_results(result: Result, project: QgsProject) -> QgsLayerTreeGroup:
    """A new group, numbered like its files, with vector layers above rasters.

    The classed map shows, or else the estimate or the first raster, under any contours, predictions at points and
    ellipses. A model of varying coefficients shows the first of those. The knots would cover it, and start off.
    """
    job = result.job
    name = _group_name(job.title, _run_number(job, project))
    group = new_results_group(project.layerTreeRoot(), name, result)

    def add(layers: Sequence[QgsMapLayer], name: str, shown: bool) -> None:
        node = add_layers(layers, name, group, project)
        node.setItemVisibilityChecked(shown)
        node.setExpanded(False)
        node.setExpanded(shown)

    for key in sorted(result.tables, key=lambda key: LOW_LAYERS.index(key) if key in LOW_LAYERS else -1):
        if key == "OUTPUT_EXTRAPOLATED" and not result.tables[key].features:
            continue
        layer = QgsVectorLayer(job.outputs[key], layer_name(job.title, key, result.remarks))
        style(layer, key, remarks=result.remarks)
        shown = OUTPUTS[key].shown or (key == "OUTPUT_KNOTS" and result.has_ellipses)
        add([layer], "", shown or not (result.views or set(LOW_LAYERS) & set(result.tables)))
    keys = sorted(result.views, key=lambda key: key != result.estimate)
    views = [(key, view) for key in keys for view in result.views[key]]
    if job.settings.spec.all_vary:
        views.sort(key=lambda each: each[0] != "COEF_MEAN" or each[1].band == 1)  # the first band is the intercept
    for index, (key, view) in enumerate(views):
        layers = open_view(job.outputs[key], key, view, result.remarks)
        add(layers, layer_name(view.subject, key, result.remarks), index == 0 and "OUTPUT_BANDS" not in result.tables)
    show_depth(group, result.remarks.depth)
    group.setExpanded(False)  # the panel shows a new group closed, and hears only of changes
    group.setExpanded(True)
    return group
