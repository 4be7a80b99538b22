"""Lebesgue constants and determinants of the one-dimensional basis, in ball arithmetic."""
