"""The Dask cluster that a run computes on: its own, or one that exists already."""
