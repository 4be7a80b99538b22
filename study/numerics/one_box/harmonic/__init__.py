"""Rational harmonic functions fitted to a plane domain, for the `enriched` method."""
