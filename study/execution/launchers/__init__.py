"""Ways to start workers: as local processes, as steps of an allocation, or as batch jobs."""
