"""The Model and Outputs pages, and how their settings are stored, taken from a fit and cleared."""
