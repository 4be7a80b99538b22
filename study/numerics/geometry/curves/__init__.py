"""Plane curves as chains of polynomials, and how formulas and drawings become those."""
