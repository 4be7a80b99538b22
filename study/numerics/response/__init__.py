"""A function of the parameters that is fitted to a study's results, and what follows from it."""
