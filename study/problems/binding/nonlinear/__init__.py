"""From formulas that use u to the Laws that Newton's method takes."""
