"""Plots as HoloViews objects: overlay them with *, lay them out with +, and `save` them."""

from study.plot.choices import best_delta, digits_lost
from study.plot.domains import error, grid, lebesgue_function, profile
from study.plot.responses import output_map, sensitivity
from study.plot.saving import save
from study.plot.solutions import solution
from study.plot.sweeps import (
    against,
    error_map,
    error_vs_conditioning,
    error_vs_delta,
    error_vs_N,
    lebesgue_vs_delta,
    lebesgue_vs_N,
    methods,
    rounding,
)

__all__ = [
    "against",
    "best_delta",
    "digits_lost",
    "error",
    "error_map",
    "error_vs_N",
    "error_vs_conditioning",
    "error_vs_delta",
    "grid",
    "lebesgue_function",
    "lebesgue_vs_N",
    "lebesgue_vs_delta",
    "methods",
    "output_map",
    "profile",
    "rounding",
    "save",
    "sensitivity",
    "solution",
]
