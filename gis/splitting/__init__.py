"""A separate fit for each value of a field, or for each polygon, joined into one set of outputs."""
