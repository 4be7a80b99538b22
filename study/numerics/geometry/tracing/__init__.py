"""Finding a domain's closed boundary, from a level set or from loose strokes."""
