"""Domains: their curves, how those are found, and how they divide into zones."""
