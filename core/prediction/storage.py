"""Saving a fit, and loading it to predict again.

A file holds the data as they were given, the model's options, the knots, the draws, and the weighted coordinates that
predictions are mixed over. It also holds whatever a rule worked out from the data: their scales, and the model's
`derived` arrays. Loading conditions the model again, and applies no rule. What a coordinate means is part of the
format: to change that takes a new version, and a migration like `format_1`.
"""

from __future__ import annotations

import os
import uuid
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.runtime import Silent, monitor, parallel_map, running
from ..data.areas import Areas
from ..data.dataset import Data
from ..data.depths import ends_of
from ..data.preparation import prepare
from ..data.scales import rescaled, scales_of
from ..errors import InputError
from ..geometry.barrier_space import BarrierSpace, barriers_of
from ..geometry.line_space import LineSpace, lines_of
from ..geometry.polygon import Polygon
from ..geometry.space import Plane
from ..inference.draws import Draws
from ..latent.derived import Derived
from ..models.presets import preset_for
from ..models.specs import Options, spec_named
from ..text import tr
from . import format_1
from .archive import Arrays, Location, read_arrays, read_header, reading, write_archive
from .choices import Choices
from .error_shape import ErrorShape
from .posterior import Posterior, Recipe
from .spread import Spread
from .trees import Trees

_OF_NODES = ("xy", "counts", "weights", "radii")
_ABOUT_THE_DRAWS = ("names", "wanted_ess", "normal_fit", "plentiful", "stopped", "importance", "held", "appended")


