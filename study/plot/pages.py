"""HTML files that need no network."""

from importlib import resources
from typing import Any

import jinja2
from bokeh.util.paths import static_path

# Named one by one: Bokeh's own bundle takes in whatever else is imported, and that uses a CDN.
_LIBRARIES = ("bokeh.min.js", "bokeh-widgets.min.js")


def page(template: str, **values: Any) -> str:
    text = resources.files(__package__).joinpath(template).read_text("utf-8")
    libraries = [(static_path() / "js" / name).read_text("utf-8") for name in _LIBRARIES]
    return (
        jinja2.Environment(autoescape=True).from_string(text).render(libraries=libraries, **values)
    )
