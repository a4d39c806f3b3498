"""Simulated jobs drawn at random, each at two sizes: the slowest, and those that grow most.

KNOTFIELD_SEEDS names other jobs, such as "100 101 102". Times are scaled to cores that multiply at 40 GFLOP/s.
"""

from __future__ import annotations

import heapq
import math
import os
import subprocess
import sys
import tempfile

from qgis.core import QgsProcessingException
from random_jobs import RandomJob, parameters
from release import TODAY, answer, run_under
from tasks import start_qgis, timed_run, warm_up

JOBS, LISTED = 16, 5
SMALL, PATIENCE = 5000, 120  # rows; seconds


def _seconds(job: RandomJob) -> float:
    """Infinite if the job was given up, and NaN if it was refused."""
    try:
        return float(run_under(TODAY, __file__, job.seed, job.rows, timeout=PATIENCE)["seconds"])
    except subprocess.TimeoutExpired:
        return math.inf


def _worst(figures: dict[RandomJob, float]) -> list[RandomJob]:
    """A job without a figure counts as the worst."""
    return heapq.nlargest(LISTED, figures, key=lambda job: math.inf if math.isnan(figures[job]) else figures[job])


def main() -> None:
    from common import REFERENCE_GFLOPS, gflops, show

    scale, times, growths = gflops() / REFERENCE_GFLOPS, {}, {}
    for job in map(RandomJob.drawn, map(int, os.environ.get("KNOTFIELD_SEEDS", "").split() or range(JOBS))):
        large = job._replace(rows=10 * job.rows)
        times[job], times[large] = scale * _seconds(job), scale * _seconds(large)
        growths[job] = times[large] / times[job]
        show(str(job), f"  {job.rows:,} rows {times[job]:.0f} s; {large.rows:,} rows {times[large]:.0f} s")
    print(f"  The slowest of up to {SMALL:,} rows (target: 30 s)")
    for job in _worst({job: time for job, time in times.items() if job.rows <= SMALL}):
        show(f"  {job}", f"  {job.rows:,} rows {times[job]:.0f} s")
    print("  The most growth for ten times the rows (target: 12)")
    for job in _worst(growths):
        show(f"  {job}", f"  from {job.rows:,} rows × {growths[job]:.1f}")
    if refused := [f"{job.seed} at {job.rows:,} rows" for job, time in times.items() if math.isnan(time)]:
        sys.exit(f"These jobs were refused: {', '.join(refused)}")


if __name__ == "__main__":
    _kept, _job = start_qgis(), RandomJob.drawn(int(sys.argv[1]))._replace(rows=int(sys.argv[2]))
    with tempfile.TemporaryDirectory() as _folder:
        warm_up(_folder)
        try:
            answer(**timed_run(_job.model, **parameters(_job, _folder)))
        except QgsProcessingException as _refusal:
            print(f"    refused: {_refusal}", file=sys.stderr)
            answer(seconds=math.nan)
