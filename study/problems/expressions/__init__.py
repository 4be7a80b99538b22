"""Formulas as data. No text of a user's is ever run as code."""
