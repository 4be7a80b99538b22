"""Talking to a batch system: its commands, its queue, and a site's profile for it."""
