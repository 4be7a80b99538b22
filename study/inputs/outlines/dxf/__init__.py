"""DXF files. `entities` reads one, and `curves` gives each entity's exact curve."""
