"""A user's own Python code: which of it may run, what defines it, and how it reaches a worker."""
