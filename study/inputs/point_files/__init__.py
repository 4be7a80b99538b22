"""Text files that list the points of an outline, one to a line."""
