"""How fast an error falls with N."""
