"""Each detector finds its fault in a simulated table, is quiet once that is cured, and leaves clean tables alone."""

from dataclasses import replace

import numpy as np
import pytest
import untidy_tables
from layers import points

from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.job.options import OPTIONS, read_options
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.reading.detectors import suspect_table
from knotfield.gis.reading.parts import parts_of
from knotfield.gis.reading.records import read_records

CURES = {
    "minutes": {"coordinates": "minutes"},
    "seconds": {"coordinates": "seconds"},
    "swapped": {"coordinates": "swapped"},
    "analytes": {"split_by": "analyte"},
    "unnamed classes": {"split_by": "what"},
    "units": {"unit_field": "unit"},
    "laboratories": {"unit_field": "lab"},
    "-99": {"missing": ("-99",)},
    "999.9": {"missing": ("999.9",)},
    "0": {"missing": ("0",)},
    "0 on low ground": {"missing": ("0",)},
    "negative": {"negative_limits": True},
    "flags": {"censored": "remark"},
    "limit": {"detection_limits": None},
    "months": {"model": "dynamic", "time": "sampled"},
    "visits": {"model": "spacetime", "time": "sampled"},
    "horizons": {"depth": "depth_cm"},
    "boreholes": {"depth": "depth"},
    "clock": {"fields_at": {"minute": 60}},
    "dated clock": {"fields_at": {"at": "2024-07-15 21:00"}},
}


def job_of(xy, crs, columns):
    return Job(VectorSource.of(points(xy, crs, **columns)), (Response("value"),), (), Settings("auto"))


def suspected(job):
    jobs = [part.job for part in parts_of(job)[0]] if job.is_split else [job]
    return next(filter(None, (suspect_table(each, read_records(each)) for each in jobs)), None)


def cured(job, cure):
    """Through the text that a parameter or a control would hold."""
    held = {key.upper(): OPTIONS[key.upper()].type.written(value) for key, value in cure.items() if key != "model"}
    return replace(job, settings=Settings(cure.get("model", "auto")), **read_options(held, job.settings))


@pytest.mark.parametrize("fault", CURES)
def test_a_fault_is_found_and_its_cure_ends_the_matter(fault, qgis_app):
    for seed in range(3):
        *table, _ = untidy_tables.faulty(fault, seed)
        job, cure = job_of(*table), {key: own or (table[2]["value"].min(),) for key, own in CURES[fault].items()}
        found = suspected(job)
        assert found and found.cure == cure and found.action, seed
        assert suspected(cured(job, cure)) is None


@pytest.mark.parametrize("fault", ["analytes", "months", "units", "-99", "clock"])
def test_it_is_found_in_a_table_too_long_to_read_whole(fault, qgis_app, monkeypatch):
    monkeypatch.setattr("knotfield.gis.reading.detectors.sheet._MOST_ROWS", 300 if fault == "clock" else 60)
    assert suspected(job_of(*untidy_tables.faulty(fault)[:3])).cure == CURES[fault]


def test_one_row_in_another_unit_is_found_among_many(qgis_app, monkeypatch):
    monkeypatch.setattr("knotfield.gis.reading.detectors.sheet._MOST_ROWS", 20)
    xy, crs, columns, truth = untidy_tables.faulty("units")
    units = np.where(np.arange(len(xy)) == 77, "mg/l", "ug/l")
    assert suspected(job_of(xy, crs, {**columns, "value": truth, "unit": units})).cure == {"unit_field": "unit"}


def test_at_most_one_clean_table_in_fifty_gets_an_offer(qgis_app):
    found = {seed: each.message for seed in range(200) if (each := suspected(job_of(*untidy_tables.clean(seed))))}
    assert len(found) <= 4, found


def survey():
    xy, crs, _, truth = untidy_tables.faulty("units", count=60)
    return xy, crs, truth, np.arange(60)


