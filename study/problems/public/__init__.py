"""Problems, domains and methods as Python's objects."""
