"""Samples of uncertain parameters, which are the same on every machine and in every release."""

from study.sweep.sampling.distributions import Distribution, is_distribution, read_distribution
from study.sweep.sampling.samples import Samples, read_samples

__all__ = ["Distribution", "Samples", "is_distribution", "read_distribution", "read_samples"]
