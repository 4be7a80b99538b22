"""The geometry of patches: zones, their corners, shapes, sides and Gauss rules."""
