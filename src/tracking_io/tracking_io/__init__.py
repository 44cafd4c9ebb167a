"""Site files, logs, bags, GPS formats, results and the report."""
