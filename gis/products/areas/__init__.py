"""Means, totals and areas over polygons."""
