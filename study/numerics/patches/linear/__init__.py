"""The linear system that joins all patches: its assembly, constraints and elimination."""
