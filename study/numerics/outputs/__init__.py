"""The numbers that people want of a solution, each with an estimate of its error."""
