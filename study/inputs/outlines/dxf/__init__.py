"""DXF files. `loading` opens one, `entities` picks the outline, and `curves` makes it exact."""
