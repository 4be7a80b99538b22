"""Carrying a sweep out: the driver's loop, and run, submit, status and cancel."""
