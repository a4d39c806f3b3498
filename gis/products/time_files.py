"""The maps through time as one file: a NetCDF file to compute with, or a GIF to show."""

from __future__ import annotations

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from ...core.errors import InputError
from ...core.text import tr
from ..job.outputs import OUTPUTS
from ..writing.netcdf import Variable, check_driver, write_netcdf
from .product import FileProduct, Fit, Product, Request

_BUNDLED = ("MEAN", "MEDIAN", "SD", "LOWER", "UPPER", "EXCEEDANCE")


def _title(subject: str, key: str) -> str:
    return f"{subject} {key if key == 'SD' else tr(OUTPUTS[key].title).lower()}"


def _save(path: str, variables: list[Variable], request: Request) -> None:
    observations = request.observations
    assert observations.records.timeline is not None  # nosec B101
    write_netcdf(path, variables, request.grid, observations.frame.crs, request.frames, observations.records.timeline)


def check_netcdf(key: str, maker: type[Product]) -> None:
    """Refuse to write this raster as NetCDF, unless it has a band for each time."""
    check_driver()
    if not getattr(maker, "by_frame", False):
        raise InputError(
            tr(
                "'{title}' has no time axis, so it is not written as NetCDF. Give it the ending .tif.",
                title=tr(OUTPUTS[key].title),
            )
        )


def copy_as_netcdf(key: str, fit: Fit, path: str) -> None:
    """As one variable, so that QGIS finds the bands of the GeoTIFF in the same order."""
    raster = fit.rasters[key]
    _save(
        path, [Variable(_title(fit.request.job.title, key), raster.path, range(1, len(raster.bands) + 1))], fit.request
    )


class NetCdf(FileProduct):
    rasters = ("MEAN", "SD")

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        check_driver()

    def write(self, fit: Fit, stream: IO[bytes]) -> None:
        variables = [
            Variable(
                _title(view.subject, key),
                fit.rasters[key].path,
                range(view.band, view.band + len(view.frames)),
            )
            for key in _BUNDLED
            if key in fit.rasters
            for view in fit.rasters[key].views
        ]
        with TemporaryDirectory(prefix="knotfield-") as folder:
            path = Path(folder, "maps.nc")
            _save(str(path), variables, self.request)
            with path.open("rb") as file:
                shutil.copyfileobj(file, stream)


class Animation(FileProduct):
    rasters = ("MEAN",)

    def write(self, fit: Fit, stream: IO[bytes]) -> None:
        from ...report.page.map_series import write_gif  # on first use: these import matplotlib
        from .reports.report_maps import atlas_through_time

        write_gif(atlas_through_time(fit, 0), stream)
