"""Adding an output takes one file and one entry in the catalogue."""

import sys

import numpy as np
import pytest
from every_model import TEMP, parameters
from layers import band_names, read

from knotfield.algorithms.univariate import UnivariateAlgorithm
from knotfield.core.models.specs import UNIVARIATE
from knotfield.gis.job.outputs import OUTPUTS, RASTER, Output, outputs_of
from knotfield.gis.products.product import RasterProduct
from knotfield.ui.controls import Controls
from knotfield.ui.settings.output_page import OutputPage

SOURCE = """
import numpy as np

from .product import RasterProduct


class Width(RasterProduct):
    def values(self, tile):
        return np.array([each.upper - each.lower for each in tile.predictions])
"""


@pytest.mark.usefixtures("provider", "project")
def test_a_new_raster_is_offered_and_written(tmp_path, monkeypatch, qgis_iface):
    import processing

    folder = sys.modules[RasterProduct.__module__.rpartition(".")[0]]
    (tmp_path / "width.py").write_text(SOURCE)
    monkeypatch.setattr(folder, "__path__", [*folder.__path__, str(tmp_path)])
    entry = Output(RASTER, "Width", "Of the 95% interval.", "width.tif", "width.Width", ramp="magma")
    monkeypatch.setitem(OUTPUTS, "WIDTH", entry)
    monkeypatch.setattr(UnivariateAlgorithm, "outputs", outputs_of(UNIVARIATE))  # as at start-up

    assert "WIDTH" in OutputPage(qgis_iface.mapCanvas(), Controls()).wanted
    given = parameters("fullscale", PIXEL_SIZE=10, WIDTH=TEMP, LOWER=TEMP, UPPER=TEMP)
    result = processing.run(UnivariateAlgorithm().create(), given)
    assert band_names(result["WIDTH"]) == ["value"]
    np.testing.assert_allclose(read(result["WIDTH"])[0], read(result["UPPER"])[0] - read(result["LOWER"])[0], rtol=1e-4)
