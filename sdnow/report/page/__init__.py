"""The report: one HTML page with nothing to fetch and no script."""
