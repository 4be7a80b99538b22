"""SVG files. `page` reads one, with the help of the other modules."""
