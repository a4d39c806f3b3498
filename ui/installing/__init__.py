"""The offer to install the libraries that QGIS lacks."""
