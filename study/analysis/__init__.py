"""Single solves, and what a store's results say about δ."""
