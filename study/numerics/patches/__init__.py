"""Stretched sines on many boxes, split where the error is. `adapt.controller` is the whole loop.

Points and vectors are complex numbers throughout, with no imaginary part in 1-D.
"""