def test_a_code_and_a_limit_are_named_as_the_table_has_them_and_not_as_converted(qgis_app):
    xy, crs, truth, rows = survey()
    unit, divisor = np.where(rows % 3, "ug/l", "mg/l"), np.where(rows % 3, 1, 1000)
    for value, cure in (
        (np.where(rows % 12, truth / divisor, -99), {"missing": ("-99",)}),
        (np.where(rows % 4, truth, 2) / divisor, {"detection_limits": (2, 0.002)}),
    ):
        job = cured(job_of(xy, crs, {"value": value, "unit": unit}), {"unit_field": "unit"})
        assert suspected(job).cure == cure and suspected(cured(job, cure)) is None


def test_units_are_noticed_in_wide_records_among_several_values_and_where_they_are_unknown(qgis_app):
    xy, crs, truth, rows = survey()
    job = job_of(xy, crs, {"y2020": truth, "y2021": truth + 1, "unit": np.where(rows % 3, "mg/L as N", "mg/L as NO3")})
    job = replace(job, responses=(Response("y2020"), Response("y2021")))
    assert suspected(replace(job, settings=Settings("dynamic"))).cure == {"unit_field": "unit"}
    assert "map one value at a time" in suspected(replace(job, settings=Settings("multivariate"))).message


def test_what_tells_rows_apart_need_not_be_tidy(qgis_app):
    xy, crs, truth, rows = survey()
    twice, alike, apart = np.tile(xy, (2, 1)), np.append(truth, truth + np.sin(rows)), np.append(truth, 30 * truth)
    for places, value, columns, field in (
        (twice, apart, {"fraction": ["D", "T"]}, "fraction"),
        (twice, apart, {"parameter_code": [618, 940], "analyte": ["nitrate", "chloride"]}, "analyte"),
        (np.vstack([xy, xy + 1]), apart, {"analyte": ["nitrate", "chloride"]}, "analyte"),
    ):
        columns = {name: np.repeat(entries, 60) for name, entries in columns.items()}
        assert suspected(job_of(places, crs, {"value": value, **columns})).cure == {"split_by": field}
    layered = job_of(twice, crs, {"value": alike, "depth": np.repeat(["0-15 cm", "15-30 cm"], 60)})
    assert suspected(layered).cure == {"depth": "depth"}
    assert suspected(replace(layered, settings=Settings("convolution"))).cure == {"split_by": "depth"}
    unclear = {"value": alike, "date": np.repeat(["01/02/2021", "01/05/2021"], 60)}
    assert "day-first or month-first" in suspected(job_of(twice, crs, unclear)).message
    years = {"value": alike[:100], "year": [2020] * 60 + [2021 + row // 5 for row in range(40)]}
    assert suspected(job_of(np.vstack([xy, np.tile(xy[:5], (8, 1))]), crs, years)).cure["time"] == "year"


def test_fields_that_only_look_like_flags_or_units_get_no_offer(qgis_app):
    xy, crs, truth, rows = survey()
    low = truth < np.quantile(truth, 0.3)
    for columns in (
        {"cd": truth / 9, "cd_flag": np.where(low, "<", "")},
        {"gradient": np.where(low, "U", "D")},
        {"rock_unit": np.array(["Km", "Qal", "Tv"])[rows % 3]},
    ):
        assert suspected(job_of(xy, crs, {"value": truth, **columns})) is None


def test_zeros_of_rain_are_real_and_minus_one_is_not(qgis_app):
    for seed in range(8):
        xy, crs, _, truth = untidy_tables.faulty("-99", seed)
        some, amounts = np.arange(len(xy)) % 12 == 0, (truth - truth.min() + 5).round(1)
        patch = np.where(amounts > np.quantile(amounts, 0.15), amounts, 0)
        assert suspected(job_of(xy, crs, {"value": patch})) is None, seed
        showers = job_of(xy, crs, {"rain_mm": np.where(some, 0, amounts)})
        assert suspected(replace(showers, responses=(Response("rain_mm"),))) is None, seed
        gaps = np.where(some, -1, (patch**3 / 100).round(1))
        assert suspected(job_of(xy, crs, {"value": gaps})).cure == {"missing": ("-1",)}, seed
