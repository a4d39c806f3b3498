"""The outputs that are rasters."""
