"""Shows what the warehouse holds: the HTML report, the extracts and the exports."""
