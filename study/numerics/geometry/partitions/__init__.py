"""Dividing a plane domain into zones, along its slits and inner curves."""
