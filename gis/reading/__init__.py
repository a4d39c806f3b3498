"""From a job to the data that are fitted and the grid that is mapped."""
