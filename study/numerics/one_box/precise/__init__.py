"""The methods on one box in more bits than float64 has, on arrays of python-flint's numbers."""
