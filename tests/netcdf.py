"""Writing a small NetCDF file with a time axis, as climate services publish them: no CRS, and no use of GDAL."""

import numpy as np
from scipy.io import netcdf_file

WEST, NORTH, CELL = 8.9995, 48.7545, 0.0002  # ten cells each way from here hold the usual test points


def netcdf(path, values, times, units="days since 2024-03-01 00:00:00", calendar="standard", names=("t2m",)):
    """`values` are (times, rows, columns), with the north first."""
    with netcdf_file(path, "w") as file:
        file.Conventions = "CF-1.6"
        axes = {
            "time": (times, units),
            "lat": (NORTH - CELL * (0.5 + np.arange(values.shape[1])), "degrees_north"),
            "lon": (WEST + CELL * (0.5 + np.arange(values.shape[2])), "degrees_east"),
        }
        for name, (own, unit) in axes.items():
            file.createDimension(name, len(own))
            axis = file.createVariable(name, "d", (name,))
            axis[:], axis.units = own, unit
        file.variables["time"].calendar = calendar
        for name in names:
            file.createVariable(name, "f", tuple(axes))[:] = values
    return str(path)
