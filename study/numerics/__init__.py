"""The mathematics. Nothing here knows Dask, xarray, files or the rest of the project."""

# Raise one when a change alters its results beyond rounding: stores then refuse to mix the two.
SOLVE_NUMERICS = 1
LEBESGUE_NUMERICS = 1
# Raise this when only the measuring of a solution changes. Stores keep their cells, and say so.
MEASURES_VERSION = 2
