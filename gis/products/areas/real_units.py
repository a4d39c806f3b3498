"""How the total of each value of a run is turned into real units."""

from __future__ import annotations

from ....core.compute.runtime import monitor
from ....core.errors import InputError
from ....core.text import Aside, own_units, tr
from ...layers.totals import check_layer, in_solid, in_water, real_total
from ..product import Request


def real_totals(request: Request) -> list[tuple[float, str] | None]:
    """For each response, any factor and unit. Raises `InputError` if a mass is asked for and an input is lacking.

    With depths only a concentration has one, which is for a metre of thickness.
    """
    job, data = request.job, request.observations.data
    check_layer(job.porosity, job.density)
    units = own_units("" if job.support == "total" else job.map_units, [of.name for of in data.responses])
    if data.depth and job.thickness:
        raise InputError(tr("With depths, each mapped interval has its own thickness. Clear Thickness (THICKNESS)."))
    if data.depth:
        asked = (
            (each, (in_water(each) and job.porosity) or (in_solid(each) and job.density)) for each in units.values()
        )
        return [real_total(each, 1.0, job.porosity, job.density) if is_mass else None for each, is_mass in asked]
    return [real_total(each, job.thickness, job.porosity, job.density) for each in units.values()]


def check_real_totals(request: Request) -> None:
    """Before the fit: refuse what cannot be converted, and say so if the layer that was described is of no use."""
    job = request.job
    real_totals(request)
    fitting = any(in_water(each) or in_solid(each) for each in job.map_units.split(";"))
    if (job.thickness or job.porosity or job.density) and not ((job.thickness or job.depth) and fitting):
        monitor().warn(
            Aside(tr("No total is given as a mass. That needs a thickness, and units such as µg/l or mg/kg."))
        )
