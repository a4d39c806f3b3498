"""The verdict that opens a report: whether the map can be trusted, and what to do if not."""
