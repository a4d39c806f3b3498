"""The names of the places that are measured again and again, such as wells. They are found, and never asked for."""

from __future__ import annotations

from ..job.description import Job
from ..layers.values import as_label
from .observations import Observations

Place = tuple[float, float]
_WORDS = ("name", "well", "station", "site", "bore", "location", "id")  # in the name of a field, the likeliest first
_MOST_AT_A_PLACE = 4  # as in a nest of wells


def _rank(field: str) -> int:
    return next((rank for rank, word in enumerate(_WORDS) if word in field.lower()), len(_WORDS))


def place_names(job: Job, observations: Observations) -> dict[Place, str]:
    """From the field in which each entry belongs to one place. Empty if there is none, as for a saved fit.

    A field of numbers counts only if it is called like a name, or it could be a height or a coordinate.
    """
    if job.saved:
        return {}
    places = dict(zip(observations.ids.tolist(), map(tuple, observations.data.xy.tolist())))
    fields, used = job.points.fields, observations.records.fields
    owners: dict[int, dict[str, Place]] = {
        index: {}
        for index, field in enumerate(fields)
        if field.name() == job.key or (field.name() not in used or field.name() == job.group)
        if not field.isNumeric() or _rank(field.name()) < len(_WORDS)
    }
    for feature in job.points.read([fields.at(index).name() for index in owners]) if owners else ():
        if (place := places.get(feature.id())) is not None:
            for index, own in list(owners.items()):
                if (name := as_label(feature[index])) is not None and own.setdefault(name, place) != place:
                    del owners[index]
    for index in sorted(owners, key=lambda i: (fields.at(i).name() != job.key, _rank(fields.at(i).name()))):
        names: dict[Place, list[str]] = {}
        for name, place in owners[index].items():
            names.setdefault(place, []).append(name)
        few = len(owners[index]) <= 1.5 * len(names) and max(map(len, names.values()), default=0) <= _MOST_AT_A_PLACE
        if few and 2 * len(names) > observations.data.places:
            return {place: ", ".join(sorted(own)) for place, own in names.items()}
    return {}
