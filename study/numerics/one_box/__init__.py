"""One series on one box: its bases, its linear system, and the measures of its error."""
