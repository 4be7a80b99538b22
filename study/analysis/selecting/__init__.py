"""The quantities that tell a sweep's cells apart, and choosing cells by them."""
