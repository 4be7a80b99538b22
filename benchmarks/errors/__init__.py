"""Benchmarks of accuracy: of the answers, of their estimates, and of the advice on δ."""
