"""Passes are found without a field, their cure is offered only where it is needed, and the stripes go."""

from dataclasses import replace

import numpy as np
import pytest
from layers import column, points, process
from simulated_harvest import harvest, truth

from knotfield.core.errors import InputError
from knotfield.core.geometry.passes import find_passes, unsettled_ends
from knotfield.gis.job.description import Job, Response, Settings
from knotfield.gis.layers.sources import VectorSource
from knotfield.gis.reading.observations import read_observations
from knotfield.gis.reading.offers import offers

pytestmark = pytest.mark.usefixtures("provider", "project")


def job_of(xy, **columns):
    return Job(VectorSource.of(points(xy, **columns)), (Response("crop"),), (), Settings("auto"))


def cures(job):
    return [each.cure for each in offers(job, read_observations(job), None)]


@pytest.mark.parametrize("order", ["to and fro", "one way", "in lands"])
def test_passes_and_slow_starts_are_found(order):
    for seed in range(10):
        xy, values, line, _ = harvest(seed, slow=seed % 5, angle=seed, order=order)
        found = find_passes(xy)
        assert found.max() == line.max() and np.mean(found == line) > 0.98
        assert unsettled_ends(found, values) == (seed % 5, 0)
        assert find_passes(np.random.default_rng(seed).permutation(xy)) is None


def test_standing_still_and_logging_through_a_turn_make_no_more_passes():
    bend = 5 + 5 * np.exp(1j * np.linspace(np.pi, 0, 16))[1:-1] + 99j
    there = np.append(1j * np.arange(100), bend)
    track = np.concatenate([(there.conj() + 99j if k % 2 else there) + 10 * k for k in range(6)])[:-14]
    track = np.repeat(track, np.where(np.arange(len(track)) % 37, 1, 9))
    assert find_passes(np.column_stack([track.real, track.imag])).max() == 5


def test_the_offer_comes_only_for_faults_and_its_cure_ends_it():
    for faults, offered in (({}, True), ({"slow": 0}, True), ({"offset": 0}, True), ({"slow": 0, "offset": 0}, False)):
        xy, values, *_ = harvest(**faults)
        job = job_of(xy, crop=values)
        assert cures(job) == [{"passes": "both"}] * offered
        assert not cures(replace(job, passes="both"))


def test_shuffled_rows_go_by_their_time():
    xy, values, _, step = harvest()
    rows = np.random.default_rng(0).permutation(len(xy))
    job = job_of(xy[rows], crop=values[rows], gps_time=3.0 * rows)
    assert cures(job) == [{"passes": "both", "pass_order": "gps_time"}]
    assert not cures(replace(job, passes="both", pass_order="gps_time"))
    data = read_observations(replace(job, passes="both", pass_order="gps_time")).data
    assert len(data.xy) == np.sum(step >= 3) and len(np.unique(data.groups)) == 20
    for wrong, cure in (({}, "PASS_ORDER"), ({"group": "gps_time"}, "Clear the group")):
        with pytest.raises(InputError, match=cure):
            read_observations(replace(job, passes="both", **wrong))


@pytest.mark.slow
def test_the_stripes_are_gone_without_a_field_of_passes():
    xy, values, line, step = harvest(1)
    given = {"INPUT": points(xy, crop=values), "RESPONSE": "crop", "PREDICT_AT": points(xy), "INFERENCE": "laplace"}
    found = []
    for passes in ({}, {"PASSES": "both"}):
        made = process("interpolate", **given, **passes, OUTPUT_POINTS="TEMPORARY_OUTPUT")
        errors = column(made["OUTPUT_POINTS"], "pred_mean") - truth(xy)
        stripes = np.diff(np.bincount(line[step > 5], errors[step > 5]) / 44).std() / np.sqrt(2)
        found.append(np.array([stripes, np.sqrt(np.mean(errors**2))]))
    print("stripes and RMSE, before and after", found)
    assert found[1][0] < 0.1 * 0.6 and (found[1] < found[0] / 3).all()
    assert "20 passes were found" in made["log"]
