"""Loops around linear solves, for any method: Newton's method and continuation."""
