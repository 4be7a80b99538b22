"""Stretched sines on many boxes, which are split where the error is. `adaptive` is the whole loop.

Points and vectors are complex numbers throughout, with no imaginary part in 1-D.
"""
