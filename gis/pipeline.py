"""The one pipeline: read, fit, predict, write. It touches no layer, project or widget.

Each function raises `InputError` or `Cancelled`, and has then changed no file.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from ..core.checks.automatic import decide
from ..core.checks.comparison import DEFAULT_COVARIANCES, compare, default_counts
from ..core.checks.design import PIXELS
from ..core.checks.following import with_stretch
from ..core.compute import backend
from ..core.compute.runtime import Monitor, monitor
from ..core.data.dataset import Data
from ..core.errors import Cancelled, InputError, WriteError
from ..core.fitting import fit_data, load_kernels
from ..core.geometry.polygon import Polygon
from ..core.geometry.sketch import Sketch
from ..core.inference.sampler import Sampling
from ..core.knots import design_knots
from ..core.models.presets import preset_for
from ..core.models.specs import RIVALS
from ..core.prediction.posterior import Posterior
from ..core.text import tr
from .job.costs import Sizes
from .job.description import Job, Settings
from .job.planning import Plan
from .job.progress import Progress
from .job.results import Result
from .layers.geometry import Frame, read_locations, read_mask
from .layers.sketches import read_sketch, sketch_table
from .products.making import Products
from .reading.observations import Observations, read_observations
from .reading.offers import warn_of_suspicions
from .writing import in_hand, rescue
from .writing.provenance import settings_of
from .writing.run import opened
from .writing.saved_fit import read_fit


def _fitter(
    observations: Observations, settings: Settings, mask: Polygon | None, data: Data | None = None
) -> Callable[..., Posterior]:
    """A function that fits the job's model, with any changes to its settings, to `data` or else to the observations'.

    A knot design that the user names stays inside the mask; the default one follows all the points.
    """

    def fit(**changes: Any) -> Posterior:
        own = settings.trying(changes.pop("covariance", settings.covariance))
        own = replace(own, knot_count=changes.pop("knot_count", settings.knot_count))
        return fit_data(
            data or observations.data,
            own.spec,
            observations.model_options(own),
            knot_design=own.knot_design,
            knot_count=own.knot_count,
            mask=mask if own.knot_design else None,
            inference=own.inference,
            seed=own.seed,
            **changes,
        )

    return fit


def _open_the_fit(plan: Plan, sizes: Sizes, products: Products) -> None:
    """Say how much work lies ahead, and hand over a first map if one is wanted."""
    monitor().begin("compile")
    backend.active()
    plan.before_fit(sizes)
    if plan.wanted.first_map:
        monitor().begin("look")
        if (first := products.first_map()) is not None:
            plan.progress.show_first_map(first)


def run(job: Job, watcher: Monitor | None = None, threads: int | None = None, room: int = 1) -> Result:
    """Fit the job's model, or load it, and make its outputs. All input is read first, so a fault in it costs no fit.

    The last `room` fits stay in hand, and a job that would repeat one of them uses it.
    """
    posterior, claim = None, in_hand.Claim("")

    def keep(error: WriteError) -> WriteError:
        assert posterior is not None  # nosec B101
        claim.pin()
        return rescue.keep(job, observations, posterior, error)

    try:
        with opened(job, watcher, threads) as out:
            if job.saved:
                observations, posterior = read_fit(job.saved, job)
            else:
                observations = read_observations(job)
                job = replace(job, units=observations.records.details.unit or job.units)
            if not job.units.endswith(job.per):
                job = replace(job, units=f"{job.units} {job.per}".strip())
            mask = read_mask(job.mask, observations.frame) if job.mask else None
            sketch = read_sketch(job.knots, observations.frame) if job.knots else Sketch()
            knots = sketch.knots if len(sketch.knots) else None
            ellipses = sketch.ellipses if sketch.given.any() else None
            if not job.saved:
                warn_of_suspicions(job, observations, mask)
                claim = in_hand.Claim(in_hand.fingerprint(job, observations, mask, sketch))
            products, plan = Products(job, observations, mask, out), None
            if isinstance(watcher, Progress) and not claim.reused:
                plan = Plan(watcher, job, products.pixels, products.interpolated)
            if posterior is None:
                if claim.reused:
                    monitor().inform(tr("The data and the model are as in the last run, so its fit is used again."))
                elif plan:
                    count = None if knots is None else len(knots)
                    sizes = Sizes.before_fit(observations.preset(job.settings), job.settings, count)
                    _open_the_fit(plan, sizes, products)
                fit = partial(_fitter(observations, job.settings, mask), knots=knots, ellipses=ellipses)
                posterior = claim.fit(fit, room)
            elif not posterior.draws.converged:
                monitor().warn(posterior.draws.verdict())
            if plan:
                plan.after_fit(posterior)
            result = products.make(posterior, claim.memo)
    except WriteError as error:
        if posterior is None or job.saved:
            raise
        raise keep(error) from None
    except Cancelled:
        if posterior is not None:
            claim.release()
        raise
    claim.release()
    if plan:
        plan.finish()
    return result if job.saved else replace(result, keep=keep)


def run_knots(job: Job, watcher: Monitor | None = None) -> Result:
    """Only lay out the knots. It needs no response."""
    with opened(job, watcher) as out:
        frame, settings = Frame(job.points.crs, job.transforms), job.settings
        xy, mask = read_locations(job.points, frame), read_mask(job.mask, frame) if job.mask else None
        monitor().begin("knots")
        knots = design_knots(
            xy,
            settings.knot_design,
            settings.knot_count,
            mask=mask,
            geographic=frame.crs.isGeographic(),
            seed=settings.seed,
        )
        monitor().begin("write")
        out.add_table("OUTPUT_KNOTS", lambda: sketch_table(Sketch().with_knots(knots), frame))
    return Result(job, out.tables)


def _shared_choices(observations: Observations, settings: Settings) -> tuple[Data, Settings]:
    """Choose any open transform, effects, noise and stretch along lines once, so that all candidates share them."""
    options = observations.model_options(replace(settings, covariance=Settings.covariance))
    data = with_stretch(settings.spec, observations.data, observations.model_options(settings))
    if "auto" not in (options.effects, options.noise) and not data.undecided:
        return data, settings
    decided = decide(settings.spec, data, preset_for(settings.spec, data, options).options)
    return decided.data, replace(settings, effects=decided.options.effects, noise=decided.options.noise)


def run_comparison(
    job: Job, covariances: Sequence[str] = (), counts: Sequence[int] = (), watcher: Monitor | None = None
) -> Result:
    """Rank the job's model under each covariance and number of knots. Unless it says otherwise, fits are by Laplace."""
    from ..report.comparison_report import comparison_csv, comparison_report
    from ..report.fit_report import Context

    settings = replace(job.settings, inference=job.settings.inference.replace("auto", "laplace"))
    if job.is_split:
        raise InputError(tr("Models are compared on one fit, not on one for each value or polygon. Filter the layer."))
    with opened(job, watcher) as out:
        observations = read_observations(job)
        mask = read_mask(job.mask, observations.frame) if job.mask else None
        warn_of_suspicions(job, observations, mask)
        usual = [name for name in DEFAULT_COVARIANCES if job.takes_covariance(name)]
        covariances = list(dict.fromkeys(covariances or usual))
        for name in (name for name in covariances if name in RIVALS and not job.takes_covariance(name)):
            raise InputError(
                tr(
                    "The candidate {name} takes only one plain measured value, with no time, regions, barriers or "
                    "lines. Leave it out.",
                    name=name,
                )
            )
        counts = sorted(set(counts or default_counts(observations.preset(settings).usual_knots())))
        # For a model that has no Laplace path.
        rough = Sampling(chains=2, ess=50, max_draws=200) if settings.inference == "laplace" else None
        load_kernels()
        data, shared = _shared_choices(observations, settings)
        fit = partial(_fitter(observations, shared, mask, data), sampling=rough)
        ranked = compare(
            data, fit, covariances, counts, mask.even_places(PIXELS) if mask else None, shared.noise == "heavy"
        )
        monitor().begin("write")
        tried = [("COVARIANCES", ", ".join(covariances)), ("KNOT_COUNTS", ", ".join(map(str, counts)))]
        kept = [
            row
            for row in settings_of(replace(job, settings=settings, knots=None))
            if row[0] not in ("COVARIANCE", "KNOT_COUNT", "FIELD_AT_PIXELS")
        ]
        out.add_text("TABLE", lambda: comparison_csv(ranked))
        report = out.add_text(
            "REPORT", lambda: comparison_report(ranked, Context("", [*kept[:-1], *tried, kept[-1]], out.warnings))
        )
    return Result(job, report=report, best=ranked[0])
