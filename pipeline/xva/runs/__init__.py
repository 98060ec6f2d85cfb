"""The Dask graph, and the jobs built on it."""
