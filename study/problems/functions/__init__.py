"""The functions that a user gives to formulas."""
