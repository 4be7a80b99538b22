"""Stepping in time to a tolerance, for any method that is a Discretisation.

`radau` takes one step, `marching` chooses the steps, and `course` repeats the march until the
estimate meets the tolerance.
"""
