"""What every method stands on: arrays, linear conditions, failures, and what a process
remembers."""
