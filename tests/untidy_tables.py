"""Simulated tables: clean ones of many kinds, and one with each fault that a detector looks for."""

from datetime import datetime, timedelta

import numpy as np
from layers import ORIGIN


def surface(xy, rng, reach=None):
    """A smooth random field with an SD of about 1, from random waves."""
    reach = reach or np.ptp(xy, axis=0).max() * rng.uniform(0.08, 0.4)
    return np.cos(xy @ rng.normal(0, 1 / reach, (2, 60)) + rng.uniform(0, 7, 60)).sum(axis=1) / np.sqrt(30)


def scattered(rng, count):
    return ORIGIN + rng.uniform(0, 3000, (count, 2)).round()


def ride(count=360):
    """Six passes from side to side, and then three across them."""
    corners = [(3000 * ((i // 2 + i) % 2), 600 * (i // 2)) for i in range(12)]
    corners += [(0, 0), (1500, 0), (1500, 3000), (3000, 3000), (3000, 0)]
    along = np.append(0, np.linalg.norm(np.diff(corners, axis=0), axis=1).cumsum())
    return ORIGIN + np.column_stack([np.interp(np.linspace(0, along[-1], count), along, c) for c in zip(*corners)])


def stamps(minutes):
    return [str(datetime(2024, 7, 15, 20) + timedelta(seconds=round(60 * each))) for each in minutes]


# From a field with an SD of about 1, the values of one kind of survey.
VALUES = {
    "heights": lambda z, rng: (60 + 8 * z).round(1),
    "coast": lambda z, rng: np.maximum(30 + 40 * z, 0).round(),
    "anomalies": lambda z, rng: (3 * z).round(),
    "frost": lambda z, rng: (6 + 4 * z).round(1),
    "rain": lambda z, rng: (5 * np.maximum(z + 0.3, 0) ** 2).round(1),
    "showers": lambda z, rng: (np.exp(1.5 + z) * (rng.random(len(z)) < 0.7)).round(1),
    "metal": lambda z, rng: np.exp(3 + z).round(1),
    "coarse metal": lambda z, rng: np.maximum(np.exp(2 + 0.8 * z).round(), 1),
    "plume": lambda z, rng: np.exp(1 + 3 * z).round(4) + 1e-4,
    "counts": lambda z, rng: rng.poisson(np.exp(1 + z)),
    "percent": lambda z, rng: np.clip(60 + 30 * z, 0, 100).round(),
    "prices": lambda z, rng: np.exp(12 + 0.5 * z).round(-4),
    "pressure": lambda z, rng: (1005 + 6 * z).round(),
    "soundings": lambda z, rng: -np.exp(3 + 0.8 * z).round(),
}
LAYOUTS = ("scattered", "degrees", "grid of degrees", "two towns", "replicates", "ride", "campaign", "clusters")


def clean(seed):
    """The places, the CRS and the columns of a table that needs no cure, among fields that might mislead."""
    rng, layout = np.random.default_rng(seed), LAYOUTS[seed % len(LAYOUTS)]
    count = int(np.exp(rng.uniform(np.log(25), np.log(900))))
    xy, crs, more = scattered(rng, count), "EPSG:32632", {}
    if layout == "degrees":
        xy, crs = (rng.uniform(-60, 50, 2) + rng.uniform(0, rng.choice([0.3, 2, 20]), (count, 2))).round(3), "EPSG:4326"
    elif layout == "grid of degrees":
        xy, crs = np.array([8, 47]) + rng.choice([0.1, 0.25, 0.5]) * np.indices((12, 12)).reshape(2, -1).T, "EPSG:4326"
    elif layout == "two towns":
        xy, crs = (
            (rng.uniform(0.1, 0.45, (count, 2)) + np.array([8, 47]) + rng.choice([0, 3], (count, 1))).round(4),
            "EPSG:4326",
        )
    elif layout == "replicates":
        xy, more["replicate"] = np.repeat(xy, 3, axis=0), np.tile([1, 2, 3], count)
        more["time"] = stamps(np.repeat(20 * np.arange(count), 3) + more["replicate"])
    elif layout == "ride":
        xy = ride(max(count, 200))
        more["minute"] = np.linspace(0, 120, len(xy)).round(2)
    elif layout == "campaign":
        more["date"] = [each[:10] for each in stamps(1440 * rng.integers(0, 400, count))]
    elif layout == "clusters":
        xy = xy[rng.integers(0, 12, count)] + rng.normal(0, 60, (count, 2)).round(1)
    count, z = len(xy), surface(xy, rng) + rng.normal(0, rng.uniform(0.05, 0.6), len(xy))
    more.update(
        unit=rng.choice(["mg/L", "mg/l", "ppm"], count),
        laboratory=np.where(xy[:, 0] > np.median(xy[:, 0]), "east", "west"),
        grade=np.array(["low", "middle", "high"])[np.digitize(z, [-0.5, 1])],
        depth=rng.uniform(0, 30, count).round(1) if layout != "replicates" else np.repeat(5.0, count),
        other=(z + rng.normal(size=count)).round(2),
    )
    more.pop("unit") if seed % 3 else None
    return xy, crs, {"value": [*VALUES.values()][seed // len(LAYOUTS) % len(VALUES)](z, rng), **more}


def faulty(fault, seed=0, count=120):
    """The places, the CRS and the columns of a table with this fault. Its `truth` is what `value` should have been."""
    rng, crs, more = np.random.default_rng(seed), "EPSG:32632", {}
    xy = ride() if fault in ("clock", "dated clock") else scattered(rng, count)
    if fault in ("minutes", "seconds", "swapped"):
        xy, crs = np.array([100 if fault == "swapped" else 8, 47]) + rng.uniform(0, 4, (count, 2)), "EPSG:4326"
    z = surface(xy, rng, np.ptp(xy, axis=0).max() / 4) + rng.normal(0, 0.15, len(xy))
    truth, some = np.exp(3 + 0.8 * z).round(2), np.arange(len(xy)) % 12 == 0
    value, east = truth, xy[:, 0] > np.quantile(xy[:, 0], 0.7)
    if fault in ("minutes", "seconds"):
        minutes = xy % 1 * 60
        xy = (xy // 1 + minutes // 1 / 100 + (fault == "seconds") * (minutes % 1 * 60 // 1) / 1e4).round(4)
    elif fault == "swapped":
        xy = xy[:, ::-1]
    elif fault in ("units", "laboratories"):
        value = np.where(east, truth / 1000, truth)
        more = {"unit": np.where(east, "mg/L", "µg/l")} if fault == "units" else {"lab": np.where(east, "B", "A")}
    elif fault in ("-99", "999.9", "0"):
        truth = (60 + 6 * z).round(1)
        value = np.where(some, float(fault), truth)
    elif fault == "0 on low ground":
        truth = (45 + 40 * np.tanh(z)).round(1)
        value = np.where(some, 0, truth)
    elif fault in ("negative", "limit", "flags"):
        limit = float(np.quantile(truth, 0.25).round())
        value = np.where(truth < limit, -limit if fault == "negative" else limit, truth)
        more = {"remark": np.where(truth < limit, "<", "")} if fault == "flags" else {}
    elif fault in ("clock", "dated clock"):
        minutes, truth = np.linspace(0, 120, len(xy)), 21 + 0.7 * z
        value, more = truth - (minutes - 60) / 40, {"minute": minutes} if fault == "clock" else {"at": stamps(minutes)}
    else:
        name, levels = {
            "analytes": ("analyte", ["chloride", "nitrate", "zinc"]),
            "unnamed classes": ("what", ["chloride", "nitrate", "zinc"]),
            "months": ("sampled", [f"2021-{month:02}-01" for month in range(1, 7)]),
            "visits": ("sampled", ["2021-01-04", "2021-02-17", "2021-06-02", "2022-03-29"]),
            "horizons": ("depth_cm", [10, 30]),
            "boreholes": ("depth", list(range(10, 200, 20))),
        }[fault]
        xy, more = np.tile(xy[:40], (len(levels), 1)), {name: np.repeat(levels, 40)}
        value = truth = (np.outer(3.0 ** (np.arange(len(levels)) % 3), truth[:40]).ravel() + rng.random(len(xy))).round(
            2
        )
    return xy, crs, {"value": value, **more}, truth
