"""Where cells run: local processes, batch jobs, or a Dask cluster that exists already."""
