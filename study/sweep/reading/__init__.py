"""Reading the axes, cases, samples and formulas of a sweep, for any kind of task."""
