"""The functions that nearly solve the equation on one patch, and what is read off them."""
