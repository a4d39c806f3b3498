"""The Results page: traces, the report, plots through time, and handing results over."""
