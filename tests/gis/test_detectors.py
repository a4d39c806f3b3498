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
    "horizons": {"split_by": "depth_cm"},
    "boreholes": {"fields_at": {"depth": 100}},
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
