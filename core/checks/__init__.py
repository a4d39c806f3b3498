"""Judging a fit, and the choices that are made from the data."""