def _add_kinds(data: Data, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    """Whatever else `prepare` was given. Ordinary data add nothing."""
    first, compound = data.responses[0], data.compound
    if limits := next((of.limits for of in data.responses if of.limits), None):
        arrays["data/censored"] = np.column_stack([of.sides for of in data.responses])
        header.update({name: bound for name, bound in zip(("minimum", "maximum"), limits[1:]) if np.isfinite(bound)})
    if first.errors is not None:
        arrays["data/error"] = np.array([of.errors for of in data.responses]).T
    if data.groups is not None:
        arrays["data/groups"] = data.groups
    if compound and compound.is_latent:
        header.update(family=compound.family, response_name=[compound.name], transform="none", response_covariates={})
        header["class_names"], arrays["data/response"] = compound.classes or None, compound.values
        arrays.pop("data/trials", None)
    elif compound:
        header["total"] = compound.total


# For each option that is newer than format 2, the value under which a fit is as it was without that option.
OPTIONS_BEFORE_THEY_EXISTED: dict[str, Any] = {
    "coregionalisation": "constant",
    "transition": "none",
    "basis": "process",
    "tempered": False,
    "thrifty": False,
    "levelled": False,
    **dict.fromkeys(("nugget", "sill", "range")),
}


def data_contents(data: Data) -> tuple[dict[str, Any], Arrays]:
    counts, names = data.responses[0].counts, data.covariate_names
    polygons = data.regions.polygons if data.regions else {}
    header = {
        "geographic": data.space.geographic,
        "family": data.responses[0].likelihood.name,
        "covariate_names": names,
        "response_name": [of.name for of in data.responses],
        "transform": ["none" if counts else of.transform.name for of in data.responses],
        "response_covariates": {
            of.name: [names[c - 1] for c in of.columns[1:] if c <= len(names)] for of in data.responses
        },
        "regions": [[name, len(polygon.rings)] for name, polygon in polygons.items()],
    }
    arrays = {
        "data/coordinates": data.xy,
        "data/response": counts.values if counts else np.column_stack([of.values for of in data.responses]),
        "data/covariates": data.covariates,
        **({} if data.times is None else {"data/times": data.times}),
        **({f"data/{counts.likelihood.size_name}": counts.sizes} if counts else {}),
    }
    if data.depth:
        header["upward"] = data.depth.upward
        arrays["data/depths"] = ends_of(data.depth, arrays.pop("data/times"), data.thicknesses)
    _add_kinds(data, header, arrays)
    if nodes := data.nodes:
        arrays.update(
            {f"areas/{name}": getattr(nodes, name) for name in _OF_NODES}, standard=data.responses[0].standard
        )
    for index, polygon in enumerate(polygons.values()):
        arrays.update({f"regions/{index}/{number}": ring for number, ring in enumerate(polygon.rings)})
    if barriers := barriers_of(data.space):
        header["barriers"] = True
        arrays.update(_within("barriers", barriers.arrays()))
    if lines := lines_of(data.space):
        header["follow"] = True
        arrays.update(_within("follow", lines.arrays()))
    return header, arrays


def contents(posterior: Posterior) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays."""
    (data, arrays), draws, model = data_contents(posterior.data), posterior.draws, posterior.model
    header: dict[str, Any] = {
        "model": posterior.recipe.spec.name,
        "options": asdict(posterior.recipe.options),
        "data": data,
        "choices": posterior.choices,
        "draws": {name: getattr(draws, name) for name in _ABOUT_THE_DRAWS},
    }
    arrays.update(knots=posterior.knots, weights=posterior.weights, thetas=posterior.thetas)
    arrays.update({"draws/values": draws.values, "draws/thetas": draws.thetas})
    arrays.update(_within("scales", scales_of(posterior.data)), **_within("derived", model.derived()))
    for index, each in enumerate(posterior.conditionals):
        arrays.update(_within(f"latent/{index}", each.arrays()))
    for index, spread in enumerate(posterior.spreads):
        arrays.update(_within(f"spread/{index}", spread.arrays()))
    arrays.update(_within("trees", posterior.trees.arrays()) if posterior.trees else {})
    for index, shape in posterior.shapes.items():
        arrays.update(_within(f"shape/{index}", vars(shape)))
    fields = {str(column): contents(fit) for column, fit in posterior.field_fits.items()}
    header["fields"] = {column: own for column, (own, _) in fields.items()}
    for column, (_, own_arrays) in fields.items():
        arrays.update(_within(f"fields/{column}", own_arrays))
    return header, arrays


def _within(name: str, arrays: Arrays) -> Arrays:
    return {f"{name}/{key}": array for key, array in arrays.items()}


def folder(arrays: Arrays, name: str) -> Arrays:
    """The arrays whose names start with `name/`, without that start."""
    return {key.removeprefix(f"{name}/"): array for key, array in arrays.items() if key.startswith(f"{name}/")}


def restore(header: dict[str, Any], arrays: Arrays) -> Posterior:
    """The inverse of `contents`. What the fit had to say is not said again."""
    settings, spec, knots = dict(header["data"]), spec_named(header["model"]), arrays["knots"]
    settings["regions"] = {
        name: Polygon([arrays[f"regions/{index}/{ring}"] for ring in range(rings)], settings["geographic"])
        for index, (name, rings) in enumerate(settings["regions"])
    }
    if settings.get("barriers"):
        settings["barriers"] = BarrierSpace.from_arrays(folder(arrays, "barriers"))
    if settings.get("follow"):
        settings["follow"] = LineSpace.from_arrays(folder(arrays, "follow"), settings.get("barriers") or Plane())
    with running(Silent(monitor())):
        given: dict[str, Any] = folder(arrays, "data")
        if nodes := folder(arrays, "areas"):
            given["coordinates"] = Areas(**nodes)
        data = prepare(**given, **settings, all_regions=True)
        if header["version"] == 1:
            data = rescaled(data, format_1.scales(data))
            options = format_1.options(spec, data, header["options"])
            derived = format_1.derived(spec, data, knots, options)
        else:
            data = rescaled(data, folder(arrays, "scales"))
            data = data.with_values(arrays["standard"]) if nodes else data  # as they were made to add up
            options, derived = (
                Options(**{**OPTIONS_BEFORE_THEY_EXISTED, **header["options"]}),
                folder(arrays, "derived"),
            )
        model = preset_for(spec, data, options).build(knots, Derived(derived))
        weights, thetas = arrays["weights"], arrays["thetas"]
        own: dict[str, Any] = {
            name: tuple(each) if isinstance(each, list) else each for name, each in header["draws"].items()
        }
        draws = Draws(values=arrays["draws/values"], thetas=arrays["draws/thetas"], **own)
        names = model.names[: len(draws.names)]  # an older file lacks those that are now appended
        if draws.names != names or draws.values.shape[2] != len(draws.names) or len(weights) != len(thetas):
            raise ValueError("its parts do not agree")
        states = (folder(arrays, f"latent/{index}") for index in range(len(thetas)))
        conditionals = list(parallel_map(lambda pair: model.restored(*pair), zip(thetas, states)))
    fields = {
        int(column): restore({**own, "version": header["version"]}, folder(arrays, f"fields/{column}"))
        for column, own in header.get("fields", {}).items()
    }

    def by_response(name: str) -> list[tuple[int, Arrays]]:
        return [(index, own) for index in range(len(data.responses)) if (own := folder(arrays, f"{name}/{index}"))]

    return Posterior(
        model,
        draws,
        weights,
        thetas,
        tuple(conditionals),
        Recipe(spec, options),
        fields,
        spreads=tuple(Spread.from_arrays(each) for _, each in by_response("spread")),
        choices=Choices.from_json(header["choices"]) if header.get("choices") else None,
        trees=Trees.from_arrays(trees, len(data.covariate_names)) if (trees := folder(arrays, "trees")) else None,
        shapes={index: ErrorShape(**each) for index, each in by_response("shape")},
    )


def save(posterior: Posterior, path: Location) -> None:
    """Write a fit, with its data, to the file at `path`. The file appears whole, or not at all.

    >>> import tempfile
    >>> from knotfield.core import fit
    >>> with tempfile.TemporaryDirectory() as home:
    ...     save(fit([(x, x % 3) for x in range(9)], np.sin(range(9)), response_name="zinc"), f"{home}/model")
    ...     load(f"{home}/model").data.mapped_names
    ['zinc']
    """
    temporary = Path(path).with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("wb") as stream:
            write_archive(stream, *contents(posterior))
        os.replace(temporary, path)
    except OSError as error:
        raise InputError(
            tr("'{path}' cannot be written ({reason}). Choose another folder.", path=path, reason=error.strerror)
        ) from None
    finally:
        temporary.unlink(missing_ok=True)


def load(path: Location) -> Posterior:
    """Read the `Posterior` that `save` or the plugin wrote to `path`. `save` has an example.

    Reading runs no code from the file. A damaged file, or one of a newer format, raises `InputError`.
    """
    with reading(path):
        return restore(read_header(path), read_arrays(path))
