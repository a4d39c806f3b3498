"""The outputs that are layers of points."""
