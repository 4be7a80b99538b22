"""The mathematics. Nothing here knows Dask, xarray, files or the rest of the project."""

# Raise one when a change alters its results beyond rounding: stores then refuse to mix the two.
SOLVE_NUMERICS = 1
LEBESGUE_NUMERICS = 1
