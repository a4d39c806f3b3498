"""What a run is asked to do, and what it hands back. Importing these modules needs no SciPy."""
