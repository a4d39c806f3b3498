"""Field names for a shapefile, which allows ten bytes each and ignores case."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count

_LONGEST, _SUBJECT = 10, 4
# The words that end the names of results, such as zinc_pred_mean or zinc_total_sd, and what is kept of each.
_ENDINGS = {
    "pred": "", "zone": "", "ha": "", "mean": "mean", "sd": "sd", "lower": "lo", "upper": "hi", "total": "tot",
    "above": "abv", "area": "area", "obs": "obs", "observed": "obs", "predicted": "pred", "left": "lft",
}  # fmt: skip


def _cut(text: str, size: int) -> str:
    return text.encode("utf-8")[:size].decode("utf-8", "ignore")


def _split(name: str) -> tuple[str, str]:
    """What a name is about, and a short form of the ending that says which figure it is.

    >>> _split("lead_ppm_total_sd"), _split("measurement_depth")
    (('leadppm', 'totsd'), ('measurement', 'depth'))
    """
    words, ending = name.split("_"), list[str]()
    while len(words) > 1 and words[-1] in _ENDINGS:
        ending.insert(0, _ENDINGS[words.pop()])
    if not ending and len(words) > 1:
        ending = [words.pop()]
    return "".join(words), _cut("".join(ending), _LONGEST - _SUBJECT - 1)


def _tag(subject: str, subjects: Sequence[str]) -> str:
    """The start of `subject`. If others start alike, it ends with the letters from where they part."""
    start = _cut(subject, _SUBJECT)
    rivals = [each.lower() for each in subjects if each != subject and _cut(each, _SUBJECT).lower() == start.lower()]
    parting = next(
        (i for i in range(len(subject)) if not any(r.startswith(subject[: i + 1].lower()) for r in rivals)), 0
    )
    own = _cut(subject[parting:], 2) if parting >= len(start) else ""
    return _cut(subject, _SUBJECT - len(own.encode("utf-8"))) + own


def _candidates(tag: str, ending: str) -> Iterator[str]:
    ending = f"_{ending}" if ending else ""
    yield tag + ending
    for number in map(str, count(2)):
        yield _cut(tag, _LONGEST - len((number + ending).encode("utf-8"))) + number + ending


def short_names(names: Sequence[str]) -> list[str]:
    """A name is just cut if that leaves it distinct. Otherwise it keeps its start and its ending.

    >>> short_names(["id", "description", "concentration_pred_mean", "concentration_pred_sd"])
    ['id', 'descriptio', 'conc_mean', 'conc_sd']
    """
    cut = [_cut(name, _LONGEST) for name in names]
    uses = Counter(each.lower() for each in cut)
    clashing = {i: _split(name) for i, name in enumerate(names) if name != cut[i] and uses[cut[i].lower()] > 1}
    subjects = [subject for subject, _ in clashing.values()]
    taken = {each.lower() for i, each in enumerate(cut) if i not in clashing}
    for index, (subject, ending) in clashing.items():
        cut[index] = next(each for each in _candidates(_tag(subject, subjects), ending) if each.lower() not in taken)
        taken.add(cut[index].lower())
    return cut
