"""Sweep files, their cells, and the driver that has them computed."""
