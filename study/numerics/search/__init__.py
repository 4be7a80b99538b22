"""The least value of a dear function on the unit cube, and how well data pin down its place."""
