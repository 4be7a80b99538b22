"""Domains, and the points and quadrature rules that methods and measures need on them."""
