"""Saving a fit, and loading it to predict again.

Version 1 holds the data as they were given, the recipe of the model, the knots, the draws, and the weighted coordinates
that predictions are mixed over. Loading prepares the data and conditions the model again. So what a coordinate means is
part of the format: to change that takes a new version, and a migration here.
"""

from __future__ import annotations

import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from ..compute.runtime import Silent, monitor, parallel_map, running
from ..data.dataset import Data
from ..data.preparation import prepare
from ..errors import InputError
from ..geometry.polygon import Polygon
from ..geometry.space import Globe
from ..inference.draws import Draws
from ..models import model_type
from ..models.base import Latent
from ..text import tr
from .archive import Arrays, Location, read_arrays, read_header, reading, write_archive
from .posterior import Posterior, Recipe


def data_contents(data: Data) -> tuple[dict[str, Any], Arrays]:
    counts, names, polygons = (
        data.responses[0].counts,
        data.covariate_names,
        data.regions.polygons if data.regions else {},
    )
    header = {
        "geographic": isinstance(data.space, Globe),
        "family": counts.likelihood.name if counts else "gaussian",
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
    for index, polygon in enumerate(polygons.values()):
        arrays.update({f"regions/{index}/{number}": ring for number, ring in enumerate(polygon.rings)})
    return header, arrays


def contents(posterior: Posterior) -> tuple[dict[str, Any], Arrays]:
    """The header and the arrays."""
    (data, arrays), draws, model = data_contents(posterior.data), posterior.draws, posterior.model
    header = {
        "model": posterior.recipe.model,
        "options": dict(posterior.recipe.options),
        "data": data,
        "draws": {"names": draws.names, "wanted_ess": draws.wanted_ess, "normal_fit": draws.normal_fit},
    }
    arrays.update(knots=posterior.knots, weights=posterior.weights, thetas=posterior.thetas)
    arrays.update({"draws/values": draws.values, "draws/thetas": draws.thetas})
    if isinstance(model, Latent):
        for index, each in enumerate(posterior.conditionals):
            arrays.update({f"latent/{index}/{name}": array for name, array in model.latent_arrays(each).items()})
    return header, arrays


def folder(arrays: Arrays, name: str) -> Arrays:
    """The arrays whose names start with `name/`, without that start."""
    return {key.removeprefix(f"{name}/"): array for key, array in arrays.items() if key.startswith(f"{name}/")}


def restore(header: dict[str, Any], arrays: Arrays) -> Posterior:
    """The inverse of `contents`. What the fit had to say is not said again."""
    settings, recipe = dict(header["data"]), Recipe(header["model"], header["options"])
    settings["regions"] = {
        name: Polygon([arrays[f"regions/{index}/{ring}"] for ring in range(rings)], settings["geographic"])
        for index, (name, rings) in enumerate(settings["regions"])
    }
    with running(Silent(monitor())):
        data = prepare(**folder(arrays, "data"), **settings)
        model = model_type(recipe.model, data, **recipe.options)(data, arrays["knots"], **recipe.options)
        own, weights, thetas = header["draws"], arrays["weights"], arrays["thetas"]
        draws = Draws(
            tuple(own["names"]), arrays["draws/values"], arrays["draws/thetas"], own["wanted_ess"], own["normal_fit"]
        )
        if draws.names != model.names or draws.values.shape[2] != len(draws.names) or len(weights) != len(thetas):
            raise ValueError("its parts do not agree")
        if isinstance(model, Latent):
            conditionals = [model.with_latent(t, folder(arrays, f"latent/{index}")) for index, t in enumerate(thetas)]
        else:
            conditionals = list(parallel_map(model.condition, thetas))
    return Posterior(model, draws, weights, thetas, tuple(conditionals), recipe)


def save(posterior: Posterior, path: Location) -> None:
    """Write a fit, with its data, to one file. The file appears whole, or not at all."""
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
    """Read a fit that `save` or the plugin wrote. Raises `InputError` for a damaged file, or a newer format."""
    with reading(path):
        return restore(read_header(path), read_arrays(path))
