"""Score the automatic model on the sets of ../shared/data/league against other software: `make league [ONLY=coal]`.

Each fold above 0 is predicted from all other rows, and all those predictions are scored together. Ratios are to the
best peer on each set and score, chosen with hindsight, so below 1 is better.
"""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import Unavailable, table, timed

from knotfield.core import fit
from knotfield.core.compute.runtime import running
from knotfield.core.fitting import load_kernels

PEERS = ("gpboost", "gstat", "forest", "idw", "tin")
HEADER = ("Set", "RMSE", "Interval score", "Coverage", "Calm half", "Wild half", "Chosen", "Seconds")
MISS_PENALTY = 2 / 0.05  # of the interval score, for 95% intervals
# The word for each choice that differs from the plain model. Transforms and covariances go by their own names.
WORDS = {"estimate": "ellipse", "curved": "curves", "heavy": "heavy tails", "local": "local spread"}
PLAIN = ("none", "exponential", "linear", "normal", "constant")


class Row(NamedTuple):
    rmse: float  # as a ratio to the best peer's
    interval_score: float  # likewise
    coverages: tuple[float, float, float]  # of all predictions, of the calm half and of the wild half
    chosen: str
    seconds: float  # to fit and predict, over all folds


def predict_fold(rows: pd.DataFrame, fold: int) -> tuple[pd.DataFrame, dict[str, str]]:
    """The fold's values beside their predictions, and the settings that were chosen without them."""
    geographic = "lon" in rows
    place = ["lon", "lat"] if geographic else ["x", "y"]
    names = [name for name in rows if name not in (*place, "value", "fold")]
    known, held_out = rows[rows["fold"] != fold], rows[rows["fold"] == fold]
    posterior = fit(
        known[place], known["value"], known[names], covariate_names=names, geographic=geographic, model="auto"
    )
    prediction = posterior.predict(held_out[place], held_out[names])
    columns = {name: getattr(prediction, name) for name in ("mean", "obs_sd", "obs_lower", "obs_upper")}
    return held_out[["value"]].assign(**columns), posterior.settings


def in_words(settings: Sequence[Mapping[str, str]]) -> str:
    """What the folds chose beyond the plain model, with how many did so where they differ."""
    counts = Counter(each[name] for name in settings[0] for each in settings if each[name] not in PLAIN)
    words = (
        WORDS.get(value, value) + (f" ({count}/{len(settings)})" if count < len(settings) else "")
        for value, count in counts.items()
    )
    return ", ".join(words) or "plain"


def score(name: str, peers: pd.DataFrame) -> Row:
    rows = table(f"data/league/{name}.csv.gz")
    folds = sorted(set(rows["fold"]) - {0})
    results, seconds = timed(lambda: list(map(partial(predict_fold, rows), folds)))
    both = pd.concat([predictions for predictions, _ in results])
    value, lower, upper = both["value"], both["obs_lower"], both["obs_upper"]
    miss = (lower - value).clip(lower=0) + (value - upper).clip(lower=0)
    inside, calm = miss == 0, both["obs_sd"] <= both["obs_sd"].median()
    return Row(
        float(np.sqrt(np.mean((both["mean"] - value).to_numpy() ** 2)) / peers["rmse"].min()),
        float(np.mean((upper - lower + MISS_PENALTY * miss).to_numpy()) / peers["interval_score"].min()),
        (inside.mean(), inside[calm].mean(), inside[~calm].mean()),
        in_words([settings for _, settings in results]),
        seconds,
    )


def show(cells: Iterable[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main(only: Sequence[str]) -> None:
    reference = table("reference/league.csv")
    peers = dict(list(reference[reference["by"].isin(PEERS)].groupby("set")))
    if unknown := [name for name in only if name not in peers]:
        sys.exit(f"There is no set '{unknown[0]}'. Choose among: {', '.join(peers)}.")
    with running():
        load_kernels()
    show(HEADER)
    show(["---"] * len(HEADER))
    ratios = []
    for name in only or peers:
        row = score(name, peers[name])
        ratios.append(row[:2])
        shares = (f"{share:.1%}" for share in row.coverages)
        show([name, f"{row.rmse:.3f}", f"{row.interval_score:.3f}", *shares, row.chosen, f"{row.seconds:.0f}"])
    means = np.exp(np.log(ratios).mean(axis=0))
    show(["**Geometric mean**", *(f"**{mean:.3f}**" for mean in means), *[""] * (len(HEADER) - 3)])


if __name__ == "__main__":
    try:
        main(re.findall(r"[^,\s]+", " ".join(sys.argv[1:])))
    except Unavailable as error:
        sys.exit(f"The league cannot be scored: {error}.")
