"""QGIS layers as plain values and arrays: snapshots, coordinate systems, geometry, numbers and dates."""
