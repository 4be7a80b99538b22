"""Figures for print, which Matplotlib sets."""
