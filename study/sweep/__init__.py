"""What to compute: a sweep's axes and cells, and the kinds of task."""
