"""Monitoring wells and a climate record, in desktop QGIS."""

import pytest
from launch import launch


@pytest.mark.slow
@pytest.mark.parametrize("job", ["wells", "climate"])
def test_the_job_ends_in_a_pdf(job, tmp_path):
    launch(f"through_time.{job}", tmp_path)
    assert (tmp_path / f"{job}.pdf").read_bytes().startswith(b"%PDF-")
