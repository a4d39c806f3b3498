"""Contour lines, and the classed map between them."""
