"""Score the automatic model on the sets of ../shared/data/league against other software: `make league [ONLY=coal]`.

Each fold above 0 is predicted from all other rows, and all those predictions are scored together. Ratios are to the
best peer on each set and score, chosen with hindsight, so below 1 is better. A second table, `ONLY=gaps`, holds out
square gaps in place of the folds.
"""

from __future__ import annotations

import re
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import Unavailable, table, timed

from knotfield.core import Posterior, fit
from knotfield.core.compute.runtime import running
from knotfield.core.fitting import load_kernels

PEERS = ("gpboost", "gstat", "forest", "qforest", "boosted", "rfk", "idw", "tin")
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


def gaps_in(rows: pd.DataFrame) -> pd.Series:
    """A fifth of the cells of a 12 × 12 grid over the points."""
    places = rows.iloc[:, :2]
    cells = (12 * (places - places.min()) / (places.max() - places.min())).astype(int).clip(upper=11)
    return (cells.iloc[:, 0] + 2 * cells.iloc[:, 1]) % 5 == 0


def covariates_of(rows: pd.DataFrame, known: pd.Series) -> pd.DataFrame:
    """Classes become indicators. A column that repeats others among the known rows is left out."""
    columns = rows.drop(columns=[*rows.columns[:2], "value", "fold"])
    if not columns.shape[1]:
        return columns
    columns = pd.get_dummies(columns).astype(float)
    columns = columns.loc[:, columns[known].std() > 0]
    standard, kept = ((columns[known] - columns[known].mean()) / columns[known].std()), []
    for name in columns:
        sizes = np.abs(np.linalg.qr(standard[[*kept, name]], mode="r").diagonal())
        kept += [name] * bool(sizes[-1] > 1e-5 * sizes[0])
    return columns[kept]


def fit_without(rows: pd.DataFrame, hidden: pd.Series) -> tuple[Posterior, pd.DataFrame]:
    """The automatic model on the other rows, and the covariates of the hidden ones."""
    covariates, known = covariates_of(rows, ~hidden), rows[~hidden]
    posterior = fit(known.iloc[:, :2], known["value"], covariates[~hidden], geographic="lon" in rows, model="auto")
    return posterior, covariates[hidden]


def predict_hidden(rows: pd.DataFrame, hidden: pd.Series) -> tuple[pd.DataFrame, dict[str, str]]:
    """The hidden values beside their predictions, and the settings that were chosen without them."""
    posterior, covariates = fit_without(rows, hidden)
    prediction = posterior.predict(rows[hidden].iloc[:, :2], covariates)
    columns = {name: getattr(prediction, name) for name in ("mean", "obs_sd", "obs_lower", "obs_upper")}
    return rows.loc[hidden, ["value"]].assign(**columns), posterior.settings


def in_words(settings: Sequence[Mapping[str, str]]) -> str:
    """What the folds chose beyond the plain model, with how many did so where they differ."""
    counts = Counter(each[name] for name in settings[0] for each in settings if each[name] not in PLAIN)
    words = (
        WORDS.get(value, value) + (f" ({count}/{len(settings)})" if count < len(settings) else "")
        for value, count in counts.items()
    )
    return ", ".join(words) or "plain"


def score(name: str, peers: pd.DataFrame, gaps: bool) -> Row:
    rows = table(f"data/league/{name}.csv.gz")
    folds = [gaps_in(rows)] if gaps else [rows["fold"] == fold for fold in sorted(set(rows["fold"]) - {0})]
    results, seconds = timed(lambda: [predict_hidden(rows, hidden) for hidden in folds])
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


def peers_in(file: str) -> dict[str, pd.DataFrame]:
    reference = table(f"reference/{file}.csv")
    return dict(list(reference[reference["by"].isin(PEERS)].groupby("set")))


def show_table(names: Iterable[str], peers: Mapping[str, pd.DataFrame], gaps: bool) -> None:
    show(["Set, with gaps" if gaps else HEADER[0], *HEADER[1:]])
    show(["---"] * len(HEADER))
    ratios = []
    for name in names:
        row = score(name, peers[name], gaps)
        ratios.append(row[:2])
        shares = (f"{share:.1%}" for share in row.coverages)
        show([name, f"{row.rmse:.3f}", f"{row.interval_score:.3f}", *shares, row.chosen, f"{row.seconds:.0f}"])
    means = np.exp(np.log(ratios).mean(axis=0))
    show(["**Geometric mean**", *(f"**{mean:.3f}**" for mean in means), *[""] * (len(HEADER) - 3)])
    print()


def main(only: Sequence[str]) -> None:
    peers, with_gaps = peers_in("league"), peers_in("gaps")
    if unknown := [name for name in only if name not in (*peers, "gaps")]:
        sys.exit(f"There is no set '{unknown[0]}'. Choose among: {', '.join(peers)}, gaps.")
    with running():
        load_kernels()
    if names := [name for name in only or peers if name != "gaps"]:
        show_table(names, peers, gaps=False)
    if not only or "gaps" in only:
        show_table(with_gaps, with_gaps, gaps=True)


if __name__ == "__main__":
    try:
        main(re.findall(r"[^,\s]+", " ".join(sys.argv[1:])))
    except Unavailable as error:
        sys.exit(f"The league cannot be scored: {error}.")
